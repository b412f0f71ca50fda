"""FHIR Observations with SampledData, alone, in a Bundle or one to a line."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ecgz.caveats import Caveat
from ecgz.errors import InputError, OptionError
from ecgz.formats.agreement import require_agreement
from ecgz.formats.arrays.options import ArrayOptions
from ecgz.formats.arrays.options import listed as option_values
from ecgz.formats.data import Data
from ecgz.formats.entry import Request
from ecgz.formats.lossy_marks import LOSSY_MARK, LOSSY_WORDS
from ecgz.formats.packing.cuts import Edit
from ecgz.formats.packing.decimal_text.lists import split_words
from ecgz.formats.plausibility import FASTEST, SLOWEST
from ecgz.formats.source import Source
from ecgz.formats.text.characters import Characters
from ecgz.formats.text.cutting import Block, ScannedLead, Series, scan_leads, text_source
from ecgz.formats.text.header import SECONDS, known_units
from ecgz.formats.wearables.fhir_document import DataString, FhirDocument, parts_of, title_of
from ecgz.formats.wearables.fhir_metadata import ecg_numbers
from ecgz.formats.wearables.fhir_patients import of_one_patient
from ecgz.formats.wearables.json_values import listed, number_at, text_at, value_at
from ecgz.kernels.decimal import parse_numbers
from ecgz.leads import LEAD_CODES, TWELVE_LEADS, bare_name
from ecgz.record import Signal

_MARK, _COMMA = b".,"
_GAP = re.compile(rb"(?<![^ ,])(?:[ELU]|(?i:nan|null))(?![^ ,])")
_MOST_DIMENSIONS = 256
_POTENTIALS = 131328  # IEEE 11073 adds a lead's number to this
_LEAD_CODES = {str(_POTENTIALS + LEAD_CODES[name]): name for name in TWELVE_LEADS}


class _Channel(NamedTuple):
    """One SampledData series, whose values are `origin` + `factor` × the written number."""

    name: str
    fs: float
    is_in_seconds: bool  # its period, against the standard
    units: str
    origin: float
    factor: float
    dimensions: int
    unusable: str = ""  # the name of a value that is there, but is no number
    ecg: int = 1  # of those in the document, by their times


class _Piece(NamedTuple):
    string: DataString
    sampled: Any
    leads: range


def open_fhir(data: Data, request: Request) -> Source:
    characters, options = Characters.of(data), ArrayOptions.of(request.options)
    document = FhirDocument.of(characters)
    if not request.is_legacy and (bundle := of_one_patient(document, options.dataset, data.label)):
        name = f"{Path(request.name).stem or 'record'}-part.json"
        source = open_fhir(Data.of_bytes(bundle, data.label), request._replace(name=name))
        source.omitted.append("all but that patient's resource and Observations with samples")
        return source
    channels, pieces = _contents(document, data.label, options)
    if not pieces:
        raise InputError(f"{data.label}: has no Observation with samples in a valueSampledData")
    marks = [_MARK if request.is_legacy else _decimal_mark(each, options, data.label) for each in pieces]
    blocks = [_block(piece, mark, data.label) for piece, mark in zip(pieces, marks, strict=True)]
    leads = scan_leads(blocks, is_legacy=request.is_legacy)
    if not request.is_legacy:
        channels = [_with_usable_scale(channel, options, data.label) for channel in channels]
    signals = [*_signals(channels, leads, options.units if isinstance(options.units, str) else "")]
    stated = {name: value for name, value in request.options.items() if name not in ("decimal", "dataset")}
    require_agreement(data.label, signals, stated, "a FHIR Observation")
    source = text_source(
        "fhir", characters, request, blocks, leads, signals, partial(_marks, characters, pieces)
    )
    source.caveats += _caveats(channels, blocks)
    source.was_lossy = any(LOSSY_WORDS in json.dumps(piece.sampled) for piece in pieces)
    return source


def _caveats(channels: Sequence[_Channel], blocks: Sequence[Block]) -> Iterator[Caveat]:
    if odd := next((channel for channel in channels if channel.is_in_seconds), None):
        yield Caveat.note(f"its period is too short for milliseconds, and is taken as seconds: {odd.fs:g} Hz")
    if (count := len({channel.ecg for channel in channels})) > 1:
        yield Caveat.note(f"holds recordings from {count} different times, each timed from its own start")
    gaps = sum(np.count_nonzero(~series.numbers.are_readings) for block in blocks for series in block.series)
    if gaps and (words := gaps - sum(len(_GAP.findall(_spaced(block.text))) for block in blocks)) > 0:
        yield Caveat.note(f"{words} of its values are no numbers, and are read as missing samples")


def _with_usable_scale(channel: _Channel, options: ArrayOptions, label: str) -> _Channel:
    """Let the options stand for a factor or an origin that is no number."""
    if channel.unusable == "factor" and options.gains(1, label):
        return channel
    if channel.unusable == "origin" and options.baseline is not None:
        return channel._replace(origin=-options.for_leads("baseline", 1, 0, label)[0] * channel.factor)
    if channel.unusable:
        remedy = {"factor": "; give --resolution", "origin": "; give --baseline"}.get(channel.unusable, "")
        raise OptionError(f"{label}: the {channel.unusable} of a valueSampledData is no number{remedy}")
    return channel


def _decimal_mark(piece: _Piece, options: ArrayOptions, label: str) -> int:
    """Tell decimal commas, between values that spaces part, from commas that part the values."""
    if options.decimal:
        return ord(options.decimal)
    text = _spaced(piece.string.text).strip()
    if not re.search(rb"\d,\d", text) or b" " not in text or re.search(rb"\.|,\d*,|,(?!\d)", text):
        return _MARK
    if len(piece.leads) == 2 and text.count(b",") == len(text.split()) and not re.search(rb",0\d", text):
        raise OptionError(
            f"{label}: its commas may be decimal marks, or part its two dimensions;"
            " give the decimal mark as --decimal , or --decimal ."
        )
    return _COMMA


def _contents(
    document: FhirDocument, label: str, options: ArrayOptions
) -> tuple[list[_Channel], list[_Piece]]:
    """Find the channels and their pieces. An Observation's components of one code and scale are joined."""
    channels: list[_Channel] = []
    pieces = []
    for observation, ecg in zip(document.waveforms, ecg_numbers(document), strict=True):
        known: dict[tuple[str, _Channel], range] = {}
        for part in parts_of(observation):
            sampled, code = value_at(part, "valueSampledData"), value_at(part, "code")
            if (string := document.string_of(sampled)) and _spaced(string.text).strip():
                channel = _channel(sampled, code, label, options)._replace(ecg=ecg)
                key = json.dumps(code, sort_keys=True), channel
                if key not in known:
                    known[key] = range(len(channels), len(channels) + channel.dimensions)
                    channels += _dimensions(channel)
                pieces.append(_Piece(string, sampled, known[key]))
    if len({piece.string.offset for piece in pieces}) < len(pieces):
        raise InputError(
            f'{label}: the key of a valueSampledData\'s samples is not spelled plainly as "data"'
        )
    return channels, pieces


