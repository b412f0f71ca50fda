"""AliveCor's ATC files, from Kardia recorders: a row of named blocks, each with a checksum."""

import struct
from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ecgz.errors import InputError
from ecgz.formats.data import Data
from ecgz.formats.dates import date_of, time_of
from ecgz.formats.entry import Request
from ecgz.formats.fields import (
    terminated_text,
    without_samples,
)
from ecgz.formats.held_leads import BEAT, Calibration, Leads
from ecgz.formats.lossy_marks import LOSSY_MARK
from ecgz.formats.source import (
    Described,
    Frames,
    Literal,
    LossyOutcome,
    Packing,
    Piece,
    Slot,
    Source,
    SourceFile,
)
from ecgz.leads import TWELVE_LEADS
from ecgz.metadata import Acquisition, Metadata
from ecgz.record import Annotation

_SIGNATURE_BYTES = 12
_MOST_BYTES = 1 << 28
_MOST_BLOCKS = 1 << 12
_BLOCK_START, _WORD = struct.Struct("<4sI"), struct.Struct("<I")
_FORMAT = struct.Struct("<BHH")  # 1 for 16-bit samples, hertz, nanovolts a count
_BEAT_MARK = struct.Struct("<IH")
_GROUPS = {b"ecg": "", b"avg": BEAT, b"med": BEAT}
_LEADS = dict(zip(b" 23456789abc", TWELVE_LEADS, strict=True))  # by the last letter of a block's name
_INFO = {
    "Date": 32,
    "Recording": 40,
    "Phone": 44,
    "Phone model": 32,
    "Software": 32,
    "Hardware": 32,
    "Device": 52,
}


class _Block(NamedTuple):
    name: bytes
    body: bytes
    checksum: int

    @property
    def start(self) -> bytes:
        return _BLOCK_START.pack(self.name, len(self.body))

    @property
    def is_lead(self) -> bool:
        return self.name[:3] in _GROUPS and self.name[3] in _LEADS and len(self.body) > 0

    def filled(self, body: bytes) -> "_Block":
        block = self._replace(body=body)
        return block._replace(
            checksum=int(np.frombuffer(block.start + body, np.uint8).sum(dtype=np.uint64)) % 2**32
        )


def _blocks(content: bytes, label: str) -> Iterator[_Block]:
    place = _SIGNATURE_BYTES
    for _ in range(_MOST_BLOCKS):
        if place >= len(content) or (content[place] in b"\0\r\n" and not content[place:].strip(b"\0\r\n")):
            return
        name, size = _BLOCK_START.unpack(content[place : place + _BLOCK_START.size].ljust(_BLOCK_START.size))
        stop = place + _BLOCK_START.size + size
        if stop + _WORD.size > len(content):
            raise InputError(
                f"{label}: is cut short, in the block {name.decode('latin-1')!r} at byte {place}"
            )
        yield _Block(name, content[stop - size : stop], *_WORD.unpack_from(content, stop))
        place = stop + _WORD.size
    raise InputError(f"{label}: has over {_MOST_BLOCKS} blocks")


def open_atc(data: Data, request: Request) -> Source:
    if data.size > _MOST_BYTES:
        raise InputError(f"{data.label}: is larger than an ATC file may be ({_MOST_BYTES >> 20} MiB)")
    content, leads = data.read(0, data.size), Leads(data.label)
    blocks = list(_blocks(content, data.label))
    fs, scale = _format(blocks, data.label)
    slots: dict[int, Slot] = {}
    for number, block in sorted(
        enumerate(blocks), key=lambda numbered: not numbered[1].name.startswith(b"ecg")
    ):
        name = block.name.decode("latin-1")
        if block.filled(block.body) != block:
            leads.warn(f"the checksum of the block {name!r} is wrong; the file is archived as it is")
        if block.is_lead:
            if len(block.body) % 2:
                raise InputError(f"{data.label}: the block {name!r} ends in the middle of a sample")
            samples = np.frombuffer(block.body, "<i2").astype(np.int32)
            placed = leads.add(_LEADS[block.name[3]], fs, samples, scale, group=_GROUPS[block.name[:3]])
            slots[number] = Slot(placed.track, placed.lead)
    if not slots:
        raise InputError(f"{data.label}: has no block of samples")
    file_name = request.name or "record.atc"
    record, read = leads.finish(Path(file_name).stem)
    padding = content[_SIGNATURE_BYTES + sum(len(each.start + each.body) + _WORD.size for each in blocks) :]
    pieces = partial(_pieces, content[:_SIGNATURE_BYTES], slots, padding)

    def lossy_files(outcome: LossyOutcome) -> tuple[SourceFile, ...]:
        changed = list(blocks)
        for number, slot in slots.items():
            samples = (outcome.read or read)(slot.track, 0, record.tracks[slot.track].length)[slot.lead]
            changed[number] = blocks[number].filled(samples.astype("<i2").tobytes())
        return (SourceFile(file_name, pieces(_marked(changed, outcome.note))),)

    file = SourceFile(file_name, pieces(blocks), original=data.whole)
    was_lossy = any(LOSSY_MARK.encode() in block.body for block in blocks if not block.is_lead)
    return Source(
        "atc",
        data.label,
        record,
        read,
        (file,),
        lossy_files,
        was_lossy,
        leads.warnings,
        caveats=leads.caveats,
    )


