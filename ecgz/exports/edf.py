"""EDF+, or BDF+ if the file's name ends so."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from ecgz.errors import OptionError
from ecgz.exports.excerpt import WINDOW_VALUES, Excerpt, lossy_note
from ecgz.formats.damage_marks import MARK as DAMAGE_MARK
from ecgz.formats.edf import header as layout
from ecgz.formats.edf.identification import patient_field, recording_field
from ecgz.formats.edf.metadata import FILTERS, FIRST_YEAR, header_metadata
from ecgz.formats.edf.scaling import EdfScale, choose_duration, choose_scale, spell
from ecgz.formats.edf.timeline import build_annotation, build_stamp
from ecgz.formats.lossy_marks import LOSSY_MARK, LOSSY_WORDS
from ecgz.formats.source import Source
from ecgz.record import Signal, voltage_unit
from ecgz.signals.selection import Selection, physical_gain
from ecgz.system.outputs import require_space

_STAMP_BYTES = 24  # a sign, 11 digits, 7 decimals and the separators
_MOST_RECORDS = 10**8 - 1


@dataclass(frozen=True)
class _RecordPlan:
    """How the signals are divided into data records."""

    duration: Fraction
    counts: list[int]  # each signal's samples in one
    records: int
    width: int  # bytes in a sample
    origin: float  # the first one's time, within the header's second


def write_edf(source: Source, selection: Selection, path: Path) -> list[str]:
    excerpt = Excerpt(source, selection)
    plan = _plan_records(excerpt, 3 if path.suffix.lower() == ".bdf" else 2)
    scales = list(_scales(excerpt, plan))
    by_record, room = _annotation_texts(excerpt, plan)
    header = _header(excerpt, plan, scales, room)
    require_space(path.parent, header.size + plan.records * header.record_size)
    step = max(1, WINDOW_VALUES * plan.width // header.record_size)
    lasts = [min(max(0, scale.digital[0]), scale.digital[1]) for scale in scales]
    with path.open("wb") as file:
        file.write(layout.build_header(header))
        for first in range(0, plan.records, step):
            records = range(first, min(plan.records, first + step))
            texts = (
                build_stamp(plan.origin + float(n * plan.duration)) + by_record.get(n, b"") for n in records
            )
            text = np.frombuffer(b"".join(each.ljust(room, b"\0") for each in texts), np.uint8)
            columns = [*_samples(excerpt, plan, scales, records, lasts), text]
            file.write(np.hstack([column.reshape(len(records), -1) for column in columns]).tobytes())
    excerpt.warn_of_rescaling()
    return excerpt.warnings


def _plan_records(excerpt: Excerpt, width: int) -> _RecordPlan:
    signals = excerpt.signals
    duration = choose_duration(signals) if signals else Fraction(0)
    counts = [max(1, round(signal.fs * duration)) for signal in signals]
    records = max((-(-s.length // count) for s, count in zip(signals, counts, strict=True)), default=1)
    if (
        len(signals) >= layout.MOST_CHANNELS
        or max((records, *counts)) > _MOST_RECORDS
        or (signals and not duration)
    ):
        raise OptionError(f"{excerpt.source.label}: EDF cannot hold so many signals or samples; choose fewer")
    for column, (signal, count) in enumerate(zip(signals, counts, strict=True)):
        if not math.isclose(count / duration, signal.fs, rel_tol=1e-12):
            excerpt.warn(
                f"EDF cannot state a rate of {signal.fs:.12g} Hz, and says {float(count / duration):.12g}",
                column,
            )
        if signal.length < count * records:
            excerpt.warn("the last sample fills the data records after the end of", column)
    excerpt.warn_of_late_starts("EDF")
    time = excerpt.metadata.acquisition.time
    return _RecordPlan(duration, counts, records, width, time.microsecond / 1e6 if time else 0.0)


def _scales(excerpt: Excerpt, plan: _RecordPlan) -> Iterator[EdfScale]:
    extents, gaps = excerpt.extents()
    for column, (signal, (low, high)) in enumerate(zip(excerpt.signals, extents, strict=True)):
        has_gaps = gaps[column] > 0
        is_full = high - low == (1 << (8 * plan.width)) - 1  # exact samples matter more than a code for gaps
        signal = replace(signal, gain=physical_gain(excerpt.source, signal))
        scale = choose_scale(signal, (low, high), 8 * plan.width, has_gaps and not is_full)
        if gaps[column]:
            excerpt.warn("EDF has no code for invalid samples, so they get the digital minimum", column)
        if scale.divisor > 1:
            hint = " (a .bdf file has 24)" if plan.width == 2 else ""
            excerpt.warn(
                f"samples do not fit {8 * plan.width} bits{hint}; they are off by {_size(scale, signal)}",
                column,
            )
        elif scale.error * abs(signal.gain) > 1e-6:
            excerpt.warn(
                f"EDF cannot state the scale exactly; values are off by {_size(scale, signal)}",
                column,
            )
        yield scale


def _size(scale: EdfScale, signal: Signal) -> str:
    return f"up to {scale.error * 1.05:.2g} {signal.units}".strip()  # never rounded down


def _samples(
    excerpt: Excerpt, plan: _RecordPlan, scales: Sequence[EdfScale], records: range, lasts: list[int]
) -> Iterator[np.ndarray]:
    """Yield each signal's bytes in these data records. `lasts` keeps the samples that pad their ends."""
    parts = [range(records.start * count, records.stop * count) for count in plan.counts]
    for column, (scale, part, values) in enumerate(zip(scales, parts, excerpt.read(parts), strict=True)):
        digital = np.full(len(part), scale.digital[0], "<i4")
        np.copyto(
            digital[: len(values)], scale.apply(values), where=values != excerpt.signals[column].invalid
        )
        lasts[column] = int(digital[len(values) - 1]) if len(values) else lasts[column]
        digital[len(values) :] = lasts[column]
        yield digital.view(np.uint8).reshape(-1, 4)[:, : plan.width]


