"""An EDF or BDF file as a recording."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import accumulate
from pathlib import Path

from ecgz.caveats import Caveat
from ecgz.formats.data import Data
from ecgz.formats.edf.header import PART_SIZE, Channel, EdfHeader, channel_count, number, parse_header
from ecgz.formats.edf.layout import arrange, narrowed
from ecgz.formats.edf.lossy import lossy_files
from ecgz.formats.edf.timeline import RecordRun, find_runs, record_onset
from ecgz.formats.entry import Request
from ecgz.formats.lossy_marks import LOSSY_WORDS
from ecgz.formats.packing.stored import StoredFrames, cut_file, reader_of
from ecgz.formats.source import Source
from ecgz.formats.units import mended_units, with_given_units
from ecgz.formats.wfdb.companions import Companions
from ecgz.formats.wfdb.folder import Folder, stem_of
from ecgz.record import Signal

_MOST_LEADS = 1 << 17  # in all runs together
_MOST_SAMPLES = 1 << 36  # in a signal, gaps included
_SIZE_FIELD = 184, 8  # its place and width


def open_edf(data: Data, request: Request) -> Source:
    label, size = data.label, PART_SIZE * ((channel_count(data.read(0, PART_SIZE)) or 0) + 1)
    text = data.read(0, size)
    header, warnings = parse_header(text, label), list[str]()
    name = request.name or ("record.bdf" if header.width == 3 else "record.edf")
    channels = [channel for channel in header.channels if channel.count]
    duration, start = _duration(header, channels, warnings), _data_start(data, header, warnings)
    runs = _runs(data, header, start, _record_count(data, header, start, warnings), duration, warnings)
    leads = _leads(channels, header.width, duration, request, warnings)
    stem = name.rpartition(".")[0] or name

    record, stored = arrange(stem, header, channels, leads, runs)
    frames = [StoredFrames(data, start + offset, part) for offset, part in stored]
    leads = narrowed(record, reader_of(record, frames), channels, leads, warnings)
    record, _ = arrange(stem, header, channels, leads, runs)
    companions = _companions(data.path) if data.path and request.annotations else Companions()
    files = (cut_file(name, data, frames), *companions.files().values())
    voltages = {id(channel) for channel, lead in zip(channels, leads, strict=True) if lead.is_voltage}
    marked = [index for index, channel in enumerate(header.channels) if id(channel) in voltages]
    return Source(
        "edf",
        label,
        record,
        reader_of(record, frames),
        files,
        partial(lossy_files, files, header, marked),
        was_lossy=LOSSY_WORDS.encode() in text,
        warnings=companions.warnings,
        caveats=[*map(Caveat.note, warnings)],
        omitted=companions.others,
        paths=(data.path, *companions.annotations) if data.path else (),
    )


def _companions(path: Path) -> Companions:
    """Find the annotation files: the WFDB library takes r01.edf.qrs and r01.qrs as those of r01.edf."""
    folder, companions = Folder(path.parent), Companions()
    if not folder.find(f"{stem_of(path.name)}.hea"):  # which would own the files of its stem
        companions.add(folder, stem_of(path.name), [path])
        companions.others.clear()  # such as r01.pdf, which is no part of this input
    if "." in path.name:
        companions.add(folder, path.name, [path])
    return companions


def _data_start(data: Data, header: EdfHeader, warnings: list[str]) -> int:
    """Return the offset of the data records: the header's true size, or its stated one if the file fits."""
    field = data.read(*_SIZE_FIELD).decode("latin-1").strip(" \0")
    if (stated := number(field)) == header.size:
        return header.size
    start, records = header.size, number(header.records)
    if stated and stated.denominator == 1 and header.size < stated <= data.size and header.record_size:
        counts = [Fraction(data.size - each, header.record_size) for each in (header.size, int(stated))]
        if counts[1] == records or (counts[1].denominator == 1 and counts[0].denominator != 1):
            start = int(stated)
    sizes = f"says {field or 'nothing'}, and its fields take {header.size} bytes"
    warnings.append(f"the header's size field {sizes}; samples are read from byte {start}")
    return start


