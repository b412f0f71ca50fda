"""container.md: a whole archive, taken chunk by chunk."""

import struct
from dataclasses import dataclass, replace
from hashlib import sha256

from .. import blocks
from ..notation import require
from . import additions, chunks, files
from .chunks import Chunk
from .description import MOST_SAMPLES, Description, Signal, read_description
from .fields import Fields, unpack

BOUND_NAMES = ("prd", "prdn", "rms", "cr", "max_error")


@dataclass
class Archive:
    description: Description
    samples: list[list[list[int]]]  # by track, lead and sample
    rebuilt: files.Rebuilt
    bounds: dict[str, float] | None  # None if it is lossless
    quality: list[list[float | None]] | None
    digest: bytes
    embedded: additions.Embedded  # these tracks have no samples here: the files hold them
    attributes: dict[str, tuple[int, int]]
    body: list[Chunk]
    caveats: list[tuple[int, str]]

    def signal(self, number: int) -> list[tuple[int, Signal] | None]:
        """Each sample of a signal with the lead that gives it its scale, or None where it is invalid."""
        shown: list[tuple[int, Signal] | None] = [None] * self.description.signals[number].length
        placed = [
            (lead, values)
            for track, of_track in zip(self.description.tracks, self.samples, strict=True)
            for lead, values in zip(track, of_track, strict=True)
            if lead.signal == number
        ]
        # The lead that is to be shown is written last.
        for lead, values in sorted(placed, key=lambda pair: pair[0].start)[::-1]:
            invalid = lead.invalid
            for n, value in enumerate(values, lead.start):
                if 0 <= n < len(shown):
                    shown[n] = None if value == invalid else (value, lead)
        return shown

    def computed_digest(self) -> bytes:
        digest = sha256(b"".join(self.rebuilt.files.values()))
        for track, leads in enumerate(self.samples):
            if track not in self.embedded.tracks and not all(
                (track, lead) in self.rebuilt.covered for lead in range(len(leads))
            ):
                interleaved = [value for frame in zip(*leads, strict=True) for value in frame]
                digest.update(sha256(struct.pack(f"<{len(interleaved)}i", *interleaved)).digest())
        return digest.digest()


def decode(data: bytes) -> Archive:
    """Decodes an archive, and checks its checksums, its index and its digest."""
    archive = read(data)
    require(archive.computed_digest() == archive.digest[:32], "what was decoded does not match the digest")
    return archive


def read(data: bytes) -> Archive:
    """All of `decode` but the comparison with the digest."""
    every = chunks.split(data)
    pointer = every.pop() if len(data) > 65536 else None
    require(len(every) >= 2 and every[-1].kind == chunks.TAIL, "the archive has no tail")
    head, *body, tail = every
    head.read_content(False)
    tail.read_content(False)
    most = min(2**18 + 64 * len(data), 2**26)
    described = unpack(head.sections.get(chunks.DESCRIPTION, b""), most)
    description = read_description(described)
    require(description.is_stream == (chunks.LENGTH in tail.sections), "only a stream has a length section")
    if description.is_stream:
        set_length(description, Fields(tail.sections[chunks.LENGTH]))

    embedded = additions.Embedded()
    if section := head.sections.get(chunks.EMBEDDED):
        require(description.has_files, "tracks are embedded, but there are no files")
        embedded = additions.read_embedded(section, len(description.tracks))
        embedded.checksums = tail.skippable.get(chunks.SAMPLE_CHECKSUMS, b"")
    for track in embedded.tracks:
        description.tracks[track] = [replace(lead, length=0) for lead in description.tracks[track]]

    samples, literals = read_body(head, body, description)
    if embedded.solid_bytes is not None:
        literals = additions.expand(literals, embedded.solid_bytes)
    require((pointer is not None) == (chunks.INDEX in tail.sections), "only a long file has an index")
    if pointer:
        check_index(body, tail, pointer)

    tables = [chunk.sections[chunks.FILES] for chunk in (head, tail) if chunks.FILES in chunk.sections]
    require(len(tables) == description.has_files, "the files section is missing or unexpected")
    table = unpack(tables[0], most, described) if tables else b"\0"
    rebuilt = files.rebuild(table, description.name, literals, samples)

    bounds, quality = head.sections.get(chunks.BOUNDS), tail.sections.get(chunks.QUALITY)
    digest = tail.sections.get(chunks.DIGEST, b"")
    require(32 <= len(digest) <= 64, "the digest has the wrong size")
    return Archive(
        description,
        samples,
        rebuilt,
        None if bounds is None else read_bounds(Fields(bounds)),
        None if quality is None else read_quality(Fields(quality), len(description.signals)),
        digest,
        embedded,
        additions.read_attributes(tail.skippable.get(chunks.FILE_ATTRIBUTES, b""), list(rebuilt.files)),
        body,
        additions.read_caveats(head.skippable.get(chunks.CAVEATS, b"")),
    )