def _annotation_texts(excerpt: Excerpt, plan: _RecordPlan) -> tuple[dict[int, bytearray], int]:
    """Return the annotations of each data record, and the bytes that every record sets aside for text.

    Each annotation goes in the record of its time, or if that is full in a later one.
    """
    if not plan.records:
        excerpt.warn("an EDF file without samples has no place for annotations, and strict readers refuse it")
        return {}, _STAMP_BYTES
    annotations = excerpt.annotations
    if len({each.annotator for each in annotations}) > 1 or any(
        each.signal is not None for each in annotations
    ):
        excerpt.warn("EDF's annotations do not say which annotator or signal they belong to")
    texts = [build_annotation(annotation, plan.origin) for annotation in annotations]
    duration = float(plan.duration) or 1
    homes = [min(plan.records - 1, int(max(0, each.time) / duration)) for each in annotations]
    room = max(map(len, texts), default=0) + sum(map(len, texts)) // plan.records
    while True:
        by_record, record = defaultdict[int, bytearray](bytearray), 0
        for text, home in zip(texts, homes, strict=True):
            record = max(record, home)
            record += len(by_record[record]) + len(text) > room
            by_record[record] += text
        if record < plan.records:
            needed = _STAMP_BYTES + max(map(len, by_record.values()), default=0)
            return by_record, needed + -needed % plan.width
        room *= 2


def _header(excerpt: Excerpt, plan: _RecordPlan, scales: Sequence[EdfScale], room: int) -> layout.EdfHeader:
    metadata, kind = excerpt.metadata, "BDF" if plan.width == 3 else "EDF"
    acquisition = metadata.acquisition
    channels = list(_channels(excerpt, plan, scales))
    limit = 1 << (8 * plan.width - 1)
    ends = {"digital_minimum": str(-limit), "digital_maximum": str(limit - 1)}
    channels.append(layout.Channel(f"{kind} Annotations", **ends, samples_per_record=str(room // plan.width)))
    date = (
        acquisition.date
        if acquisition.date and FIRST_YEAR <= acquisition.date.year < FIRST_YEAR + 100
        else None
    )
    fields = patient_field(metadata), recording_field(metadata, date)
    patient, recording = (layout.fitted(text, "transducer") for text in fields)  # of the same width
    if (patient, recording) != tuple(map(str.rstrip, fields)):
        excerpt.warn("the patient's or the recording's description is changed to fit 80 ASCII characters")
    start = (
        f"{date:%d.%m.%y}" if date else "01.01.85",
        f"{acquisition.time:%H.%M.%S}" if acquisition.time else "00.00.00",
    )
    sizes = str(plan.records), spell(float(plan.duration))
    header = layout.EdfHeader(patient, recording, *start, f"{kind}+C", *sizes, tuple(channels), plan.width)
    excerpt.warn_of_fields("EDF", header_metadata(header, plan.origin))
    return header


def _channels(excerpt: Excerpt, plan: _RecordPlan, scales: Sequence[EdfScale]) -> Iterator[layout.Channel]:
    native, values = dict(excerpt.metadata.native), excerpt.metadata.as_dict()
    settings = " ".join(f"{key}:{values[name]}Hz" for name, key in FILTERS.items() if values[name])
    note = lossy_note(excerpt.source)
    for column, (signal, scale) in enumerate(zip(excerpt.signals, scales, strict=True)):
        spelt = voltage_unit(signal.units) or signal.units
        label, units = layout.fitted(signal.name, "label"), layout.fitted(spelt, "units")
        label = label.replace(" ", "_") if layout.Channel(label).is_annotation else label
        if label != signal.name or units != spelt.replace("µ", "u").replace("μ", "u"):
            excerpt.warn("names or units are changed to fit EDF's short ASCII fields", column)
        number = excerpt.selection.numbers[column]
        filters = native.get(f"edf prefiltering {number}", settings if signal.is_voltage else "")
        transducer = native.get(f"edf transducer {number}", "")
        if note and signal.is_voltage and LOSSY_WORDS not in filters:
            filters = f"{LOSSY_MARK} {note} {filters}"
        if excerpt.is_damaged and DAMAGE_MARK not in filters:
            filters = f"{DAMAGE_MARK} {filters}"
        ends = (*scale.physical, str(scale.digital[0]), str(scale.digital[1]))
        yield layout.Channel(label, transducer, units, *ends, filters, str(plan.counts[column]))
