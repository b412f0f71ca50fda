"""NumPy's .npy files."""

import io
import re
from collections.abc import Sequence
from tokenize import TokenError
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from ecgz.errors import InputError, OptionError
from ecgz.formats.arrays.descriptor import ArrayDescriptor, descriptors
from ecgz.formats.arrays.grid import Values
from ecgz.formats.arrays.holding import hold, stem_of, unbroken_layout
from ecgz.formats.arrays.options import ArrayOptions
from ecgz.formats.arrays.reader import array_source
from ecgz.formats.arrays.stored_values import Extent, StoredValues
from ecgz.formats.arrays.variables import Variable, columns_of, is_table
from ecgz.formats.data import Data
from ecgz.formats.entry import Request
from ecgz.formats.lossy_marks import LOSSY_MARK
from ecgz.formats.packing.frames import piece_size
from ecgz.formats.source import Frames, Literal, LossyOutcome, Packing, Piece, Slot, Source, SourceFile

_MOST_HEADER = 1 << 14
_LONGEST_PREFIX = 12  # the magic, the version and the header's length
_STRAY_BACKSLASH = re.compile(rb"(?:[^\\}]|\\[\\'nrtxuU])*+\\")
_PACKINGS = {
    "|i1": Packing.INT8,
    "|u1": Packing.UINT8,
    "<i2": Packing.INT16,
    "<u2": Packing.UINT16,
    "<i4": Packing.INT32,
}


class NpyWriter:
    """Writes a .npy file in parts.

    Every value must be assigned, by keys that are a slice for each axis of `parts` or else of `shape`.
    """

    def __init__(
        self,
        file: IO[bytes],
        shape: tuple[int, ...],
        dtype: np.dtype[Any],
        order: str = "C",
        parts: tuple[int, ...] | None = None,
    ) -> None:
        npy.write_array_header_1_0(file, {"descr": dtype.str, "fortran_order": order == "F", "shape": shape})
        self._file, self._extent = file, Extent(parts or shape, dtype, order, file.tell())

    def __setitem__(self, key: tuple[slice, ...], part: Values) -> None:
        for offset, run in self._extent.runs(key, part):
            self._file.seek(offset)
            self._file.write(run.astype(self._extent.dtype, copy=False).tobytes())


def read_header(data: Data) -> Extent:
    start = io.BytesIO(data.read(0, _MOST_HEADER))
    try:
        if _STRAY_BACKSLASH.match(start.getvalue(), _LONGEST_PREFIX):
            raise ValueError("Python would print a warning of its own for this escape")
        is_first_version = npy.read_magic(start)[0] == 1
        header = npy.read_array_header_1_0(start) if is_first_version else npy.read_array_header_2_0(start)
    except (RecursionError, SyntaxError, TokenError, TypeError, ValueError) as exc:
        raise InputError(f"{data.label}: the header of this NumPy file is malformed") from exc
    shape, is_fortran, dtype = header
    extent = Extent(tuple(map(int, shape)), dtype, "F" if is_fortran else "C", start.tell())
    if not dtype.hasobject and (extent.stop > data.size or min(shape, default=0) < 0):
        raise InputError(f"{data.label}: is too short for an array of the shape {shape}")
    return extent


def variables_in(data: Data, extent: Extent, path: str, *, is_compressed: bool = False) -> list[Variable]:
    """Return the array, or the columns of a table."""
    if not is_table(extent.dtype, extent.shape):
        return [Variable(path, StoredValues(data, extent), (), is_compressed, extent.order)]
    rows = StoredValues(data, extent._replace(dtype=np.dtype(f"V{extent.dtype.itemsize}"), order="C"))
    return list(columns_of(Variable(path, rows, (), is_compressed), extent.dtype))


def npy_pieces(data: Data, extent: Extent, values: Piece) -> tuple[Piece, ...]:
    pieces = (data.literal(0, extent.offset), values, data.literal(extent.stop, data.size))
    return tuple(filter(piece_size, pieces))


def _values(arrays: Sequence[ArrayDescriptor]) -> Piece:
    """Return the piece that holds the values: frames where they serve, since release 1.0 reads them."""
    layout, first = unbroken_layout(arrays), arrays[0]
    is_framed = first.dtype in _PACKINGS and first.tracks == len(arrays) == 1
    if is_framed and layout.axes in (("samples",), ("samples", "leads")):
        return Frames(
            _PACKINGS[first.dtype], tuple(Slot(0, lead) for lead in range(first.leads)), first.length
        )
    return layout.cut()


def open_npy(data: Data, request: Request) -> Source:
    label, options = data.label, ArrayOptions.of_arrays(request.options, data.label)
    if options.dataset is not None:
        raise OptionError(f"{label}: --dataset is for files that hold several arrays")
    extent = read_header(data)
    variables = variables_in(data, extent, "")
    if request.stored or variables[0].column >= 0:
        source = hold("array", label, request, variables, needs_rate=True).source
    else:
        source = array_source("array", variables[0], options, label, stem_of(request, "array"))
    arrays = sorted(descriptors(source.descriptor, source.record), key=lambda array: array.column)
    is_cut = arrays and extent.stop > extent.offset
    pieces = npy_pieces(data, extent, _values(arrays)) if is_cut else (data.literal(0, data.size),)
    name = request.name or "array.npy"

    def lossy_files(outcome: LossyOutcome) -> tuple[SourceFile, ...]:
        """Append the mark to the file, as NumPy ignores what follows the values."""
        return (SourceFile(name, (*pieces, Literal.of(f"\n{LOSSY_MARK} {outcome.note}\n".encode()))),)

    source.files, source.lossy_files = (SourceFile(name, pieces, original=data.whole),), lossy_files
    source.was_lossy = LOSSY_MARK.encode() in data.read(extent.stop, _MOST_HEADER)
    return source
