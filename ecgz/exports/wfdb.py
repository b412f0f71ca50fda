"""Any source, or an excerpt of it, as a WFDB record on disk or as a `wfdb.Record`."""

import datetime
import math
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from ecgz.arrays import Samples
from ecgz.errors import OptionError
from ecgz.exports.excerpt import Excerpt, lossy_note
from ecgz.exports.signals_only import SignalsOnly
from ecgz.exports.wfdb_annotations import annotation_contents
from ecgz.formats.damage_marks import NOTE as DAMAGE_NOTE
from ecgz.formats.lossy_marks import LOSSY_MARK
from ecgz.formats.packing.binary import value_range
from ecgz.formats.packing.frames import restore
from ecgz.formats.source import Packing, Source
from ecgz.formats.wfdb.comments import parse_comments, spell_comments
from ecgz.formats.wfdb.metadata import header_of
from ecgz.formats.wfdb.signal_line import FORMATS
from ecgz.formats.wfdb.writing import NewRecord, narrowest_packing, stored_signal
from ecgz.metadata import Metadata
from ecgz.record import Record, Signal
from ecgz.signals.overlay import origin_of
from ecgz.signals.selection import Selection, read_signals
from ecgz.system.outputs import write_parts

_MOST_PER_FRAME = 1 << 16
_STEP_VALUES = 1 << 20
_NARROW = (Packing.OFFSET8, Packing.WFDB_212)  # an excerpt of a record in these formats stays in them


def _frame_rate(source: Source, signals: list[Signal]) -> float:
    """Return the highest frame rate of which every signal's rate is a multiple."""
    slowest = min((signal.fs for signal in signals), default=1.0)
    ratios = {s.fs: Fraction(s.fs / slowest).limit_denominator(_MOST_PER_FRAME) for s in signals}
    parts = math.lcm(*(ratio.denominator for ratio in ratios.values()))
    for rate, ratio in ratios.items():
        if ratio * parts > _MOST_PER_FRAME or not math.isclose(ratio * slowest, rate, rel_tol=1e-12):
            rates = ", ".join(f"{rate:g}" for rate in sorted(ratios))
            cause = f"WFDB cannot hold the rates {rates} Hz in one record"
            raise OptionError(f"{source.label}: {cause}; choose signals with --leads")
    return slowest / parts


