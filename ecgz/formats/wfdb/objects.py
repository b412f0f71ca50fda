"""Opens a `wfdb.Record`. Its archive decodes to a header and one signal file."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgz.arrays import Floats, Samples
from ecgz.errors import InputError
from ecgz.formats.entry import Request
from ecgz.formats.lossy_marks import LOSSY_MARK
from ecgz.formats.packing import flac_stream
from ecgz.formats.packing.binary import value_range
from ecgz.formats.source import LossyOutcome, Packing, Source, SourceFile
from ecgz.formats.wfdb.signal_line import PACKINGS
from ecgz.formats.wfdb.writing import NewRecord, narrowest_packing, stored_signal
from ecgz.metadata import Acquisition, Metadata
from ecgz.record import Record, Signal

_LABEL = "<wfdb.Record>"


def _field(record: Any, name: str, number: int, default: Any) -> Any:
    values = getattr(record, name, None)
    return default if values is None or values[number] is None else values[number]


def _packing(record: Any, number: int) -> Packing:
    return PACKINGS.get(int(_field(record, "fmt", number, 16)), Packing.INT16)


def _columns(record: Any) -> tuple[list[NDArray[Any]], bool]:
    """Return each signal's values, and whether they are physical."""
    for name in "e_d_signal", "d_signal", "e_p_signal", "p_signal":
        if (values := getattr(record, name, None)) is not None:
            columns = values if name.startswith("e_") else np.asarray(values).reshape(len(values), -1).T
            return list(map(np.asarray, columns)), name.endswith("p_signal")
    raise InputError(f"{_LABEL}: has no samples; read it with wfdb.rdrecord and its default m2s=True")


def _counts(record: Any, number: int, column: NDArray[Any], is_physical: bool) -> Floats:
    """Return the integers that the values came from, with NaN where they are invalid."""
    counts, slack = column.astype(np.float64), 0.0
    if is_physical:
        gain, baseline = _field(record, "adc_gain", number, 0), _field(record, "baseline", number, 0)
        if not gain:
            raise InputError(f"{_LABEL}: has physical values and no adc_gain; give its p_signal as an array")
        counts = counts * gain + baseline
        precision = float(np.finfo(column.dtype if column.dtype.kind == "f" else np.float64).eps)
        slack = min(0.25, 1e-6 + 4 * precision * (np.nanmax(np.abs(counts), initial=0) + abs(baseline)))
    elif (packing := _packing(record, number)) != Packing.DIFFERENCE8:
        counts[counts == value_range(packing)[0]] = np.nan
    if np.any(np.abs(counts) >= 2**31) or np.any(np.abs(counts - np.rint(counts)) > slack):
        hint = "give its p_signal as an array, with a resolution"
        raise InputError(f"{_LABEL}: signal {number} does not consist of whole 32-bit ADC counts; {hint}")
    return np.rint(counts)


def _signal(record: Any, number: int, length: int, frames: int) -> Signal:
    if frames and length % frames:
        raise InputError(f"{_LABEL}: signal {number} does not consist of whole frames")
    return Signal(
        str(_field(record, "sig_name", number, "")),
        float(record.fs) * (length // frames if frames else 1),
        length,
        str(_field(record, "units", number, "mV")),
        float(_field(record, "adc_gain", number, 0)),
        int(_field(record, "baseline", number, 0)),
        int(_field(record, "adc_res", number, 0)) or 12,
    )


def _describe(record: Any, counts: list[Floats]) -> NewRecord:
    if not (record.fs and 0 < float(record.fs) < math.inf):
        raise InputError(f"{_LABEL}: has no sampling rate")
    is_expanded = record.e_d_signal is not None or (record.d_signal is None and record.e_p_signal is not None)
    frames = len(counts[0]) // int(_field(record, "samps_per_frame", 0, 1) if is_expanded else 1)
    own = _packing(record, 0)
    packing = narrowest_packing(
        int(min(np.nanmin(values, initial=0) for values in counts)),
        int(max(np.nanmax(values, initial=0) for values in counts)),
        Packing.INT16 if own in (Packing.DIFFERENCE8, *flac_stream.PACKINGS) else own,
    )
    signals = (
        stored_signal(_signal(record, n, len(values), frames), packing) for n, values in enumerate(counts)
    )
    return NewRecord(
        Record.of(str(record.record_name or "record"), tuple(signals)),
        float(record.fs),
        frames,
        packing,
        Metadata(
            acquisition=Acquisition(record.base_date, record.base_time), comments=tuple(record.comments or ())
        ),
        [int(_field(record, "adc_zero", number, 0)) for number in range(len(counts))],
    )


def open_record(record: Any, _request: Request) -> Source:
    try:
        columns, is_physical = _columns(record)
        counts = [_counts(record, number, column, is_physical) for number, column in enumerate(columns)]
        new = _describe(record, counts)
    except (IndexError, TypeError, ValueError) as exc:
        raise InputError(f"{_LABEL}: its fields do not fit together: {exc}") from exc
    new = replace(new, record=Record.of(new.name, new.record.signals))
    rows = [np.nan_to_num(values, nan=value_range(new.packing)[0]).astype(np.int32) for values in counts]

    def read(track: int, start: int, stop: int) -> Samples:
        places = new.record.tracks[track].placements
        return np.stack([rows[place.signal][start:stop] for place in places if place])

    def lossy_files(outcome: LossyOutcome) -> tuple[SourceFile, ...]:
        comments = (*new.metadata.comments, f"{LOSSY_MARK} {outcome.note}")
        marked = replace(new, metadata=replace(new.metadata, comments=comments))
        return marked.header(
            new.by_signal(outcome.first_samples), new.by_signal(outcome.sums)
        ), new.signal_file

    header = new.header([int(row[:1].sum()) for row in rows], [int(row.sum(dtype=np.int64)) for row in rows])
    was_lossy = any(comment.startswith(LOSSY_MARK) for comment in new.comments)
    return Source("wfdb", _LABEL, new.record, read, (header, new.signal_file), lossy_files, was_lossy)