def _channel(sampled: Any, code: Any, label: str, options: ArrayOptions) -> _Channel:
    period, unit = number_at(sampled, "period"), "ms"
    if period is None:
        period, unit = number_at(sampled, "interval"), text_at(sampled, "intervalUnit")
    is_in_seconds = bool(period and unit == "ms" and SLOWEST <= 1 / period <= FASTEST)
    seconds = (period or 0) * SECONDS.get("s" if is_in_seconds else unit, 0)
    fs = float(f"{1 / seconds:.12g}") if 1e-12 <= seconds <= 1e9 else 0
    if options.fs and not SLOWEST <= fs <= FASTEST:  # as where the period is the rate, or the duration
        fs = options.fs
    if not fs:
        raise InputError(
            f"{label}: a valueSampledData has no usable period or interval; give the rate as --fs"
        )
    factor, dimensions = number_at(sampled, "factor"), number_at(sampled, "dimensions") or 1
    if factor is not None and abs(factor) < 1e-50:
        raise InputError(f"{label}: a valueSampledData has the factor {factor:g}")
    if not 1 <= dimensions <= _MOST_DIMENSIONS:
        raise InputError(f"{label}: a valueSampledData has {dimensions:g} dimensions")
    stated = options.resolution if options.gain is None else options.gain
    gains = options.gains(len(option_values(stated)), label) or [1.0]  # which must agree with a factor
    spellings = [text_at(sampled, "origin", key) for key in ("code", "unit")]
    units = next(filter(None, [*map(known_units, spellings), *spellings]), "")
    origin = number_at(sampled, "origin", "value") or 0.0
    paths = ("dimensions",), ("factor",), ("origin", "value")
    unusable = (
        at[0] for at in paths if value_at(sampled, *at) is not None and number_at(sampled, *at) is None
    )
    return _Channel(
        _name(code),
        float(fs),
        is_in_seconds,
        units,
        origin,
        factor or 1 / gains[0],
        int(dimensions),
        next(unusable, ""),
    )


