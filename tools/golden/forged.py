"""Archives that are valid by the spec, but that the encoder does not write or not for so short a signal.

Each is a changed archive of an array or a record. Its stated errors, if it has any, are those from before.
"""

import zstandard

from spec.reference import beat_model, text
from spec.reference.container import archive, chunks
from spec.reference.container.fields import unpack
from spec.reference.streams import Stream
from tests.spec.forging import archive_of, parts_of, resealed, varint


class StreamWriter(Stream):
    """Writes a stream by reading it: each call is told the decisions that it will find."""

    def __init__(self) -> None:
        self.low, self.range, self.size, self.planned = 0, 2**32 - 1, 4, iter("")

    def bit(self, one: int) -> int:
        result, bound = int(next(self.planned)), (self.range * one) >> 16
        self.low, self.range = (
            (self.low + self.range - bound, bound) if result else (self.low, self.range - bound)
        )
        while self.range < 2**24:
            self.low, self.range, self.size = self.low * 256, self.range * 256, self.size + 1
        return result

    def put_field(self, n: int, value: int) -> None:
        self.planned = iter(f"{value:0{n}b}")
        self.field(n)

    def put_unsigned(self, values: list[int], contexts: list[int] | tuple[()] = ()) -> None:
        self.planned = iter("".join("1" * value.bit_length() + "0" + f"{value:b}"[1:] for value in values))
        self.unsigned(len(values), contexts)

    def finish(self) -> bytes:
        return self.low.to_bytes(self.size, "big")


def with_skippable_chunk(blob: bytes) -> bytes:
    head, *others = parts_of(blob)
    return archive_of([head, (0x33, b"from a later release", {}), *others])


def with_skippable_sections(blob: bytes) -> bytes:
    return archive_of(
        [(kind, extent, {0x40: bytes(3), 0x46: b"later", **each}) for kind, extent, each in parts_of(blob)]
    )


def with_empty_model(blob: bytes) -> bytes:
    head, (kind, extent, sections), tail = parts_of(blob)
    return archive_of([head, (chunks.MODEL, extent, {}), (kind | 0x10, extent, sections), tail])


def repacked(blob: bytes, form: str) -> bytes:
    """With the description and the files section of a lossless archive in the plain or the Zstandard form."""

    def pack(data: bytes, extra: bytes) -> bytes:
        dictionary = zstandard.ZstdCompressionDict(text.DICTIONARY + extra, zstandard.DICT_TYPE_RAWCONTENT)
        return (
            b"\xff" + data if form == "plain" else zstandard.ZstdCompressor(19, dictionary).compress(data)[4:]
        )

    (kind, extent, sections), *others = parts_of(blob)
    description = unpack(sections[chunks.DESCRIPTION], 2**18)
    listed = unpack(sections[chunks.FILES], 2**18, description)
    head = kind, extent, {chunks.DESCRIPTION: pack(description, b""), chunks.FILES: pack(listed, description)}
    return archive_of([head, *others])


def without_codebook(blob: bytes) -> bytes:
    head, (kind, extent, sections), *others = parts_of(blob)
    beats, stream = beat_model.read_codewords(Stream(sections[4]), 2**22), StreamWriter()
    stream.put_field(3, 2)
    stream.put_field(8, len(beats.labels))
    stream.put_field(6, 0)
    stream.put_unsigned([beats.time_steps[0] - 1])
    return resealed([head, (kind, extent, {4: stream.finish(), 2: sections[2]}), *others])


def with_hermite_corrections(blob: bytes) -> bytes:
    """Of every λ and every order, in two leads."""
    head, (kind, extent, sections), *others = parts_of(blob)
    beats, stream = beat_model.read_codewords(Stream(sections[4]), 2**22), StreamWriter()
    stream.put_field(8, 40)
    stream.put_field(8, 45)
    choices = [(number + 6) % 7 for number in range(2 * len(beats.labels))]
    stream.put_unsigned(choices)
    contexts = [8 * (choice - 1) + order for choice in choices if choice for order in range(8)]
    stream.put_unsigned([int(place % 3 > 0) for place in range(len(contexts))], contexts)
    kept = [context for place, context in enumerate(contexts) if place % 3]
    stream.put_unsigned([place % 5 for place in range(len(kept))], kept)
    stream.put_unsigned([place // 3 % 2 for place in range(len(kept))], kept)
    return resealed([head, (kind, extent, {**sections, 5: stream.finish()}), *others])


def in_two_blocks(blob: bytes) -> bytes:
    """Each half of the span gets the sections of the whole, which are a valid block of any length."""
    head, model, (kind, _, sections), tail = parts_of(blob)
    half = varint(4 * (archive.read(blob).description.signals[0].length // 2))
    return resealed([head, model, (kind, b"\0" + half, sections), (kind, half + b"\0", sections), tail])
