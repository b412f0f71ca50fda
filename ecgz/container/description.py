"""The description section: the record, its signals and its tracks."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress, islice
from typing import IO, NamedTuple

from construct import TerminatedError

from ecgz.container import limits
from ecgz.container.chunks import ChannelGroup, too_new
from ecgz.container.embedding import Embedding
from ecgz.container.fields import Field, Signed, Text, Varint, count_of, parse, take
from ecgz.container.provenance import Provenance
from ecgz.container.signal_table import SignalTable, read_table, write_table
from ecgz.errors import ArchiveError
from ecgz.record import Placement, Record, Signal, Track

_HAS_FORMAT, _HAS_TRACKS, _HAS_FILES, _WAS_LOSSY, _IS_STREAM, _HAS_DESCRIPTOR = (1 << bit for bit in range(6))
_LISTS_ARRAYS = 1 << 6  # so that release 1.0 asks for a newer reader
_USUAL_FORMAT = "wfdb"


def _read_tracks(stream: IO[bytes]) -> "_TrackTable":
    widths = [Varint.read(stream) for _ in range(_TRACK_COUNT.read(stream))]
    leads = range(_LEAD_COUNT.read(stream))
    signals, starts = [Varint.read(stream) for _ in leads], [Signed.read(stream) for _ in leads]
    return _TrackTable(widths, signals, starts, read_table(stream, len(leads)))


def _write_tracks(table: "_TrackTable") -> bytes:
    parts = [_TRACK_COUNT.write(len(table.widths)), *map(Varint.write, table.widths)]
    parts += _LEAD_COUNT.write(len(table.signals)), *map(Varint.write, table.signals)
    return b"".join([*parts, *map(Signed.write, table.starts), write_table(table.leads)])


class _TrackTable(NamedTuple):
    widths: list[int]
    signals: list[int]  # for each lead, its signal's number from 1, or 0
    starts: list[int]
    leads: SignalTable


_TRACK_COUNT, _LEAD_COUNT = count_of("tracks", limits.LEADS), count_of("leads", limits.LEADS)
_SIGNAL_COUNT = count_of("signals", limits.SIGNALS)


class _Fields(NamedTuple):
    flags: int
    format: str  # stored only under its flag, as are the descriptor and the tracks
    descriptor: str
    name: str
    signals: SignalTable
    tracks: _TrackTable | None


def _read_fields(stream: IO[bytes]) -> _Fields:
    flags = take(stream, 1)[0]
    fields = _Fields(
        flags,
        Text.read(stream) if flags & _HAS_FORMAT else _USUAL_FORMAT,
        Text.read(stream) if flags & _HAS_DESCRIPTOR else "",
        Text.read(stream),
        read_table(stream, _SIGNAL_COUNT.read(stream)),
        _read_tracks(stream) if flags & _HAS_TRACKS else None,
    )
    if stream.read(1):
        raise TerminatedError("bytes follow the last field")
    return fields


def _write_fields(fields: _Fields) -> bytes:
    parts = (
        bytes([fields.flags]),
        Text.write(fields.format) if fields.flags & _HAS_FORMAT else b"",
        Text.write(fields.descriptor) if fields.flags & _HAS_DESCRIPTOR else b"",
        Text.write(fields.name),
        _SIGNAL_COUNT.write(len(fields.signals.masks)) + write_table(fields.signals),
        _write_tracks(fields.tracks) if fields.tracks else b"",
    )
    return b"".join(parts)


# One field, not a Struct of them, since every opening of an archive parses it.
_DESCRIPTION = Field(_read_fields, _write_fields)


class Description(NamedTuple):
    record: Record
    format: str
    has_files: bool = False
    was_lossy: bool = False  # before it came into this archive
    is_stream: bool = False  # written before its length was known: the tail has that
    descriptor: str = ""  # the type and shape of a source that was an array
    embedding: Embedding = Embedding()
    provenance: Provenance = Provenance.EXACT
    options: str = ""  # JSON: the array options with which its files were read


def _track_table(record: Record) -> _TrackTable:
    places = [place for track in record.tracks for place in track.placements]
    leads = [lead for track in record.tracks for lead in track.leads]
    return _TrackTable(
        [len(track.leads) for track in record.tracks],
        [place.signal + 1 if place else 0 for place in places],
        [place.start if place else 0 for place in places],
        SignalTable.of(leads, [record.signals[place.signal] if place else None for place in places]),
    )


def _tracks_of(table: _TrackTable, signals: Sequence[Signal]) -> tuple[Track, ...]:
    if sum(table.widths) != len(table.signals) or max(table.signals, default=0) > len(signals):
        raise ArchiveError("the description's tracks are malformed")
    pairs = zip(table.signals, table.starts, strict=True)
    places = [Placement(number - 1, start) if number else None for number, start in pairs]
    leads = table.leads.signals([signals[place.signal] if place else None for place in places])
    rest = iter(places)
    tracks = tuple(Track(tuple(islice(leads, width)), tuple(islice(rest, width))) for width in table.widths)
    _check_tracks(tracks)
    return tracks


def _check_tracks(tracks: Sequence[Track]) -> None:
    for track in tracks:
        if len({(lead.fs, lead.length) for lead in track.leads}) != 1:
            raise ArchiveError("a track's leads differ in rate or length")
        if any(place and abs(place.start) > limits.LENGTH for place in track.placements):
            raise ArchiveError("a track lies far outside its record")


def build_description(description: Description) -> bytes:
    record = description.record
    if has_tracks := record != Record.of(record.name, record.signals):
        _check_tracks(record.tracks)
    flags = {
        _HAS_FORMAT: description.format != _USUAL_FORMAT,
        _HAS_TRACKS: has_tracks,
        _HAS_FILES: description.has_files,
        _WAS_LOSSY: description.was_lossy,
        _IS_STREAM: description.is_stream,
        _HAS_DESCRIPTOR: bool(description.descriptor),
        _LISTS_ARRAYS: description.descriptor.startswith("["),
    }
    fields = _Fields(
        sum(compress(flags, flags.values())),
        description.format,
        description.descriptor,
        record.name,
        SignalTable.of(record.signals, [None] * len(record.signals)),
        _track_table(record) if has_tracks else None,
    )
    data = _DESCRIPTION.write(fields)
    limits.require(len(data), limits.SECTION_BYTES, "bytes in the description")
    return data


def parse_description(data: bytes) -> Description:
    if data and data[0] >= 2 * _LISTS_ARRAYS:
        raise too_new("a flag of the description")
    fields: _Fields = parse(_DESCRIPTION, data, "the description")
    signals = tuple(fields.signals.signals([None] * len(fields.signals.masks)))
    if fields.tracks is None:
        record = Record.of(fields.name, signals)
    else:
        record = Record(fields.name, signals, _tracks_of(fields.tracks, signals))
    return Description(
        record,
        fields.format,
        has_files=bool(fields.flags & _HAS_FILES),
        was_lossy=bool(fields.flags & _WAS_LOSSY),
        is_stream=bool(fields.flags & _IS_STREAM),
        descriptor=fields.descriptor,
    )


def with_length(description: Description, length: int) -> Description:
    """A stream's description, once its length is known."""
    signals = tuple(replace(signal, length=length) for signal in description.record.signals)
    return description._replace(record=Record.of(description.record.name, signals))


def channel_groups_of(description: Description) -> list[ChannelGroup]:
    """A stream's groups have no end, so that its chunks read the same with or without the tail."""
    embedded = description.embedding.tracks
    return [
        ChannelGroup(
            number,
            first,
            min(limits.GROUP_LEADS, len(track.leads) - first),
            limits.LENGTH if description.is_stream else 0 if number in embedded else track.length,
        )
        for number, track in enumerate(description.record.tracks)
        for first in range(0, len(track.leads), limits.GROUP_LEADS)
    ]
