"""Reads a multiplex group's description: the kind of its samples, and its channels as signals."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ecgz.caveats import Caveat
from ecgz.formats.data import Data
from ecgz.formats.dicom.departures import with_believable_padding, with_byte_order, with_masks
from ecgz.formats.dicom.elements import coded, number, text
from ecgz.formats.dicom.groups import PACKINGS, MultiplexGroup
from ecgz.formats.dicom.structure import WaveformSite
from ecgz.formats.packing.dicom_words import Law
from ecgz.formats.units import mended_units
from ecgz.record import Record, Signal, voltage_unit

_TYPES = {"SB": "i1", "UB": "u1", "MB": "u1", "AB": "u1", "SS": "i2", "US": "u2"}
_TYPES |= {"SL": "i4", "UL": "u4", "SV": "i8", "UV": "u8"}
_LAWS = {"MB": Law.MU, "AB": Law.A}
_LEAD = re.compile(r"Lead (\S+)(?: \(Einthoven\))?", re.IGNORECASE)
_INT32 = np.iinfo(np.int32)


class UnreadableError(ValueError):
    """A group's description does not say what its samples are."""


def channel_count(
    index: int, item: Any, site: WaveformSite | None, archived: Record | None, caveats: list[Caveat]
) -> int:
    """Return a group's number of channels. Where its two statements of that differ, the data's size decides.

    `archived` is the record that an earlier release made of the file, by the count alone.
    """
    counted = int(number(item, "NumberOfWaveformChannels"))
    defined = len(item.get("ChannelDefinitionSequence") or ())
    if site is None or counted < 1 or defined in (0, counted):
        return counted
    channel_bytes = number(item, "NumberOfWaveformSamples") * number(item, "WaveformBitsAllocated") / 8
    fitting = [count for count in (counted, defined) if 0 <= site.size - count * channel_bytes <= 1]
    if archived and all(len(track.leads) != defined for track in archived.tracks):
        return counted
    text = f"multiplex group {index + 1} counts {counted} channels and defines {defined}"
    if not fitting:
        caveats.append(Caveat.doubt(f"{text}, and its data fit neither; it is read as {counted}"))
        return counted
    caveats.append(Caveat.note(f"{text}; it is read as {fitting[0]}, which its data fit"))
    return fitting[0]


def read_group(
    index: int, item: Any, data: Data, site: WaveformSite | None, width: int, order: str, warnings: list[str]
) -> MultiplexGroup:
    kind, bits = text(item, "WaveformSampleInterpretation").upper(), number(item, "WaveformBitsAllocated")
    fs = number(item, "SamplingFrequency")
    if site is None or width < 1 or not 1e-9 <= fs <= 1e12:
        raise UnreadableError("it lacks its data, its number of channels or its sampling frequency")
    if kind not in _TYPES or bits != 8 * int(_TYPES[kind][1]):
        raise UnreadableError(f"its samples are {kind!r} in {bits:g} bits")
    dtype = np.dtype(order + _TYPES[kind])
    found = site.size // (width * dtype.itemsize)
    declared = int(number(item, "NumberOfWaveformSamples", found))
    if not 0 <= found - declared <= (dtype.itemsize * width == 1):  # an odd length is padded
        warnings.append(f"multiplex group {index + 1} declares {declared} samples and has {found}")
    group = MultiplexGroup(
        index, data, site, dtype, max(0, min(found, declared)), width, _LAWS.get(kind, Law.LINEAR)
    )
    if order == ">" and site.is_words and dtype.itemsize != 2:
        group = with_byte_order(group, warnings)
    group = replace(group, padding=group.stored_value(item.get("WaveformPaddingValue")))
    channels: list[Any] = [*(item.get("ChannelDefinitionSequence") or ()), *[{}] * width][:width]
    group = with_masks(group, [int(number(each, "WaveformBitsStored")) for each in channels], warnings)
    group = with_believable_padding(group, warnings)
    if any(_skew(channel, fs) >= 0.5 for channel in channels):
        warnings.append(
            f"multiplex group {index + 1} has channels with a skew or offset, which is not applied"
        )
    group, extents = _with_shift(group)
    signals = [_signal(group, channel, fs, extent) for channel, extent in zip(channels, extents, strict=True)]
    return replace(group, signals=tuple(_with_invalid(group, signals)))


