"""The data elements of a level 5 MAT-file. SciPy reads their values but does not tell where they lie."""

import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ecgz.errors import InputError
from ecgz.formats.arrays.inflating import WRAPPED, Inflater
from ecgz.formats.arrays.statements import MOST_STATED_BYTES, note_statement
from ecgz.formats.arrays.stored_values import Extent, StoredValues
from ecgz.formats.arrays.variables import Statement, Variable, plain
from ecgz.formats.data import Data
from ecgz.formats.lossy_marks import LOSSY_ATTRIBUTE

HEADER_BYTES, TAG_BYTES = 128, 8

_INT8, _UINT16, _INT32, _UINT32, _MATRIX, _COMPRESSED, _UTF8, _UTF16, _UTF32 = 1, 4, 5, 6, 14, 15, 16, 17, 18
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_CELL, _STRUCT, _OBJECT, _CHAR, _DOUBLE, _SINGLE, _LAST_NUMERIC = 1, 2, 3, 4, 6, 7, 15  # array classes
_COMPLEX, _LOGICAL = 0x800, 0x200
_MOST_DEPTH, _MOST_AXES = 32, 32
_MOST_NAME_BYTES = 1 << 20


class MatElement(NamedTuple):
    kind: int
    start: int  # of its data
    size: int
    stop: int  # of the element, padding included


class TopElement(NamedTuple):
    """One variable of the file, as it lies there and as plain bytes that begin with a matrix's tag."""

    start: int
    stop: int
    content: Data
    is_compressed: bool


