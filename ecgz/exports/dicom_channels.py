"""A multiplex group of an exported DICOM object: its channels' leads and scales, and its 16-bit samples."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from pydicom import Dataset

from ecgz.arrays import Samples
from ecgz.exports.dicom_fields import code, fitted
from ecgz.exports.excerpt import Excerpt
from ecgz.formats.dicom.findings import OWN_SCHEME
from ecgz.formats.dicom.metadata import FILTERS
from ecgz.formats.dicom.writing import decimal_string
from ecgz.leads import LeadName, lead_code, split_lead_name
from ecgz.record import Signal, voltage_unit
from ecgz.signals.selection import physical_gain

PADDING = -(2**15)

_MOST = 2**15 - 1
_UNIT_MEANINGS = {"nV": "nanovolt", "uV": "microvolt", "mV": "millivolt", "V": "volt"}
_UNIT_CODES = {
    "mmhg": "mm[Hg]",
    "%": "%",
    "bpm": "/min",
    "degc": "Cel",
    "°c": "Cel",
    "ms": "ms",
    "s": "s",
    "ohm": "Ohm",
}


class ChannelScale(NamedTuple):
    """Maps a channel's samples to counts: a count is `shift` plus `divisor` times a sample."""

    shift: int
    divisor: int


def choose_scales(excerpt: Excerpt) -> tuple[list[ChannelScale], list[bool]]:
    """Return, for each signal, the scale that fits 16 bits and whether it has invalid samples."""
    extents, gaps = excerpt.extents()
    scales = []
    for column, (signal, (low, high)) in enumerate(zip(excerpt.signals, extents, strict=True)):
        # Some viewers ignore a channel's baseline, so it is taken off the samples where that fits.
        shift, divisor = round(signal.baseline), 1
        if not -_MOST <= low - shift <= high - shift <= _MOST:
            shift, divisor = (low + high) // 2, math.ceil((high - low) / (2 * _MOST - 2))
            if high - low <= 2 * _MOST + (not any(gaps)):
                shift, divisor = high - _MOST, 1
        if divisor > 1:
            error = divisor // 2 / abs(physical_gain(excerpt.source, signal))
            size = f"up to {error * 1.05:.2g} {signal.units}".strip()  # never rounded down
            excerpt.warn(f"samples do not fit the 16 bits of a DICOM ECG; they are off by {size}", column)
        scales.append(ChannelScale(shift, divisor))
    return scales, [count > 0 for count in gaps]


def scaled(values: Samples, signal: Signal, scale: ChannelScale) -> Samples:
    samples = (values.astype(np.int64) - scale.shift + scale.divisor // 2) // scale.divisor
    return np.where(values == signal.invalid, PADDING, samples).astype(np.int32)


def _lead_name(name: str) -> LeadName | None:
    return split_lead_name(name) if lead_code(name) else None


def _units(units: str) -> Any:
    if symbol := voltage_unit(units):
        return code(symbol, "UCUM", _UNIT_MEANINGS[symbol])
    if known := _UNIT_CODES.get(units.lower()):
        return code(known, "UCUM", units)
    return (
        code(fitted(units, "SH"), OWN_SCHEME, units) if fitted(units, "SH") else code("1", "UCUM", "no units")
    )


def _channel(excerpt: Excerpt, column: int, scale: ChannelScale, words: tuple[str, str] | None) -> Any:
    """Describe a channel. `words` surround the lead in every name of the group, and go into its label."""
    signal, channel = excerpt.signals[column], Dataset()
    name = _lead_name(signal.name)
    label = name.lead if name and words else signal.name
    if (short := fitted(label, "SH")) != label.strip():
        excerpt.warn("names are changed to fit DICOM's 16 characters", column)
    if short:
        channel.ChannelLabel = short
    lead = (
        (f"2:{lead_code(signal.name)}", "MDC", f"Lead {name.lead}")
        if name
        else ("2:0", "MDC", "Unspecified lead")
    )
    if not (name or signal.is_voltage) and signal.units:
        lead = (short or "unnamed", OWN_SCHEME, signal.name or "unnamed")
    channel.ChannelSourceSequence = [code(*lead)]
    if signal.gain or scale != (0, 1) or physical_gain(excerpt.source, signal) != 1:
        gain, units = physical_gain(excerpt.source, signal), signal.units if signal.gain else ""
        if signal.microvolts_per_count:  # as ECG viewers expect
            gain, units = math.copysign(1 / signal.microvolts_per_count, gain), "uV"
        channel.ChannelSensitivity = decimal_string(scale.divisor / gain)
        channel.ChannelSensitivityUnitsSequence = [_units(units)]
        channel.ChannelSensitivityCorrectionFactor = "1"
        channel.ChannelBaseline = decimal_string((scale.shift - signal.baseline) / gain)
    channel.ChannelSampleSkew, channel.WaveformBitsStored = "0", 16
    for field, keyword in FILTERS.items() if signal.is_voltage else ():
        if frequency := getattr(excerpt.source_metadata.acquisition, field):
            setattr(channel, keyword, decimal_string(frequency))
    return channel


def group_item(
    excerpt: Excerpt, columns: Sequence[int], scales: Sequence[ChannelScale], is_first: bool
) -> Any:
    """Return an item of the Waveform Sequence, with empty Waveform Data."""
    first, item = excerpt.signals[columns[0]], Dataset()
    names = [_lead_name(excerpt.signals[column].name) for column in columns]
    about = {name and (name.before, name.after) for name in names}
    words = about.pop() if len(about) == 1 else None
    is_median = any(names) and all(name.is_beat for name in names if name)
    label = fitted(" ".join(words or ()).strip(" _:()").upper(), "SH")
    label = label or ("MEDIAN BEAT" if is_median else "")
    if label or is_first:
        item.MultiplexGroupLabel = "RHYTHM" if is_first and label in ("", "ECG", "LEAD") else label
    item.WaveformOriginality = (
        "DERIVED" if is_median or excerpt.source.was_lossy or excerpt.is_damaged else "ORIGINAL"
    )
    item.NumberOfWaveformChannels, item.NumberOfWaveformSamples = len(columns), first.length
    item.SamplingFrequency = decimal_string(first.fs)
    item.ChannelDefinitionSequence = [_channel(excerpt, column, scales[column], words) for column in columns]
    item.WaveformBitsAllocated, item.WaveformSampleInterpretation = 16, "SS"
    item.add_new("WaveformData", "OW", b"")
    return item