def _skew(channel: Any, fs: float) -> float:
    """Return the number of samples by which a channel lies off its group."""
    seconds = number(channel, "ChannelTimeSkew") + number(channel, "ChannelOffset")
    return abs(seconds * fs + number(channel, "ChannelSampleSkew"))


def _units(channel: Any) -> str:
    """Return the code of a channel's unit, or its meaning if only that is a voltage or there is no code."""
    code, meaning = (
        mended_units(coded(channel, "ChannelSensitivityUnitsSequence", keyword))
        for keyword in ("CodeValue", "CodeMeaning")
    )
    return (
        voltage_unit(code) or voltage_unit(meaning) or {"mm[hg]": "mmHg"}.get(code.lower(), code or meaning)
    )


def _with_shift(group: MultiplexGroup) -> tuple[MultiplexGroup, list[tuple[int, int] | None]]:
    """Shift a group into 32 bits if need be; also return each channel's extremes before the shift."""
    extents: list[tuple[int, int] | None] = [None] * group.width
    for stored in group.parts():
        values = group.values(stored)
        for lead, extent in enumerate(extents):
            valid = values[stored[:, lead] != group.padding, lead]
            if valid.size:
                valid = valid.view(np.uint64) if group.dtype.kind == "u" and not group.law else valid
                ends = (*(extent or ()), int(valid.min()), int(valid.max()))
                extents[lead] = min(ends), max(ends)
    ends = tuple(end for extent in extents for end in extent or ()) or (0,)
    low, high = min(ends), max(ends)
    if group.dtype.str in PACKINGS or (_INT32.min < low and high <= _INT32.max):
        return group, extents
    if high - low >= 2**32 - (group.padding is not None):
        raise UnreadableError("its values span more than 32 bits")
    return replace(group, shift=(low + high + (group.padding is None)) // 2), extents


def _signal(group: MultiplexGroup, channel: Any, fs: float, extent: tuple[int, int] | None) -> Signal:
    name = text(channel, "ChannelLabel") or coded(channel, "ChannelSourceSequence")
    name = lead[1] if (lead := _LEAD.fullmatch(name)) else name
    step = number(channel, "ChannelSensitivity") * number(channel, "ChannelSensitivityCorrectionFactor", 1)
    gain = 1 / step if 1e-100 < abs(step) < 1e100 else 0.0
    baseline = (-number(channel, "ChannelBaseline") / step if gain else 0) - group.shift
    allocated = 16 if group.law else 8 * group.dtype.itemsize
    bits = int(number(channel, "WaveformBitsStored"))
    bits = bits if 0 < bits <= allocated and not group.law else allocated
    lowest = -(1 << (bits - 1)) if group.law or group.dtype.kind == "i" else 0
    highest = lowest + (1 << bits) - 1
    least, most = (group.stored_value(channel.get(f"Channel{end}Value")) for end in ("Minimum", "Maximum"))
    if least is not None and most is not None and lowest <= least < most <= highest and not group.law:
        lowest, highest = least, most
    lowest, highest = min(lowest, *(extent or (lowest,))), max(highest, *(extent or (highest,)))
    lowest, highest = (min(max(end - group.shift, _INT32.min), _INT32.max) for end in (lowest, highest))
    return Signal(name, fs, group.length, _units(channel), gain, baseline, min(bits, 32), lowest, highest)


def _with_invalid(group: MultiplexGroup, signals: list[Signal]) -> Iterator[Signal]:
    """Give each signal its code for gaps: the padding value, or if samples are decoded, one below them."""
    below = max(_INT32.min, min(-(2**15) + 1, *(signal.lowest for signal in signals)) - 1)
    code = group.padding if group.is_plain or group.padding is None else below
    for signal in signals:
        lowest, highest = signal.lowest + (code == signal.lowest), signal.highest - (code == signal.highest)
        yield replace(signal, lowest=lowest, highest=max(lowest, highest), invalid=code)
