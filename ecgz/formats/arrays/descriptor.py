"""What an archive remembers of its arrays besides their signals: spec/arrays.md defines the text."""

import json
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ecgz.errors import ArchiveError
from ecgz.formats.arrays.axes import AxisLayout, parse_axes
from ecgz.formats.arrays.grid import Grid
from ecgz.record import Record

NUMBER_TYPE = re.compile(r"\|[iu]1|[<>]([iu][248]|f[248])")
MISFIT = "the description of the array does not fit its signals"
MOST_LEADS = 1 << 16

_SHORT_KEYS = ("dtype", "axes", "records", "offset", "corrections", "order", "dataset")
_NO_COUNT = 2**31  # as the invalid code: no count has it
_MOST_AXES = 32


@dataclass(frozen=True)
class ArrayDescriptor:
    """An array, and how its values are made from counts. The fields after `dataset` are the long form's."""

    dtype: str = "<i2"
    axes: str = "samples,leads"
    records: int = 1
    offset: int = 0  # added to every sample, where integers lie outside 32 bits
    corrections: tuple[tuple[int, ...], ...] = ()  # the first count, then a table; for all leads or each
    order: str = "C"
    dataset: str = ""
    samples: int = 0  # in each record
    leads: int = 1
    shape: tuple[int, ...] = ()  # where it has more axes than `axes`
    track: int = 0  # the first of `tracks`, which lie end to end
    tracks: int = 1
    lead: int = 0  # the first, in each track
    signal: int = 0  # the first; −1 if the array is no signal
    grids: tuple[tuple[float, float], ...] = ()  # gain and baseline; for all leads or each
    invalid: int = -(2**15)  # the count of a float that is not a finite number
    missing: tuple[float, ...] = ()  # finite floats that have that count too
    remainders: tuple[int, ...] = ()  # the leads whose floats their counts do not give exactly
    remainder_track: int = 0
    remainder_words: int = 1
    single: bool = False  # the doubles are singles that were widened
    record: str = ""  # in a file of several records, the one that the array belongs to
    column: int = -1  # in a table, the array's first byte in each row

    @cached_property
    def type(self) -> np.dtype[Any]:
        return np.dtype(self.dtype)

    @cached_property
    def working_type(self) -> np.dtype[Any]:
        """The floats that counts and remainders stand for, in this machine's byte order."""
        return np.dtype("f4") if self.single else self.type.newbyteorder("=")

    @property
    def is_float(self) -> bool:
        return self.type.kind == "f"

    @cached_property
    def layout(self) -> AxisLayout:
        return AxisLayout(parse_axes(self.axes), self.records, self.samples, self.leads)

    @property
    def length(self) -> int:
        """The number of samples in each lead, with the records end to end."""
        return self.records * self.samples

    @property
    def track_length(self) -> int:
        return self.length // self.tracks

    @cached_property
    def lead_grids(self) -> tuple[Grid, ...]:
        tables = self.corrections or ((0,),)
        grids = [
            Grid(*self.grids[lead % len(self.grids)], table[0], table[1:])
            for lead in range(max(len(self.grids), len(tables)))
            for table in [tables[lead % len(tables)]]
        ]
        return tuple(grids) * (self.leads // len(grids))

    def stated(self) -> dict[str, Any]:
        """Return the fields that differ from their defaults."""
        return {
            field.name: getattr(self, field.name)
            for field in fields(self)
            if getattr(self, field.name) != field.default
        }

    def text(self) -> str:
        """Return the descriptor's short form, which leaves the rest to the signals."""
        return to_json({name: value for name, value in self.stated().items() if name in _SHORT_KEYS})


def to_json(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"))


def descriptor_text(arrays: Sequence[ArrayDescriptor], record: Record) -> str:
    """Return the text that an archive stores: the short form if it can, as release 1.0 reads no other."""
    with suppress(ArchiveError):
        if len(arrays) == 1 and descriptors(short := arrays[0].text(), record) == tuple(arrays):
            return short
    return to_json([array.stated() for array in arrays]) if arrays else ""


def descriptors(text: str, record: Record) -> tuple[ArrayDescriptor, ...]:
    """Return the arrays of a record, in the order of their signals, each with all of its fields."""
    if not text.startswith("{"):
        return _parsed(text) if text else ()
    return (_completed(_parsed(text)[0], record),)


def _completed(short: ArrayDescriptor, record: Record) -> ArrayDescriptor:
    signals = record.signals
    if not signals or not record.tracks or signals[0].length % short.records:
        raise ArchiveError(MISFIT)
    samples = signals[0].length // short.records
    array = replace(short, samples=samples, leads=len(signals), tracks=len(record.tracks))
    if array.is_float:
        grids = tuple((float(signal.gain), float(signal.baseline)) for signal in signals)
        invalid = _NO_COUNT if signals[0].invalid is None else signals[0].invalid
        array = replace(array, grids=grids if len(set(grids)) > 1 else grids[:1], invalid=invalid)
    if not _is_consistent(array):
        raise ArchiveError(MISFIT)
    return array


@lru_cache(maxsize=4)  # corrections can be many, and every read needs them
def _parsed(text: str) -> tuple[ArrayDescriptor, ...]:
    try:
        stated = json.loads(text)
    except (RecursionError, ValueError):
        stated = None
    if text.startswith("[") and stated:
        return tuple(map(parse_long_form, stated))
    if text.startswith("{") and stated is not None and set(stated) <= set(_SHORT_KEYS):
        return (_from_json(stated),)
    raise _malformed()


def parse_long_form(stated: Any) -> ArrayDescriptor:
    array = _from_json(stated)
    if not _is_consistent(array):
        raise _malformed()
    return array


def _malformed() -> ArchiveError:
    return ArchiveError("the description of the array is malformed")


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value


def _from_json(stated: Any) -> ArrayDescriptor:
    try:
        array = ArrayDescriptor(**{name: _tuples(value) for name, value in stated.items()})
        parse_axes(array.axes)
        integers = (*array.shape, *array.remainders, *(each for table in array.corrections for each in table))
        floats = (*array.missing, *(each for gain, baseline in array.grids for each in (gain, baseline)))
        is_sound = (
            all(type(getattr(array, field.name)) is type(field.default) for field in fields(array))
            and NUMBER_TYPE.fullmatch(array.dtype)
            and array.order in ("C", "F")
            and array.records > 0
            and abs(array.offset) < 2**64
            and all(table and abs(table[0]) <= 2**31 for table in array.corrections)
            and all(type(each) is int and -(2**63) <= each < 2**63 for each in integers)
            and all(type(each) is float and math.isfinite(each) for each in floats)
        )
    except (AttributeError, OverflowError, RecursionError, TypeError, ValueError):
        is_sound = False
    if not is_sound:
        raise _malformed()
    return array


def _is_consistent(array: ArrayDescriptor) -> bool:
    size, floats = array.length * array.leads, array.is_float
    return (
        min(array.samples, array.track, array.lead, array.remainder_track, array.signal + 1) >= 0
        and 0 < array.leads <= MOST_LEADS
        and max(array.length, array.records) < 2**40
        and array.tracks > 0
        and array.length % array.tracks == 0
        and math.prod(array.layout.shape) == size
        and (not array.shape or (math.prod(array.shape) == size and len(array.shape) <= _MOST_AXES))
        and all(0 <= each < 2**40 for each in array.shape)
        and (not floats or (len(array.grids) in (1, array.leads) and all(gain for gain, _ in array.grids)))
        and (not floats or len(array.corrections) in (0, 1, array.leads))
        and abs(array.invalid) <= _NO_COUNT
        and (floats or not array.remainders)
        and list(array.remainders) == sorted(set(array.remainders) & set(range(array.leads)))
        and 1 <= array.remainder_words <= max(1, array.working_type.itemsize // 4)
        and (not array.single or array.dtype.endswith("f8"))
    )