class _Framed:
    """The selection widened to whole frames, with the invalid code of the format that it is written in."""

    def __init__(self, source: Source, selection: Selection, name: str) -> None:
        excerpt = Excerpt(source, selection)
        self._source, self._stored, self._numbers = source, excerpt.stored, selection.numbers
        self._signals = signals = [source.record.signals[number] for number in selection.numbers]
        rate = _frame_rate(source, signals)
        self._per_frame = [round(signal.fs / rate) for signal in signals]
        ranges = [(selection.range_of(s), count) for s, count in zip(signals, self._per_frame, strict=True)]
        self._first = min((part.start // count for part, count in ranges if part), default=0)
        frames = max((-(-part.stop // count) for part, count in ranges if part), default=0) - self._first
        self.start, self.stop = self._first / rate, (self._first + frames) / rate
        packing = self._packing(frames)
        stored = (
            stored_signal(replace(signal, length=frames * count), packing)
            for signal, count in zip(signals, self._per_frame, strict=True)
        )
        self.new = NewRecord(
            Record.of(name, tuple(stored)),
            rate,
            frames,
            packing,
            self._metadata(excerpt),
            self._zeros(),
        )
        self.warnings = self._losses(excerpt, frames)

    def _losses(self, excerpt: Excerpt, frames: int) -> list[str]:
        excerpt.warn_of_rescaling()
        for column, (signal, count) in enumerate(zip(self._signals, self._per_frame, strict=True)):
            if signal.baseline % 1:
                excerpt.warn("WFDB's baselines are whole, which shifts values by up to half a count", column)
            if signal.length < (self._first + frames) * count:
                excerpt.warn("invalid samples pad the end", column)
        written, start = parse_comments(self.new.comments), excerpt.metadata.acquisition
        time = start.time or (datetime.time() if start.date else None)  # a header's date comes after a time
        excerpt.warn_of_fields(
            "WFDB", replace(written, acquisition=replace(written.acquisition, date=start.date, time=time))
        )
        return excerpt.warnings

    def _values(self, columns: list[int], start: int, stop: int, invalid: int) -> Samples:
        """Read signals that have one rate, with `start` and `stop` counted from the excerpt's start."""
        first = self._first * self._per_frame[columns[0]]
        numbers = [self._numbers[column] for column in columns]
        rows: Samples = np.ascontiguousarray(
            read_signals(self._source, numbers, first + start, first + stop).T
        )
        for row, column in zip(rows, columns, strict=True):
            signal = self._signals[column]
            if signal.invalid not in (None, invalid):
                row[row == signal.invalid] = invalid
            row[max(0, signal.length - first - start) :] = invalid
        return rows

    def _packing(self, frames: int) -> Packing:
        for packing in (*_NARROW, Packing.INT16) if origin_of(self._source).format == "wfdb" else ():
            if all((signal.invalid, signal.highest) == value_range(packing) for signal in self._signals):
                return packing
        lowest, highest, invalid = 0, 0, value_range(Packing.INT32)[0]
        for count in set(self._per_frame):
            columns = [column for column, own in enumerate(self._per_frame) if own == count]
            step = max(1, _STEP_VALUES // len(columns))
            for start in range(0, frames * count, step):
                rows = self._values(columns, start, min(frames * count, start + step), invalid)
                lowest = int(rows.min(initial=lowest, where=rows != invalid))
                highest = int(rows.max(initial=highest))
        return narrowest_packing(lowest, highest)

    def _metadata(self, excerpt: Excerpt) -> Metadata:
        metadata = excerpt.source_metadata
        comments = list(spell_comments(metadata))
        if excerpt.is_damaged and DAMAGE_NOTE not in comments:
            comments.append(DAMAGE_NOTE)
        if self._source.was_lossy and not any(comment.startswith(LOSSY_MARK) for comment in comments):
            comments.append(f"{LOSSY_MARK} {lossy_note(self._source)}")
        if self.start and not isinstance(self._source, SignalsOnly):
            comments.append(f"excerpt of {self._source.record.name} from {self.start:.10g} s")
        return replace(metadata, acquisition=metadata.acquisition.later(self.start), comments=tuple(comments))

    def _zeros(self) -> list[int]:
        header = header_of(self._stored)
        lines = header.signals if header and len(header.signals) == len(self._stored.record.signals) else []
        return [lines[number].zero if number < len(lines) else 0 for number in self._numbers]

    def read(self, track: int, start: int, stop: int) -> Samples:
        columns = [place.signal for place in self.new.record.tracks[track].placements if place]
        return self._values(columns, start, stop, value_range(self.new.packing)[0])


def write_wfdb(source: Source, selection: Selection, path: Path) -> list[str]:
    """Write the header `path`, and the signal file and annotation files beside it. Returns warnings."""
    excerpt = _Framed(source, selection, path.stem)
    new = excerpt.new
    firsts = [[0] * len(track.leads) for track in new.record.tracks]
    sums = [np.zeros(len(track.leads), np.int64) for track in new.record.tracks]
    summed = [0] * len(sums)

    def read_and_sum(track: int, start: int, stop: int) -> Samples:
        samples = excerpt.read(track, start, stop)
        if start == 0:
            firsts[track] = samples[:, 0].tolist()
        if start == summed[track]:  # very wide frames are read once for each lead
            sums[track] += samples.sum(axis=1)
            summed[track] = stop
        return samples

    if new.record.signals:
        write_parts(path.with_name(new.signal_file.name), restore(new.signal_file, read_and_sum))
    header = new.header(new.by_signal(firsts), new.by_signal([row.tolist() for row in sums]))
    write_parts(path, restore(header, read_and_sum))
    # Annotations can lie after the last sample, and belong to an excerpt that runs to the end.
    period = Excerpt(source, Selection(selection.numbers, excerpt.start, max(excerpt.stop, selection.stop)))
    for annotator, content in annotation_contents(period, new.frame_rate):
        write_parts(path.with_name(f"{path.stem}.{annotator}"), [content])
    if new.name != path.stem:
        period.warn(f"the WFDB library opens this header only as {new.name}.hea, and not as {path.name}")
    return list(dict.fromkeys(excerpt.warnings + period.warnings))


def to_wfdb_record(source: Source, selection: Selection) -> Any:
    """Build a `wfdb.Record` with digital and physical values, in expanded form if the rates differ."""
    import wfdb

    excerpt = _Framed(source, selection, source.record.name)
    new, signals = excerpt.new, excerpt.new.record.signals
    rows = {
        place.signal: row.astype(np.int64)
        for number, track in enumerate(new.record.tracks)
        for place, row in zip(track.placements, excerpt.read(number, 0, track.length), strict=True)
        if place
    }
    digital = [rows[number] for number in range(len(signals))]
    gains = [signal.gain or 200.0 for signal in signals]  # as wfdb itself reads an uncalibrated signal
    physical = [
        np.where(row == signal.invalid, np.nan, (row - signal.baseline) / gain)
        for row, signal, gain in zip(digital, signals, gains, strict=True)
    ]
    if len(new.record.tracks) == 1:
        values: dict[str, Any] = {
            "d_signal": np.stack(digital, axis=1),
            "p_signal": np.stack(physical, axis=1),
        }
    else:
        values = {"e_d_signal": digital, "e_p_signal": physical}
    return wfdb.Record(
        **values,
        record_name=new.name,
        n_sig=len(signals),
        fs=int(new.frame_rate) if float(new.frame_rate).is_integer() else new.frame_rate,
        sig_len=new.frames,
        base_time=new.metadata.acquisition.time,
        base_date=new.metadata.acquisition.date,
        comments=new.comments,
        file_name=[new.signal_file.name] * len(signals),
        fmt=[str(FORMATS[new.packing])] * len(signals),
        samps_per_frame=[new.per_frame(signal) for signal in signals],
        adc_gain=gains,
        baseline=[signal.baseline for signal in signals],
        units=[signal.units for signal in signals],
        adc_res=[signal.resolution for signal in signals],
        adc_zero=list(new.zeros),
        init_value=[int(row[:1].sum()) for row in digital],
        checksum=[int(row.sum()) % 65536 for row in digital],
        block_size=[0] * len(signals),
        sig_name=[signal.name for signal in signals],
    )
