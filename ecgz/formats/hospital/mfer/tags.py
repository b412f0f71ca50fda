"""Walks the chain of an MFER file's tags, and recognises such a file."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from enum import IntEnum
from itertools import islice
from typing import Literal, NamedTuple

from ecgz.errors import InputError
from ecgz.formats.data import Data


class Tag(IntEnum):
    BLANK = 0x00
    BYTE_ORDER = 0x01
    VERSION = 0x02
    CHARACTER_SET = 0x03
    BLOCK_LENGTH = 0x04
    CHANNELS = 0x05
    SEQUENCES = 0x06
    POINTER = 0x07
    WAVEFORM_TYPE = 0x08
    LEAD = 0x09
    DATA_TYPE = 0x0A
    INTERVAL = 0x0B
    RESOLUTION = 0x0C
    OFFSET = 0x0D
    COMPRESSION = 0x0E
    INTERPOLATION = 0x0F
    FILTER = 0x11
    NULL = 0x12
    INFORMATION = 0x15
    COMMENT = 0x16
    DEVICE = 0x17
    DATA = 0x1E
    CHANNEL = 0x3F
    PREAMBLE = 0x40
    EVENT = 0x41
    VALUE = 0x42
    SKEW = 0x43
    CONDITION = 0x44
    RELATED = 0x45
    SIGNATURE = 0x46
    GROUP = 0x67
    END = 0x80
    PATIENT_NAME = 0x81
    PATIENT_ID = 0x82
    AGE = 0x83
    SEX = 0x84
    TIME = 0x85
    MESSAGE = 0x86
    IDENTIFIER = 0x87
    MAP = 0x88


_KNOWN = frozenset(Tag)
_UNTIL_BLANKS = 0x80  # in the place of a length: the content runs up to two zero bytes
_LONGEST_HEAD, _LONGEST_VALUE, _MOST_DEPTH, _MOST_ITEMS = 12, 1 << 16, 8, 1 << 21
_ITEMS_TO_TELL = 64
_LAYOUT = frozenset({Tag.BLOCK_LENGTH, Tag.CHANNELS, Tag.SEQUENCES, Tag.INTERVAL, Tag.RESOLUTION})


class Item(NamedTuple):
    """A tag and its value. The value of waveform data, or of any very long item, stays in the file."""

    tag: int
    value: bytes
    channel: int | None  # None: it holds for all
    byte_order: Literal["big", "little"]
    head: int  # the offset of the tag
    offset: int
    size: int

    def integer(self, start: int = 0, stop: int | None = None, *, signed: bool = False) -> int:
        return int.from_bytes(self.value[start:stop], self.byte_order, signed=signed)


class _Walk:
    def __init__(self, data: Data) -> None:
        self._data, self._position, self._count = data, 0, 0
        self._byte_order: Literal["big", "little"] = "big"

    def _cut_short(self, head: int) -> InputError:
        return InputError(f"{self._data.label}: is cut short: it ends inside the MFER tag at byte {head}")

    def _malformed(self, head: int) -> InputError:
        return InputError(f"{self._data.label}: its MFER tag at byte {head} is malformed")

    def _head(self, start: bytes) -> tuple[int | None, int | None]:
        """Step over a tag. Return its channel, if it has one, and its length, unless blanks end it."""
        head, rest, channel = self._position, iter(start[1:]), None
        self._position += 1

        def byte() -> int:
            if (value := next(rest, None)) is None:
                raise self._cut_short(head) if len(start) < _LONGEST_HEAD else self._malformed(head)
            self._position += 1
            return value

        if start[0] == Tag.CHANNEL:
            channel = (last := byte()) & 0x7F
            while last & 0x80:
                channel = channel << 7 | (last := byte()) & 0x7F
        if (size := byte()) <= _UNTIL_BLANKS:
            return channel, None if size == _UNTIL_BLANKS else size
        if size > _UNTIL_BLANKS + 4:
            raise self._malformed(head)
        return channel, int.from_bytes(bytes([byte() for _ in range(size - _UNTIL_BLANKS)]))

    def items(self, stop: int, channel: int | None, depth: int, *, is_open: bool = False) -> Iterator[Item]:
        while (head := self._position) < stop:
            start, self._count = self._data.read(head, _LONGEST_HEAD), self._count + 1
            if self._count > _MOST_ITEMS:
                raise InputError(f"{self._data.label}: has over {_MOST_ITEMS} MFER tags")
            if is_open and start.startswith(b"\0\0"):
                self._position += 2
                return
            if start[0] == Tag.BLANK:
                self._position += 1 if depth else len(start) - len(start.lstrip(b"\0"))
                continue
            if start[0] == Tag.END and not depth:
                yield Item(Tag.END, b"", None, self._byte_order, head, head + 1, 0)
                return
            yield from self._item(start, stop, channel, depth)
        if is_open:
            raise self._cut_short(head)

    def _item(self, start: bytes, stop: int, channel: int | None, depth: int) -> Iterator[Item]:
        tag, head = start[0], self._position
        own, size = self._head(start)
        offset, is_nested = self._position, tag in (Tag.CHANNEL, Tag.GROUP)
        end = stop if size is None else offset + size
        if end > stop:
            raise self._cut_short(head) if stop == self._data.size else self._malformed(head)
        if depth > _MOST_DEPTH or (size is None and not is_nested):
            raise self._malformed(head)
        if is_nested:
            if size == 0:  # it undoes the channel's settings
                yield Item(tag, b"", own, self._byte_order, head, offset, 0)
            yield from self.items(end, channel if own is None else own, depth + 1, is_open=size is None)
            return
        is_held = tag != Tag.DATA and end - offset <= _LONGEST_VALUE
        value, self._position = self._data.read(offset, end - offset) if is_held else b"", end
        if tag == Tag.BYTE_ORDER:
            if value[:1] > b"\1":
                raise self._malformed(head)
            self._byte_order = "little" if value[:1] == b"\1" else "big"
        yield Item(tag, value, channel, self._byte_order, head, offset, end - offset)


def items_of(data: Data) -> Iterator[Item]:
    """Yield the file's items in order, with those inside a channel or a group in its place."""
    return _Walk(data).items(data.size, None, 0)


def first_recording(items: Iterable[Item]) -> Iterator[Item]:
    """Yield the items up to a preamble or another patient after waveform data, as in joined files."""
    patient: dict[int, bytes] = {}
    has_data = False
    for item in items:
        is_patient = item.tag in (Tag.PATIENT_ID, Tag.PATIENT_NAME)
        is_another = is_patient and patient.setdefault(item.tag, item.value) != item.value
        if has_data and (item.tag == Tag.PREAMBLE or is_another):
            return
        has_data = has_data or item.tag == Tag.DATA
        yield item


def is_mfer(start: bytes, data: Data) -> bool:
    """Tell whether the file has the preamble, or else begins with known tags that describe a layout."""
    if start[:2] == b"@ " and start[2:8].lstrip().startswith((b"MFR ", b"MFER")):
        return True
    if not start or start[0] not in _KNOWN or start[0] == Tag.BLANK:
        return False
    seen = set()
    with suppress(InputError):
        for item in islice(items_of(data), _ITEMS_TO_TELL):
            if item.tag not in _KNOWN or item.tag == Tag.DATA:
                break
            if item.tag in _LAYOUT and 0 < item.size <= 6:
                seen.add(item.tag)
    return len(seen) >= 3 or {Tag.INTERVAL, Tag.RESOLUTION} <= seen