def _duration(header: EdfHeader, channels: Sequence[Channel], warnings: list[str]) -> Fraction:
    duration = number(header.duration)
    if duration is not None and 0 < duration <= 10**8 and header.record_size / duration <= 10**12:
        return duration
    if not all(channel.is_annotation for channel in channels):
        warnings.append(f"a data record lasts {header.duration!r} seconds; the rates assume one second")
    return Fraction(1)


def _record_count(data: Data, header: EdfHeader, start: int, warnings: list[str]) -> int:
    """Count the data records by the file's size: recorders that lose power leave the header at 0 or −1."""
    count, rest = divmod(data.size - start, header.record_size or data.size + 1)
    if number(header.records) not in (count, -1):
        warnings.append(f"the header declares {header.records or 'no'} data records and the file has {count}")
    if rest:
        warnings.append(f"{rest} bytes follow the last whole data record; they are kept, but not as samples")
    return count


def _runs(
    data: Data, header: EdfHeader, start: int, count: int, duration: Fraction, warnings: list[str]
) -> list[RecordRun]:
    whole, channels = [RecordRun(0, count, 0)], header.channels
    rate = max((channel.count for channel in channels if not channel.is_annotation), default=0) / duration
    if not (header.is_discontinuous and count and rate):
        return whole
    offsets = accumulate((header.width * channel.count for channel in channels), initial=start)
    clocks = [(at, each.count) for at, each in zip(offsets, channels, strict=False) if each.is_annotation]
    runs = None
    if clocks:
        (first, samples), step = clocks[0], header.record_size
        stamps = (data.read(first + index * step, min(64, samples * header.width)) for index in range(count))
        runs = find_runs([*map(record_onset, stamps)], float(duration), float(1 / rate / 2))
    if runs and len(runs) * len(channels) <= _MOST_LEADS and runs[-1].onset * rate <= _MOST_SAMPLES:
        return runs
    warnings.append("the gaps between its data records cannot be placed; signals show the records end to end")
    return whole


def _leads(
    channels: Sequence[Channel], width: int, duration: Fraction, request: Request, warnings: list[str]
) -> list[Signal]:
    leads = [_lead(channel, width, duration, warnings) for channel in channels]
    shown = [index for index, channel in enumerate(channels) if not channel.is_annotation]
    for index, lead in zip(shown, with_given_units([leads[i] for i in shown], request.options), strict=True):
        leads[index] = lead if lead.gain else leads[index]  # a unit says nothing of raw counts
    return leads


def _lead(channel: Channel, width: int, duration: Fraction, warnings: list[str]) -> Signal:
    """Describe a channel as a lead with the whole range of the sample type, and no length yet."""
    bits = 8 * width
    lead = Signal(
        channel.label,
        float(channel.count / duration),
        0,
        "",
        0,
        0,
        bits,
        -(1 << (bits - 1)),
        (1 << (bits - 1)) - 1,
    )
    if channel.is_annotation or (width == 3 and channel.label == "Status"):  # trigger bits, whatever the unit
        return lead
    lead = replace(lead, units=mended_units(channel.units))
    low, high = number(channel.digital_minimum), number(channel.digital_maximum)
    bottom, top = number(channel.physical_minimum), number(channel.physical_maximum)
    if low is not None and high is not None and bottom is not None and top is not None and top != bottom:
        gain = (high - low) / (top - bottom)
        if 1e-100 < abs(gain) < 1e100 and abs(low - bottom * gain) < 1e100:
            resolution = min(bits, int(abs(high - low)).bit_length() or 1)
            return replace(lead, gain=float(gain), baseline=float(low - bottom * gain), resolution=resolution)
    warnings.append(f"signal {channel.label!r} is uncalibrated: its physical or digital range is empty")
    return lead
