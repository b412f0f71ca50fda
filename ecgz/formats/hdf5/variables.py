"""An HDF5 file's datasets, with what its attributes say about them: those of NWB and netCDF included."""

import math
import posixpath
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from typing import Any

import h5py
import numpy as np

from ecgz.caveats import Caveat
from ecgz.errors import InputError
from ecgz.formats.arrays.axes import Array, guess_layout
from ecgz.formats.arrays.descriptor import NUMBER_TYPE
from ecgz.formats.arrays.leads import can_hold
from ecgz.formats.arrays.statements import MOST_STATED_BYTES, note_statement, option_named, with_statements
from ecgz.formats.arrays.stored_values import Extent, StoredValues
from ecgz.formats.arrays.variables import Statement, Variable, columns_of, is_table, plain
from ecgz.formats.data import Data
from ecgz.formats.hdf5.access import attribute_of, is_local
from ecgz.formats.hdf5.values import Datasets, filters_of

FACTORS, ZEROS, GAPS = (
    ("scale_factor", "conversion"),
    ("add_offset", "offset"),
    ("_FillValue", "missing_value"),
)
_GAP = re.compile(
    r"(?:missing|invalid|fill|no.?data|bad|nan|null|gap)[ _-]?(?:data|value|sample)?[ _-]?"
    r"(?:marker|code|value)|no.?data",
    re.I,
)

_LEAST_WRITTEN = 1 / 16  # of a dataset's chunks: an emptier one may claim any size, and is kept as bytes
_OPENSIGNALS_KEYS = ("macaddress", "sampling rate")


def attribute(member: Any, name: str) -> Any:
    """Return an attribute's value, or None if it is absent or of a type that h5py cannot read."""
    with suppress(KeyError, OSError, TypeError, ValueError):
        return plain(member.attrs[name])
    return None


def _numbers(value: Any) -> list[float] | None:
    values = value if isinstance(value, list) else [value]
    return (
        values
        if values and all(type(each) in (int, float) and math.isfinite(each) for each in values)
        else None
    )


def _small_value(dataset: h5py.Dataset) -> Any:
    if not dataset.size or dataset.nbytes > MOST_STATED_BYTES:
        return None
    with suppress(OSError, TypeError, ValueError):
        if attribute(dataset, "MATLAB_class") == "char":
            lines = ["".join(map(chr, row)).rstrip() for row in np.atleast_2d(dataset[()]).T.tolist()]
            return lines if len(lines) > 1 else lines[0]
        return plain(dataset[()])
    return None


def statements_in(
    members: Iterable[tuple[str, Any]], statements: dict[str, list[Statement]]
) -> Iterator[tuple[str, Any]]:
    """Pass the members on, and note what each says under the path that it is about."""
    for path, member in members:
        said = statements.setdefault(path, [])
        for name in getattr(member, "attrs", ()):
            if option := option_named(plain(name)):
                said.append(Statement(option, attribute(member, name), attribute_of(path, name), path))
        group, name = posixpath.split(path)
        if is_local(member) and option_named(name):
            note_statement(statements, path, _small_value(member))
        elif is_local(member) and name == "starting_time":  # NWB
            rate = Statement("fs", attribute(member, "rate"), attribute_of(path, "rate"), f"{group}/data")
            statements.setdefault(rate.holder, []).append(rate)
        yield path, member


def with_scale(variable: Variable, dataset: h5py.Dataset) -> tuple[Variable, list[str], list[Caveat]]:
    """Apply the factor, zero and fill value of a dataset's attributes.

    Also return the attributes that were used, and caveats.
    """
    used, caveats, leads = [], [], guess_layout(dataset.shape)[0].leads if dataset.shape else 1
    gaps = [*GAPS, *(name for name in dataset.attrs if name not in GAPS and _GAP.fullmatch(plain(name)))]
    for name in (name for name in (*FACTORS, *ZEROS, *gaps) if name in dataset.attrs):
        numbers = _numbers(attribute(dataset, name))
        if (
            name in FACTORS
            and numbers
            and len(numbers) in (1, leads)
            and all(1e-100 < abs(n) < 1e100 for n in numbers)
        ):
            variable = variable._replace(factor=_as_written(dataset, name, numbers))
        elif (
            name in ZEROS
            and numbers
            and len(numbers) == 1
            and (name != "offset" or "conversion" in dataset.attrs)
        ):
            variable = variable._replace(zero=_as_written(dataset, name, numbers)[0])
        elif name in gaps and numbers and len(numbers) == 1 and can_hold(dataset.dtype, numbers[0]):
            variable = variable._replace(missing=numbers[0] if variable.missing is None else variable.missing)
        else:
            if name in FACTORS:
                caveats.append(Caveat.note(f"{variable.path}: its attribute {name} is no usable factor"))
            continue
        used.append(attribute_of(variable.path, name))
    if "conversion" in dataset.attrs and isinstance(
        dataset.parent.get("channel_conversion", getlink=True), h5py.HardLink
    ):
        each = dataset.parent["channel_conversion"]
        numbers = _numbers(_small_value(each)) if is_local(each) else None
        if numbers and len(numbers) == leads and all(numbers):
            variable = variable._replace(factor=tuple(np.multiply(variable.factor, numbers).tolist()))
            used.append(f"{posixpath.dirname(variable.path)}/channel_conversion")
    return variable, used, caveats