@dataclass
class MatFile:
    data: Data
    byte_order: str
    variables: dict[str, Variable] = field(default_factory=dict)
    # Each array's variable, and its start in that variable's content
    places: dict[str, tuple[TopElement, int]] = field(default_factory=dict)
    paths: list[str] = field(default_factory=list)  # of everything but structs and cells
    statements: dict[str, list[Statement]] = field(default_factory=dict)
    starts: set[int] = field(default_factory=set)  # of the variables
    end: int = HEADER_BYTES  # of the last one
    mark: tuple[int, int] | None = None  # the bytes of the variable that says that the file is lossy

    def _malformed(self, what: str) -> InputError:
        return InputError(f"{self.data.label}: is not readable as a MATLAB file: {what}")

    def _element(self, data: Data, start: int, stop: int) -> MatElement:
        if start + TAG_BYTES > stop:
            raise self._malformed("it is cut short")
        kind, size = struct.unpack(f"{self.byte_order}II", data.read(start, TAG_BYTES))
        if kind >> 16:  # up to four bytes share the tag
            return MatElement(kind & 0xFFFF, start + 4, min(kind >> 16, 4), start + TAG_BYTES)
        end = start + TAG_BYTES + size
        if end > stop:
            raise self._malformed("it is cut short")
        return MatElement(
            kind, start + TAG_BYTES, size, end if kind == _COMPRESSED else min(stop, end + -size % 8)
        )

    def _elements(self, data: Data, start: int, stop: int) -> Iterator[MatElement]:
        while start + TAG_BYTES <= stop:
            yield (element := self._element(data, start, stop))
            start = element.stop

    def read(self) -> None:
        inflater = Inflater(self.data)
        for kind, start, size, stop in self._elements(self.data, HEADER_BYTES, self.data.size):
            top, origin = TopElement(start - TAG_BYTES, stop, self.data, False), start - TAG_BYTES
            self.starts.add(top.start)
            self.end = stop
            if kind == _COMPRESSED:
                tag = inflater.beginning(start, stop, TAG_BYTES, WRAPPED).ljust(TAG_BYTES, b"\0")
                kind, size = struct.unpack(f"{self.byte_order}II", tag)
                content = inflater.stream(start, stop, TAG_BYTES + size, WRAPPED)
                top, origin = top._replace(content=content, is_compressed=True), 0
            if kind == _MATRIX:
                self._matrix(top, self._element(top.content, origin, top.content.size), None, 0)

    def _bytes(self, top: TopElement, element: MatElement) -> bytes:
        if element.size > _MOST_NAME_BYTES:
            raise self._malformed("a name or a shape is too long")
        return top.content.read(element.start, element.size)

    def _integers(self, top: TopElement, element: MatElement) -> list[int]:
        content = self._bytes(top, element)
        return [
            each for (each,) in struct.iter_unpack(f"{self.byte_order}I", content[: len(content) // 4 * 4])
        ] or [0]

    def _matrix(
        self, top: TopElement, matrix: MatElement, path: str | None, depth: int
    ) -> str | list[str] | None:
        """Note the arrays in a matrix element, and return its text if that is what it holds."""
        parts = self._elements(top.content, matrix.start, matrix.start + matrix.size)
        head = [next(parts, None) for _ in range(3)]
        if matrix.kind != _MATRIX or not (head[0] and head[1] and head[2]) or depth > _MOST_DEPTH:
            return None
        flags, shape = self._integers(top, head[0])[0], tuple(self._integers(top, head[1]))
        path = path or "/" + self._bytes(top, head[2]).decode("latin-1")
        if path == "/":  # MATLAB's own data for its objects
            return None
        if path == f"/{LOSSY_ATTRIBUTE}":
            self.mark = top.start, top.stop
        if flags & 0xFF in (_STRUCT, _OBJECT):
            self._struct(top, parts, path, math.prod(shape), depth, is_object=flags & 0xFF == _OBJECT)
        elif flags & 0xFF == _CELL:
            texts = [self._matrix(top, cell, f"{path}/{n}", depth + 1) for n, cell in enumerate(parts, 1)]
            note_statement(self.statements, path, texts[0] if len(texts) == 1 else texts)
        else:
            self.paths.append(path)
            values = next(parts, None)
            if values and flags & 0xFF == _CHAR:
                return self._text(top, values, path, shape[0])
            if values and _DOUBLE <= flags & 0xFF <= _LAST_NUMERIC and not flags & (_COMPLEX | _LOGICAL):
                self._numbers(top, values, path, shape, flags & 0xFF in (_DOUBLE, _SINGLE))
        return None

    def _struct(
        self,
        top: TopElement,
        parts: Iterator[MatElement],
        path: str,
        count: int,
        depth: int,
        *,
        is_object: bool,
    ) -> None:
        *_, width, names = (next(parts, None) for _ in range(2 + is_object))
        step, text = (self._integers(top, width)[0], self._bytes(top, names)) if width and names else (0, b"")
        fields = [
            text[at : at + step].partition(b"\0")[0].decode("latin-1")
            for at in (range(0, len(text), step) if step else ())
        ]
        for number, member in enumerate(parts) if fields else ():
            item = f"/{number // len(fields) + 1}" if count > 1 else ""
            self._matrix(top, member, f"{path}{item}/{fields[number % len(fields)]}", depth + 1)

    def _text(self, top: TopElement, values: MatElement, path: str, rows: int) -> str | list[str] | None:
        if values.size > MOST_STATED_BYTES or not 0 < rows <= values.size:
            return None
        ending = "-le" if self.byte_order == "<" else "-be"
        encodings = {
            _UTF8: "utf-8",
            _UINT16: f"utf-16{ending}",
            _UTF16: f"utf-16{ending}",
            _UTF32: f"utf-32{ending}",
        }
        text = self._bytes(top, values).decode(encodings.get(values.kind, "latin-1"), "replace")
        lines = [text[row::rows].rstrip() for row in range(rows)]
        note_statement(self.statements, path, found := lines if rows > 1 else lines[0])
        return found

    def _numbers(
        self, top: TopElement, values: MatElement, path: str, shape: tuple[int, ...], is_float: bool
    ) -> None:
        if values.kind not in _NUMBERS or path in self.places or len(shape) > _MOST_AXES:
            return
        extent = Extent(shape, np.dtype(self.byte_order + _NUMBERS[values.kind]), "F", values.start)
        if extent.stop != values.start + values.size:
            raise self._malformed(f"{path[1:]} does not have the size of its shape")
        if 0 < values.size <= MOST_STATED_BYTES:
            note_statement(
                self.statements, path, plain(np.frombuffer(self._bytes(top, values), extent.dtype))
            )
        if math.prod(shape) > 1:
            array, is_physical = StoredValues(top.content, extent), is_float and extent.dtype.kind != "f"
            self.variables[path] = Variable(path, array, (), top.is_compressed, "F", is_physical=is_physical)
            self.places[path] = top, values.start

    def text_variable(self, name: str, text: str) -> bytes:
        """Return a row of characters as an element of the file."""

        def element(kind: int, content: bytes) -> bytes:
            return (
                struct.pack(f"{self.byte_order}II", kind, len(content)) + content + bytes(-len(content) % 8)
            )

        parts = (
            element(_UINT32, struct.pack(f"{self.byte_order}II", _CHAR, 0)),
            element(_INT32, struct.pack(f"{self.byte_order}ii", 1, len(text))),
            element(_INT8, name.encode()),
            element(_UINT16, np.array([*map(ord, text)], f"{self.byte_order}u2").tobytes()),
        )
        return element(_MATRIX, b"".join(parts))
