"""The derived DICOM object that a lossy archive decodes to."""

import copy
from collections.abc import Sequence
from typing import Any

from ecgz.formats.data import Data
from ecgz.formats.dicom.elements import file_bytes, text, using_pydicom
from ecgz.formats.dicom.groups import MultiplexGroup, whole_track
from ecgz.formats.dicom.structure import Structure
from ecgz.formats.dicom.writing import decimal_string, derived_uid, filled, signed_samples, signed_value
from ecgz.formats.lossy_marks import LOSSY_MARK, LOSSY_WORDS
from ecgz.formats.packing.frames import frames_size
from ecgz.formats.source import LossyOutcome, Piece, SourceFile

_LONG_STRING, _SHORT_TEXT = 64, 1024  # the most characters in these kinds of value
_SIGNATURES = ("DigitalSignaturesSequence", "MACParametersSequence")


def lossy_files(
    skeleton: Any,
    data: Data,
    structure: Structure,
    groups: Sequence[MultiplexGroup],
    label: str,
    name: str,
    outcome: LossyOutcome,
) -> tuple[SourceFile, ...]:
    """Write the derived object from the Dataset without samples, `skeleton`, and the inflated `data`."""
    with using_pydicom(label, "cannot be rewritten as a derived DICOM object") as pydicom:
        dataset = copy.deepcopy(skeleton)
        contents: list[list[Piece]] = [
            [data.literal(site.start, site.start + site.size)] if site else [] for site in structure.sites
        ]
        for track, group in enumerate(groups):
            item, site = dataset.WaveformSequence[group.index], group.site
            is_lossy = any(signal.is_voltage for signal in group.signals)
            if group.is_plain and group.length:
                frames = whole_track(track, group.dtype, group.width, group.length)
                rest = data.literal(site.start + frames_size(frames), site.start + site.size)
                contents[group.index] = [frames, rest]
            elif is_lossy and group.length:
                size = _make_plain(item, group, structure.order)
                contents[group.index] = [
                    signed_samples(track, group.width, group.length, size, structure.order)
                ]
            if is_lossy:
                _mark_group(pydicom, dataset, item, group, outcome.note)
        _mark_object(dataset, outcome)
        # The encoding that the file really has, whatever it states, and not deflated.
        syntaxes = pydicom.uid.ImplicitVRLittleEndian, pydicom.uid.ExplicitVRLittleEndian
        if structure.order == "<":
            dataset.file_meta.TransferSyntaxUID = syntaxes[structure.is_explicit]
        return (SourceFile(name, filled(file_bytes(pydicom, dataset), contents)),)


def _make_plain(item: Any, group: MultiplexGroup, order: str) -> int:
    """Describe the group as signed samples that are stored as they are, and give their size."""
    codes = [code for each in group.signals for code in (each.lowest, each.highest, each.invalid or 0)]
    size = 2 if min(codes) >= -(2**15) and max(codes) < 2**15 else 4
    item.WaveformBitsAllocated = 8 * size
    item.WaveformSampleInterpretation = "SS" if size == 2 else "SL"
    item.NumberOfWaveformSamples = group.length
    item.add_new("WaveformData", "OW", b"")
    item.pop("WaveformPaddingValue", None)
    if (invalid := group.signals[0].invalid) is not None:
        item.add_new("WaveformPaddingValue", "OW", signed_value(invalid, size, order))
    for channel, signal in zip(item.get("ChannelDefinitionSequence") or (), group.signals, strict=False):
        channel.WaveformBitsStored = 8 * size
        for keyword, end in ("ChannelMinimumValue", signal.lowest), ("ChannelMaximumValue", signal.highest):
            if keyword in channel:
                channel.add_new(keyword, "OW", signed_value(end, size, order))
        if group.shift and signal.gain:
            channel.ChannelBaseline = decimal_string(-signal.baseline / signal.gain)
    return size


def _mark_group(pydicom: Any, dataset: Any, item: Any, group: MultiplexGroup, note: str) -> None:
    item.WaveformOriginality = "DERIVED"
    channels = zip(item.get("ChannelDefinitionSequence") or (), group.signals, strict=False)
    for place, (channel, signal) in enumerate(channels):
        if not signal.is_voltage:
            continue
        earlier = text(channel, "ChannelDerivationDescription")
        channel.ChannelDerivationDescription = _appended(earlier, note, _LONG_STRING)
        origin = pydicom.Dataset()
        origin.ReferencedSOPClassUID = dataset.get("SOPClassUID")
        origin.ReferencedSOPInstanceUID = dataset.get("SOPInstanceUID")
        origin.ReferencedWaveformChannels = [group.index + 1, place + 1]
        channel.SourceWaveformSequence = [*(channel.get("SourceWaveformSequence") or ()), origin]


def _mark_object(dataset: Any, outcome: LossyOutcome) -> None:
    """Add the lossy mark, and a UID made from the old one and the samples, so that it is repeatable."""
    dataset.SOPInstanceUID = derived_uid(
        f"{text(dataset, 'SOPInstanceUID')} {outcome.note}".encode() + outcome.digest
    )
    earlier = text(dataset, "DerivationDescription")[: _SHORT_TEXT - 2 * _LONG_STRING]
    dataset.DerivationDescription = _appended(earlier, outcome.note, _SHORT_TEXT)
    for keyword in _SIGNATURES:  # they vouch for samples that are gone
        dataset.pop(keyword, None)


def _appended(earlier: str, note: str, most: int) -> str:
    marked = ("; ".join(filter(None, (earlier, mark))) for mark in (f"{LOSSY_MARK} {note}", LOSSY_WORDS))
    return next((each for each in marked if len(each) <= most), earlier)
