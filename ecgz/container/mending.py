"""Recovers one chunk that is intact in no copy of an archive."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from ecgz.container.chunks import (
    KNOWN_KINDS,
    LOCATED_KINDS,
    LONGEST_PREFIX,
    SIGNATURE,
    SIGNATURE_SEED,
    Kind,
    Prefix,
    is_intact,
    read_prefix,
)
from ecgz.container.landmarks import spare_head_offsets
from ecgz.container.merging import consensus, spliced
from ecgz.container.reader import chunk_at
from ecgz.container.syndrome import with_bit_corrected
from ecgz.system.storage import Storage

# Stretches that a merge may choose among. Each doubles the chance of a wrong result, so few are tried
# first, and many only where the SHA-256 will judge the result too.
_FEW_CHOICES, _MANY_CHOICES = (2, 4, 8, 12), (18, 24)
_SHIFT_REACH = 1 << 22  # bytes that a copy may have lost or gained at one place
_ANCHOR_BYTES = 8


@dataclass
class Copy:
    """A file, read by the offsets of the original archive."""

    storage: Storage
    shift: int = 0  # bytes that it has gained before the place being read

    def read(self, offset: int, count: int) -> bytes:
        return self.storage.read(offset + self.shift, count)

    def intact_chunk(self, offset: int, seed: int) -> bytes | None:
        return chunk_at(self.storage, offset + self.shift, seed)

    def realign(self, offset: int, previous: bytes) -> None:
        """Follow lost or inserted bytes, by finding the end of the chunk that comes before `offset`."""
        anchor, expected = previous[-_ANCHOR_BYTES:], offset + self.shift
        if self.storage.read(max(0, expected - len(anchor)), len(anchor)) != anchor:
            base = max(0, expected - _SHIFT_REACH)
            if (place := self.storage.read(base, 2 * _SHIFT_REACH).find(anchor)) >= 0:
                self.shift = base + place + len(anchor) - offset


def _one_bit_away(data: bytes) -> Iterator[bytes]:
    number = int.from_bytes(data, "little")
    return ((number ^ (1 << bit)).to_bytes(len(data), "little") for bit in range(8 * len(data)))


def _prefixes(starts: Iterable[bytes]) -> dict[bytes, Prefix]:
    parsed = ((start, read_prefix(start)) for start in starts)
    return {
        start[: prefix.size]: prefix
        for start, prefix in parsed
        if prefix and (prefix.kind < Kind.HEAD or prefix.kind in KNOWN_KINDS)
    }


def _attempts(
    versions: Sequence[bytes], prefix: Prefix, offset: int, seed: int, may_flip: bool
) -> Iterator[bytes | None]:
    """Yield what each method makes of the versions, starting with the least likely to be wrong."""
    base = consensus(versions)
    if len(base) < prefix.chunk_size:
        return
    seed = SIGNATURE_SEED if prefix.kind == Kind.HEAD else seed
    whole = [each for each in dict.fromkeys([base, *versions]) if len(each) == len(base)]
    yield from (each for each in whole if is_intact(each, seed))
    yield from (spliced(base, versions, seed, offset, choices) for choices in _FEW_CHOICES)
    if may_flip:
        yield from (with_bit_corrected(each, seed) for each in whole)
    if prefix.kind in LOCATED_KINDS or prefix.kind == Kind.LITERALS:
        yield from (spliced(base, versions, seed, offset, choices) for choices in _MANY_CHOICES)


def mended_chunks(copies: Sequence[Copy], offset: int, seed: int) -> Iterator[bytes]:
    """Yield the intact chunks that the bytes at this offset can be made into, the likeliest first.

    The prefix says where the checksum is, so each one that a copy states is tried, and then each that
    is one bit away.
    """
    starts = [copy.read(offset, LONGEST_PREFIX) for copy in copies]
    stated = _prefixes([*starts, consensus(starts)])
    guessed = _prefixes(guess for start in starts for guess in _one_bit_away(start))
    for start, prefix in (stated | guessed).items():
        versions = [
            start + copy.read(offset + prefix.size, prefix.chunk_size - prefix.size) for copy in copies
        ]
        attempts = _attempts(versions, prefix, offset, seed, may_flip=start in stated)
        yield from (mended for mended in attempts if mended and mended.startswith(start))


def _mended_head(copies: Sequence[Copy]) -> bytes | None:
    chunks = mended_chunks(copies, len(SIGNATURE), SIGNATURE_SEED)
    return next((encoded for encoded in chunks if encoded[0] == Kind.HEAD), None)


def recover_head(storages: Sequence[Storage]) -> bytes | None:
    """Recover the head's bytes from its place in any copy or from the spare heads."""
    copies = [Copy(storage) for storage in storages]
    if encoded := _mended_head(copies):
        return encoded
    spares = [
        Copy(storage, offset - len(SIGNATURE))
        for storage in storages
        for offset in spare_head_offsets(storage)
    ]
    return _mended_head([*spares, *copies]) if spares else None
