"""Opens an intact archive, and reads its chunks on demand."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING
from weakref import WeakValueDictionary

from ecgz.container import compression, limits
from ecgz.container.chunks import (
    KNOWN_KINDS,
    LOCATED_KINDS,
    LONGEST_PREFIX,
    MAGIC,
    SIGNATURE,
    SIGNATURE_SEED,
    VERSION,
    Chunk,
    ContainerSection,
    Kind,
    is_intact,
    parse_chunk,
    read_prefix,
    require_known,
    too_new,
)
from ecgz.container.description import Description, with_length
from ecgz.container.directory import Directory, Entry, parse_index
from ecgz.container.fields import parse
from ecgz.container.head import Head, parse_head
from ecgz.container.tail import DIGEST_BYTES, POINTER_BYTES, STREAM_LENGTH, parse_pointer, parse_tail
from ecgz.container.xml_compression import decompress_xml
from ecgz.errors import ArchiveError
from ecgz.system.storage import Storage

if TYPE_CHECKING:
    from ecgz.container.solid import SolidStream

# Each end is fetched at once: so many bytes, or one part in so many. Most heads and tails are smaller.
_END_BYTES, _END_SHARE = 1 << 13, 256
# A stack's head and index take seconds to parse. Whoever holds on to them spares all readers of equal bytes.
_MANY_GROUPS = 64
_heads: WeakValueDictionary[tuple[bytes, int], Head] = WeakValueDictionary()
_directories: WeakValueDictionary[tuple[bytes, bytes, int], Directory] = WeakValueDictionary()


class DamageError(ArchiveError):
    """Bytes are missing or fail their checksum, so that salvage may help."""


def chunk_at(storage: Storage, offset: int, seed: int) -> bytes | None:
    """Return the intact chunk that starts at this offset, or None."""
    prefix = read_prefix(storage.read(offset, LONGEST_PREFIX))
    if prefix is None or offset + prefix.chunk_size > storage.size:
        return None
    encoded = storage.read(offset, prefix.chunk_size)
    return encoded if is_intact(encoded, SIGNATURE_SEED if prefix.kind == Kind.HEAD else seed) else None


def clock(seconds: float) -> str:
    minutes, thousandths = divmod(round(seconds * 1000), 60_000)
    return f"{minutes // 60}:{minutes % 60:02}:{thousandths / 1000:06.3f}"


def _literals_in(chunk: Chunk) -> bytes:
    if xml := chunk.sections.get(ContainerSection.XML_LITERALS):
        require_known(chunk.sections, [ContainerSection.XML_LITERALS])
        return decompress_xml(xml, chunk.length)
    require_known(chunk.sections, [ContainerSection.LITERALS])
    data = compression.decompress(
        chunk.sections.get(ContainerSection.LITERALS, b""), chunk.length, "a literal chunk"
    )
    if len(data) != chunk.length:
        raise ArchiveError("a literal chunk has the wrong length")
    return data


class Container:
    """An open archive: its head, its tail, and its chunks by number."""

    def __init__(
        self,
        storage: Storage,
        head: Head,
        directory: Directory,
        tail: Mapping[int, bytes],
        parsed: Sequence[Chunk] = (),
    ) -> None:
        self._parsed = parsed  # every chunk of a small archive, which opening has checked already
        self.storage = storage
        self.head = head
        self.directory = directory
        self.tail = tail
        self._checked = bytearray(len(directory))
        self._last_literals = -1, b""
        if not head.description.is_stream:
            self.description = head.description

    @cached_property
    def description(self) -> Description:
        """The head's description, with a stream's length filled in."""
        described = self.head.description
        if ContainerSection.LENGTH in self.tail:
            return with_length(
                described, parse(STREAM_LENGTH, self.tail[ContainerSection.LENGTH], "the length")
            )
        stops = (self.directory[number].stop for number in self.directory.blocks.numbers)
        return with_length(described, max(stops, default=0))

    @property
    def digest(self) -> bytes:
        """The SHA-256 of what decoding must give, or no bytes if the tail is lost."""
        return self.tail.get(ContainerSection.DIGEST, b"")[:DIGEST_BYTES]

    @property
    def source_digest(self) -> bytes:
        """The first bytes of the SHA-256 of what was encoded; all of them if that was lossless."""
        return (
            self.digest
            if self.head.bounds is None
            else self.tail.get(ContainerSection.DIGEST, b"")[DIGEST_BYTES:]
        )

    def group_lengths(self) -> list[int]:
        """Return the number of samples that the blocks of each channel group must hold."""
        tracks = self.description.record.tracks
        return [min(group.length, tracks[group.track].length) for group in self.head.groups]

    def time_range(self, group: int, start: int, stop: int) -> str:
        """Spell a range of a channel group as times, and name its leads if there are other groups."""
        number, first, count, _ = self.head.groups[group]
        track = self.description.record.tracks[number]
        shift = next((place.start for place in track.placements if place), 0)
        begin, end = (max(0, shift + sample) / track.fs for sample in (start, stop))
        names = ", ".join(lead.name for lead in track.leads[first : first + count])
        leads = f" of {names}" if len(self.head.groups) > 1 and names.strip(", ") else ""
        return f"{clock(begin)} to {clock(end)} ({begin:.10g} to {end:.10g} s){leads}"

    def describe(self, entry: Entry) -> str:
        if entry.kind in LOCATED_KINDS and entry.group < len(self.head.groups):
            what = "model" if entry.kind >= Kind.MODEL else "block"
            return f"the {what} for {self.time_range(entry.group, entry.start, entry.stop)}"
        names: dict[int, str] = {Kind.LITERALS: "the source's other bytes", Kind.HEAD: "the spare head"}
        return f"the chunk with {names.get(entry.kind, 'an extension')} at byte {entry.offset}"

    def chunk(self, number: int) -> Chunk:
        entry = self.directory[number]
        if self._parsed and entry.kind != Kind.HEAD:
            return self._parsed[number]
        encoded = self.storage.read(entry.offset, entry.size)
        if not is_intact(encoded, SIGNATURE_SEED if entry.kind == Kind.HEAD else self.head.seed):
            raise DamageError(f"damaged: {self.describe(entry)} fails its checksum")
        chunk = parse_chunk(encoded, self.head.groups)
        if Entry.of(chunk, entry.offset, len(encoded)) != entry:
            raise ArchiveError(f"the index is wrong about {self.describe(entry)}")
        if entry.kind == Kind.HEAD and encoded != self.head.encoded:
            raise ArchiveError("the spare head differs from the head")
        self._checked[number] = True
        return chunk

    def check_unread(self) -> None:
        """Check every chunk that has not been read, after which every byte has been checked."""
        for number, checked in enumerate(self._checked):
            if not checked:
                self.chunk(number)

    def file_table(self) -> bytes | None:
        data = self.head.sections.get(ContainerSection.FILES) or self.tail.get(ContainerSection.FILES)
        if data is None:
            return None
        return compression.decompress(
            data, limits.section_bytes(self.storage.size), "the list of files", self.head.history
        )

    def _literal_chunk(self, number: int) -> bytes:
        """Decompress a literal chunk. The last is kept, since many small files may share it."""
        kept, data = self._last_literals
        if kept != number:
            data = _literals_in(self.chunk(number))
            self._last_literals = number, data
        return data

    @property
    def literal_bytes(self) -> int:
        size = self.head.description.embedding.solid_bytes
        return self.directory.literal_bytes if size is None else size

    @cached_property
    def _solid(self) -> "SolidStream":
        from ecgz.container.solid import SolidStream

        return SolidStream(
            partial(self._stored_literals, 0, self.directory.literal_bytes), self.literal_bytes
        )

    def literals(self, start: int, stop: int) -> Iterator[bytes]:
        """Yield a range of the literal stream, in pieces."""
        is_solid = self.head.description.embedding.solid_bytes is not None
        return self._solid.read(start, stop) if is_solid else self._stored_literals(start, stop)

    def _stored_literals(self, start: int, stop: int) -> Iterator[bytes]:
        for number in self.directory.literals.within(0, start, stop):
            entry = self.directory[number]
            if entry.start > start:
                break
            yield self._literal_chunk(number)[start - entry.start : stop - entry.start]
            start = entry.stop
        if start < stop:
            raise DamageError("damaged: some of the source's other bytes are missing")


def read_head(storage: Storage) -> Head:
    signature = storage.read(0, len(SIGNATURE))
    if not signature or not MAGIC.startswith(signature[: len(MAGIC)]):
        raise ArchiveError("not an ecgz archive" if signature else "not an ecgz archive: the file is empty")
    encoded = chunk_at(storage, len(SIGNATURE), SIGNATURE_SEED)
    if signature[len(MAGIC) :] > bytes([VERSION]):
        raise ArchiveError(
            f"format version {signature[-1]} needs a newer ecgz, as this one reads version {VERSION}"
            + (" (or the version byte is damaged)" if encoded else "")
        )
    if signature != SIGNATURE or encoded is None or encoded[0] != Kind.HEAD:
        raise DamageError("damaged: the head is cut short or fails its checksum")
    head = _heads.get((encoded, storage.size)) or parse_head(encoded, storage.size)
    if len(head.groups) >= _MANY_GROUPS:
        _heads[encoded, storage.size] = head
    return head


def read_indexed(storage: Storage, head: Head) -> Container:
    end, body_start = storage.size - POINTER_BYTES, len(SIGNATURE) + len(head.encoded)
    pointer = storage.read(end, POINTER_BYTES)
    if pointer[0] != Kind.POINTER or not is_intact(pointer, head.seed):
        raise DamageError("damaged: the file is cut short, or its last bytes are wrong")
    offset = parse_pointer(pointer)
    encoded = chunk_at(storage, offset, head.seed) if body_start <= offset < end else None
    if encoded is None or encoded[0] != Kind.TAIL or offset + len(encoded) != end:
        raise DamageError("damaged: the tail, which holds the index, fails its checksum")
    tail = parse_tail(encoded)
    if (directory := _directories.get(key := (head.encoded, encoded, offset))) is None:
        directory = parse_index(tail.get(ContainerSection.INDEX, b""), range(body_start, offset), head.groups)
    if len(head.groups) >= _MANY_GROUPS:
        _directories[key] = directory
    return Container(storage, head, directory, tail)


def _read_unindexed(storage: Storage, head: Head) -> Container:
    offset, entries, chunks = len(SIGNATURE) + len(head.encoded), [], []
    seed = head.seed
    while (encoded := chunk_at(storage, offset, seed)) is not None and encoded[0] != Kind.TAIL:
        chunks.append(parse_chunk(encoded, head.groups))
        entries.append(Entry.of(chunks[-1], offset, len(encoded)))
        offset += len(encoded)
    if encoded is None:
        raise DamageError(f"damaged: the chunk at byte {offset} is cut short or fails its checksum")
    tail = parse_tail(encoded)
    if offset + len(encoded) != storage.size or ContainerSection.INDEX in tail:
        raise DamageError("damaged: the file does not end where its tail says")
    return Container(storage, head, Directory(entries), tail, chunks)


def read_container(storage: Storage) -> Container:
    """Open an archive. A small one is read whole; of a larger one only the head and the tail are."""
    if storage.size <= limits.UNINDEXED_BYTES:
        storage = Storage(storage.size, Storage.of_bytes(storage.read(0, storage.size)).read, storage.close)
        container = _read_unindexed(storage, read_head(storage))
    else:
        ends = storage.with_ends(min(_END_BYTES, storage.size // _END_SHARE))
        container = read_indexed(ends, read_head(ends))
        container.storage = storage
    for kind in container.directory.kinds():
        if kind >= Kind.HEAD and (kind not in KNOWN_KINDS or kind in (Kind.TAIL, Kind.POINTER)):
            raise too_new(f"chunk kind {kind}")
    container.directory.require_complete(container.group_lengths())
    if container.description.has_files != (
        ContainerSection.FILES in {*container.head.sections, *container.tail}
    ):
        raise ArchiveError("the list of files is missing, or should not be there")
    return container
