"""The five numbers before each variable of a level 4 MAT-file, which has no signature but them."""

import re
import struct
from typing import NamedTuple

from ecgz.formats.data import Data
from ecgz.formats.wfdb.folder import header_beside

TEXT = 1  # a kind of matrix; 0 is numeric and 2 sparse

_NUMBERS = ("f8", "f4", "i4", "i2", "u2", "u1")
_FIELDS_BYTES, _LONGEST_NAME = 20, 256
_NAME = re.compile(rb"[A-Za-z_][ -~]*\0+")


class VariableHeader(NamedTuple):
    name: str
    byte_order: str
    number_type: str
    kind: int
    rows: int
    columns: int
    is_complex: bool
    start: int  # of the values, which lie column by column

    @property
    def stop(self) -> int:
        parts = 2 if self.is_complex else 1
        return self.start + parts * self.rows * self.columns * int(self.number_type[1])


def header_at(data: Data, offset: int) -> VariableHeader | None:
    """Parse a variable's header. The digits of its type are the byte order, 0, the number and the kind."""
    head = data.read(offset, _FIELDS_BYTES + _LONGEST_NAME)
    for first, byte_order in ((0, "<"), (1000, ">")) if len(head) > _FIELDS_BYTES else ():
        code, rows, columns, imaginary, length = struct.unpack_from(f"{byte_order}5I", head)
        (number, kind), name = divmod(code - first, 10), head[_FIELDS_BYTES : _FIELDS_BYTES + length]
        is_known = 0 <= number < len(_NUMBERS) and kind <= 2 and imaginary <= 1
        if is_known and len(name) == length and _NAME.fullmatch(name):
            text, start = name.rstrip(b"\0").decode(), offset + _FIELDS_BYTES + length
            return VariableHeader(
                text, byte_order, _NUMBERS[number], kind, rows, columns, bool(imaginary), start
            )
    return None


def is_level_4(data: Data) -> bool:
    """Tell whether it is such a file, and not the signal file of a WFDB record."""
    return header_at(data, 0) is not None and not (data.path and header_beside(data.path))


def text_variable(name: str, text: str, byte_order: str) -> bytes:
    code = (1000 if byte_order == ">" else 0) + 10 * _NUMBERS.index("u1") + TEXT
    values = text.encode("latin-1", "replace")
    return (
        struct.pack(f"{byte_order}5I", code, 1, len(values), 0, len(name) + 1) + f"{name}\0".encode() + values
    )