def _format(blocks: Sequence[_Block], label: str) -> tuple[Fraction, Calibration]:
    body = next((block.body for block in blocks if block.name == b"fmt "), b"")
    if len(body) < _FORMAT.size:
        raise InputError(f"{label}: has no block 'fmt ', which gives the rate and the scale")
    kind, fs, nanovolts = _FORMAT.unpack_from(body)
    if kind != 1:
        raise InputError(f"{label}: has samples of the unknown kind {kind}")
    return Fraction(fs), Calibration(Fraction(nanovolts, 1000))


def _pieces(
    signature: bytes, slots: dict[int, Slot], padding: bytes, blocks: Sequence[_Block]
) -> tuple[Piece, ...]:
    pieces: list[Piece] = []
    literal = signature
    for number, block in enumerate(blocks):
        if number in slots:
            pieces += (
                Literal.of(literal + block.start),
                Frames(Packing.INT16, (slots[number],), len(block.body) // 2),
            )
        literal = (b"" if number in slots else literal + block.start + block.body) + _WORD.pack(
            block.checksum
        )
    return (*pieces, Literal.of(literal + padding))


def _marked(blocks: Sequence[_Block], note: str) -> list[_Block]:
    """Append the lossy mark to the last field of `info`, or if that is full, add a block for it."""
    mark, marked, size = f"{LOSSY_MARK} {note}".encode(), list(blocks), _INFO["Device"]
    for number, block in enumerate(blocks):
        if block.name == b"info" and len(block.body) == sum(_INFO.values()):
            text = b" ".join(filter(None, (block.body[-size:].rstrip(b"\0"), mark)))
            if len(text) < size and b"\0" not in text:
                marked[number] = block.filled(block.body[:-size] + text.ljust(size, b"\0"))
                return marked
    return [*marked, _Block(b"ecgz", b"", 0).filled(mark)]


def _body(source: Source, name: bytes) -> bytes:
    with suppress(InputError):  # salvage can lose the blocks' lengths
        for block in _blocks(without_samples(source, b"\0"), source.label):
            if block.name == name:
                return block.body
    return b""


def describe_atc(source: Source) -> Described:
    body, fields = _body(source, b"info"), {}
    for name, size in _INFO.items():
        fields[name], body = terminated_text(body[:size]), body[size:]
    start = fields.pop("Date")
    comments = tuple(f"{name}: {text}" for name, text in fields.items() if text)
    acquisition = Acquisition(
        date_of(start), time_of(start), manufacturer="AliveCor", model=fields["Hardware"]
    )
    return Described(Metadata(acquisition=acquisition, comments=comments), _annotations)


def _annotations(source: Source) -> list[Annotation]:
    """Return the device's beat marks as unclassified beats, with its own type numbers as text."""
    body = _body(source, b"ann ")
    ticks_a_second, marks = int.from_bytes(body[: _WORD.size], "little"), body[_WORD.size :]
    whole = marks[: len(marks) - len(marks) % _BEAT_MARK.size] if ticks_a_second else b""
    return [
        Annotation(tick / ticks_a_second, "Q", f"beat type {kind}")
        for tick, kind in sorted(_BEAT_MARK.iter_unpack(whole))
    ]