def _name(code: Any) -> str:
    codings = listed(value_at(code, "coding"))
    names = [_LEAD_CODES.get(text_at(each, "code"), "") for each in codings]
    names += [
        bare_name(text_at(each, key)) for each in (*codings, code) for key in ("display", "code", "text")
    ]
    return next((name for name in names if name in TWELVE_LEADS), title_of(code) or "channel")


def _dimensions(channel: _Channel) -> list[_Channel]:
    if channel.dimensions == 1:
        return [channel]
    return [channel._replace(name=f"{channel.name} {number + 1}") for number in range(channel.dimensions)]


def _spaced(text: bytes) -> bytes:
    """Replace JSON's escapes of white space by as many spaces."""
    return re.sub(rb"\\[nrt]|\\u0020", lambda escape: b" " * len(escape[0]), text)


def _block(piece: _Piece, mark: int, label: str) -> Block:
    text, count = piece.string.text, len(piece.leads)
    starts, stops = split_words(_spaced(text), b" " if mark == _COMMA else b" ,")
    if len(starts) % count or not len(starts):
        raise InputError(f"{label}: a valueSampledData has {len(starts)} values, and {count} dimensions")
    series = [
        Series(parse_numbers(text, starts[place::count], stops[place::count], mark), mark, lead)
        for place, lead in enumerate(piece.leads)
    ]
    return Block(piece.string.offset, text, series)


def _signals(
    channels: Sequence[_Channel], leads: Sequence[ScannedLead], given_units: str
) -> Iterator[Signal]:
    """Name the leads so that those of different times, or that occur twice, are in different groups."""
    seen, groups = Counter[tuple[int, str]](), dict[tuple[int, int], int]()
    for channel, lead in zip(channels, leads, strict=True):
        seen[channel.ecg, channel.name] += 1
        group = groups.setdefault((channel.ecg, seen[channel.ecg, channel.name]), len(groups) + 1)
        name = channel.name if group == 1 else f"group {group} {channel.name}"
        if units := channel.units or given_units:
            gain = float(f"{1 / channel.factor:.15g}")
            yield lead.signal(name, channel.fs, units, gain, -channel.origin * gain + 0.0)
        else:
            yield lead.signal(name, channel.fs, "mV", gain=0)


def _marks(characters: Characters, pieces: Sequence[_Piece], note: str) -> Iterator[Edit]:
    """Add the lossy mark as an extension of each SampledData, or if it has some already, of its data."""
    extension = {"extension": [{"url": "urn:ecgz:lossy", "valueString": f"{LOSSY_MARK} {note}"}]}
    for string, sampled, _ in pieces:
        choices = {
            "extension": extension,
            "_data": {"_data": extension},
            "_dimensions": {"_dimensions": extension},
        }
        if member := next((member for key, member in choices.items() if key not in sampled), None):
            text = f"{json.dumps(member)[1:-1]}, ".encode()
            yield Edit(string.key_offset, string.key_offset, characters.in_file(text))
