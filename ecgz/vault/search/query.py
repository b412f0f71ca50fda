"""What a search asks for: a beat to be like, and conditions on width and timing."""

import math
from collections.abc import Mapping
from contextlib import AbstractContextManager, closing
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from ecgz.api.beat_table.index import NEAREST_BEAT, BeatIndex
from ecgz.api.beat_table.indexing import computed_index, stored_index
from ecgz.api.beat_table.similarity import Shape
from ecgz.api.inputs import open_input
from ecgz.errors import OptionError
from ecgz.formats.source import Recording, Source
from ecgz.leads import lead_key
from ecgz.record import Signal
from ecgz.signals.selection import choose_signals
from ecgz.system.locations import is_url, local_path
from ecgz.vault.recognising import is_pack
from ecgz.vault.stacks import choose

DEFAULT_TOP = 10  # of a search for a shape
_CONTEXT = 30.0  # seconds to each side of an example that are analysed, where it has no index


@dataclass(frozen=True)
class Query:
    """The conditions of a search, where None is no condition. It can be pickled."""

    shape: Shape | None
    time: float  # of the example beat
    lead: str | None
    top: int | None
    wide: bool
    min_rr: float | None
    max_rr: float | None

    def takes(self, signal: Signal) -> bool:
        """Tell whether beats in this signal can match."""
        if self.shape:
            return self.shape.is_like(signal)
        return self.lead is None or lead_key(signal.name) == lead_key(self.lead)


def build_query(
    like: Recording | None,
    at: float | None,
    *,
    record: str | None,
    lead: str | int | None,
    top: int | None,
    wide: bool,
    min_rr: float | None,
    max_rr: float | None,
    array_options: Mapping[str, Any],
) -> Query:
    """Check the options, and read the example beat if there is one."""
    for option, value in ("--at", at), ("--min-rr", min_rr), ("--max-rr", max_rr):
        if value is not None and not (isinstance(value, Real) and 0 <= float(value) < math.inf):
            raise OptionError(f"{option} must be a number of seconds from 0 up, not {value!r}")
    if top is not None and not (isinstance(top, Integral) and top >= 1):
        raise OptionError(f"--top must be a whole number from 1 up, not {top!r}")
    if min_rr is not None and max_rr is not None and min_rr > max_rr:
        raise OptionError(f"--min-rr {min_rr:g} is above --max-rr {max_rr:g}, so no beat can match")
    if (like is None) != (at is None):
        raise OptionError("--like and --at go together: a recording, and the time of a beat in it")
    if like is None or at is None:
        for name, value in {"record": record, **array_options}.items():
            if value is not None:
                raise OptionError(f"--{name} describes the recording of --like, and there is none")
        return Query(None, math.nan, None if lead is None else str(lead), top, wide, min_rr, max_rr)
    with _opened(like, record, array_options) as source:
        index = _index_about(source, lead, at)
    try:
        row = index.row_at(at)
        shape = index.shape(row)
    except OptionError as exc:
        raise OptionError(f"{source.label}: {exc}") from None
    return Query(shape, index.time[row], shape.signal.name, top or DEFAULT_TOP, wide, min_rr, max_rr)


def _opened(
    like: Any, record: str | None, array_options: Mapping[str, Any]
) -> AbstractContextManager[Source]:
    """The example's recording, taken out of its pack, folder or stack if it is in one."""
    path = local_path(like)
    is_zip = path.suffix.lower() == ".zip" if path else is_url(like)
    if record is not None or (is_zip and is_pack(like)):
        choice = choose(like, record, salvage=False)
        if choice.inner is not None:
            return closing(choice.source(None, salvage=False))
        like = choice.member.location()
    return open_input(like, annotations=False, **array_options)


def _index_about(source: Source, lead: str | int | None, at: float) -> BeatIndex:
    signal = None if lead is None else choose_signals(source, [lead])[0]
    index = stored_index(source, at - NEAREST_BEAT, at + NEAREST_BEAT)
    if index and (signal is None or (index.lead == signal).all()):
        return index
    return computed_index(source, signal, at - _CONTEXT, at + _CONTEXT)