def _as_written(dataset: h5py.Dataset, name: str, numbers: list[float]) -> tuple[float, ...]:
    """Return an attribute's numbers as they were typed: 0.001 in single precision is 0.001."""
    is_single = dataset.attrs.get_id(name).dtype == np.float32
    return tuple(float(str(np.float32(number))) if is_single else float(number) for number in numbers)


def _is_plain(dataset: h5py.Dataset) -> bool:
    """Tell whether the file has the values in the bytes that NumPy has them in."""
    if dataset.dtype.names:
        kind = dataset.id.get_type()
        fields = (dataset.dtype[number] for number in range(kind.get_nmembers()))
        return (
            is_table(dataset.dtype, dataset.shape)
            and kind.get_size() == dataset.dtype.itemsize
            and all(
                field.base.kind not in "iuf"
                or field.metadata
                or kind.get_member_type(number) == h5py.h5t.py_create(field)
                for number, field in enumerate(fields)
            )
        )
    if not NUMBER_TYPE.fullmatch(dataset.dtype.str) or dataset.dtype.metadata:
        return False
    kind = dataset.id.get_type()
    return bool(
        kind == h5py.h5t.py_create(dataset.dtype) or (kind.get_size(), kind.get_precision()) == (1, 8)
    )


def _array(dataset: h5py.Dataset, datasets: Datasets, data: Data, is_wanted: bool) -> Array | None:
    if not (dataset.shape and dataset.size > 1 and _is_plain(dataset)):
        return None
    if dataset.chunks:
        if is_wanted:  # counting the chunks walks their whole index, of which salvage may lack a part
            return datasets.values(dataset)
        count = math.prod(-(-size // step) for size, step in zip(dataset.shape, dataset.chunks, strict=True))
        return datasets.values(dataset) if dataset.id.get_num_chunks() >= _LEAST_WRITTEN * count else None
    if dataset.id.get_create_plist().get_layout() == h5py.h5d.COMPACT:
        return datasets.values(dataset)
    if not dataset.id.get_storage_size():
        return None
    dtype = np.dtype(f"V{dataset.dtype.itemsize}" if dataset.dtype.names else dataset.dtype.str)
    extent = Extent(dataset.shape, dtype, "C", dataset.id.get_offset())
    if extent.stop > data.size:
        raise ValueError(f"{dataset.name} lies beyond the end of the file")
    return StoredValues(data, extent)


def is_opensignals(member: Any) -> bool:
    """Tell whether this is the group of an OpenSignals device."""
    return isinstance(member, h5py.Group) and all(key in member.attrs for key in _OPENSIGNALS_KEYS)


def _by_convention(variable: Variable, dataset: h5py.Dataset, devices: Collection[str]) -> Variable:
    """Add to a variable what OpenSignals' and MATLAB's own layouts tell of it."""
    device = variable.path[: variable.path.find("/", 1)]
    if device in devices:
        is_raw = variable.path.startswith(f"{device}/raw/channel_")
        name = attribute(dataset, "sensor") if is_raw else None
        label = attribute(dataset, "label") if is_raw else None
        title = " ".join(dict.fromkeys(each for each in (label, name) if each and isinstance(each, str)))
        return variable._replace(is_signal=is_raw, name=title.replace("/", " "))
    matlab_class = attribute(dataset, "MATLAB_class")
    if matlab_class in ("char", "logical"):
        return variable._replace(is_signal=False)
    if matlab_class and dataset.ndim == 3:  # HDF5 lists MATLAB's axes backwards
        layout, is_in_doubt = guess_layout(dataset.shape[::-1])
        axes = [] if is_in_doubt else [Statement("axes", ",".join(layout.axes[::-1]))]
        return variable._replace(stated=axes)
    return variable


def variables_of(
    members: Iterable[tuple[str, Any]], datasets: Datasets, data: Data, wanted: Collection[str] | None
) -> tuple[list[Variable], list[Caveat]]:
    """List each dataset of numbers and each column of a table, and caveats.

    With `wanted`, only those paths are read.
    """
    found, caveats, seen, devices = list[Variable](), list[Caveat](), set[int](), set[str]()
    statements: dict[str, list[Statement]] = {}
    for path, member in statements_in(members, statements) if wanted is None else members:
        if is_opensignals(member):
            devices.add(path)
        if not is_local(member) or hash(member.id) in seen or (wanted is not None and path not in wanted):
            continue
        seen.add(hash(member.id))  # a dataset can have several names
        try:
            array = _array(member, datasets, data, wanted is not None)
        except TypeError:  # of a type that NumPy lacks
            continue
        except InputError as exc:
            cause = str(exc).removeprefix(data.label).lstrip(":, ")
            caveats.append(Caveat.unread(f"{cause}; {path} is kept, but not read"))
            continue
        if array is None:
            continue
        is_packed = not isinstance(array, StoredValues) and (not member.chunks or bool(filters_of(member)))
        variable = Variable(path, array, (), is_packed)
        if member.dtype.names:
            found += columns_of(variable, member.dtype)
        else:
            variable, _, notes = with_scale(_by_convention(variable, member, devices), member)
            found.append(variable)
            caveats += notes
    return [with_statements(variable, statements) for variable in found], caveats