def set_length(description: Description, fields: Fields) -> None:
    length = fields.varint(MOST_SAMPLES)
    fields.end()
    for rows in (description.signals, *description.tracks):
        for row in rows:
            row.length = length


class ChannelGroup:
    def __init__(self, leads: list[Signal], samples: list[list[int]]) -> None:
        self.leads, self.samples = leads, samples
        self.span, self.model = range(0), None

    def take(self, chunk: Chunk) -> None:
        chunk.length = chunk.length or self.leads[0].length - chunk.start
        stop, (family, number) = chunk.start + chunk.length, (chunk.kind & 0xF0, chunk.kind & 0x0F)
        require(chunk.start == len(self.samples[0]), "a chunk is out of order")
        require(chunk.start < stop <= self.leads[0].length, "a chunk lies outside its track")
        require(len(self.leads) * chunk.length <= 2**22, "a chunk has too many samples")
        if family == chunks.MODEL:
            require(chunk.start >= self.span.stop, "two spans overlap")
            self.span = range(chunk.start, stop)
            self.model = blocks.decode_model(number, chunk.sections, self.leads, chunk.length)
            return
        model, offset = None, 0
        if family == chunks.MODELLED_BLOCK:
            require(stop <= self.span.stop, "a block lies outside its span")
            model, offset = self.model, chunk.start - self.span.start
        non_ecg = chunk.skippable.get(chunks.NON_ECG, b"")
        block = blocks.decode_block(number, chunk.sections, self.leads, chunk.length, model, offset, non_ecg)
        for lead, values in zip(self.samples, block, strict=True):
            lead.extend(values)


def read_body(
    head: Chunk, body: list[Chunk], description: Description
) -> tuple[list[list[list[int]]], bytes]:
    """The samples of every track, and the literal stream."""
    samples: list[list[list[int]]] = [[[] for _ in track] for track in description.tracks]
    groups = [
        ChannelGroup(track[first : first + 64], of_track[first : first + 64])
        for track, of_track in zip(description.tracks, samples, strict=True)
        for first in range(0, len(track), 64)
    ]
    literals = b""
    for chunk in body:
        chunk.read_content(len(groups) > 1)
        if chunk.kind >= chunks.BLOCK:
            require(chunk.group < len(groups), "a chunk names no group")
            require(chunk.length or not description.is_stream, "a stream's chunk has no length")
            groups[chunk.group].take(chunk)
        elif chunk.kind == chunks.LITERAL:
            require(chunk.start == len(literals), "a literal chunk is out of order")
            require(len(chunk.sections) == 1, "a literal chunk must have one section")
            if xml := chunk.sections.get(chunks.XML_LITERALS):
                literals += additions.unpack_xml(xml)
            else:
                literals += unpack(chunk.sections.get(chunks.LITERALS, b""), 2**20)
            require(chunk.start + chunk.length == len(literals), "a literal chunk has the wrong length")
        else:
            require(chunk.kind < chunks.HEAD or chunk.whole == head.whole, "a chunk is out of place")
    require(all(len(group.samples[0]) == group.leads[0].length for group in groups), "a block is missing")
    return samples, literals


def read_bounds(fields: Fields) -> dict[str, float]:
    mask = fields.unsigned(1)
    require(mask < 32, "a bound needs a newer reader")
    bounds = {name: fields.number() for b, name in enumerate(BOUND_NAMES) if mask >> b & 1}
    fields.end()
    return bounds


def read_quality(fields: Fields, signals: int) -> list[list[float | None]]:
    quality = [[fields.figure() for _ in range(5)] for _ in range(signals)]
    fields.end()
    return quality


def check_index(body: list[Chunk], tail: Chunk, pointer: Chunk) -> None:
    require(pointer.whole[:-4] == b"\x83\x09\x18" + tail.offset.to_bytes(8, "little"), "the pointer is wrong")
    entries = b"".join(
        struct.pack("<4I", chunk.kind, len(chunk.whole), chunk.group, chunk.length) for chunk in body
    )
    planes = b"".join(entries[j::16] for j in range(16))
    require(unpack(tail.sections[chunks.INDEX], len(planes)) == planes, "the index disagrees with the chunks")
