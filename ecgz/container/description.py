"""The description section: the record, its signals and its tracks."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress, islice
from typing import Any, NamedTuple

from construct import Array, If, Struct, Terminated, this

from ecgz.caveats import Caveat
from ecgz.container import limits
from ecgz.container.chunks import ChannelGroup, known_flags
from ecgz.container.embedding import Embedding
from ecgz.container.fields import Signed, Text, Varint, build, count_of, parse
from ecgz.container.provenance import Provenance
from ecgz.container.signal_table import SignalRows, SignalTable
from ecgz.errors import ArchiveError
from ecgz.record import Placement, Record, Signal, Track

_HAS_FORMAT, _HAS_TRACKS, _HAS_FILES, _WAS_LOSSY, _IS_STREAM, _HAS_DESCRIPTOR = (1 << bit for bit in range(6))
_LISTS_ARRAYS = 1 << 6  # so that release 1.0 asks for a newer reader
_USUAL_FORMAT = "wfdb"


_TRACK_TABLE = Struct(
    "count" / count_of("tracks", limits.LEADS),
    "widths" / Array(this.count, Varint),
    "total" / count_of("leads", limits.LEADS),
    "signals" / Array(this.total, Varint),  # for each lead, its signal's number from 1, or 0
    "starts" / Array(this.total, Signed),
    "leads" / SignalRows(this.total),
)
_DESCRIPTION = Struct(
    "flags" / known_flags("a flag of the description", _LISTS_ARRAYS.bit_length()),
    "format" / If(this.flags & _HAS_FORMAT, Text),
    "descriptor" / If(this.flags & _HAS_DESCRIPTOR, Text),
    "name" / Text,
    "count" / count_of("signals", limits.SIGNALS),
    "signals" / SignalRows(this.count),
    "tracks" / If(this.flags & _HAS_TRACKS, _TRACK_TABLE),
    Terminated,
).compile()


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
    caveats: tuple[Caveat, ...] = ()


def _track_table(record: Record) -> dict[str, Any]:
    places = [place for track in record.tracks for place in track.placements]
    leads = [lead for track in record.tracks for lead in track.leads]
    return {
        "count": len(record.tracks),
        "widths": [len(track.leads) for track in record.tracks],
        "total": len(leads),
        "signals": [place.signal + 1 if place else 0 for place in places],
        "starts": [place.start if place else 0 for place in places],
        "leads": SignalTable.of(leads, [record.signals[place.signal] if place else None for place in places]),
    }


def _tracks_of(table: Any, signals: Sequence[Signal]) -> tuple[Track, ...]:
    if sum(table.widths) != table.total or max(table.signals, default=0) > len(signals):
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
    fields = {
        "flags": sum(compress(flags, flags.values())),
        "format": description.format,
        "descriptor": description.descriptor,
        "name": record.name,
        "count": len(record.signals),
        "signals": SignalTable.of(record.signals, [None] * len(record.signals)),
        "tracks": _track_table(record) if has_tracks else None,
    }
    data = build(_DESCRIPTION, fields)
    limits.require(len(data), limits.SECTION_BYTES, "bytes in the description")
    return data


def parse_description(data: bytes) -> Description:
    fields = parse(_DESCRIPTION, data, "the description")
    flags, signals = fields["flags"], tuple(fields["signals"].signals([None] * fields["count"]))
    if fields["tracks"] is None:
        record = Record.of(fields["name"], signals)
    else:
        record = Record(fields["name"], signals, _tracks_of(fields["tracks"], signals))
    return Description(
        record,
        fields["format"] if flags & _HAS_FORMAT else _USUAL_FORMAT,
        has_files=bool(flags & _HAS_FILES),
        was_lossy=bool(flags & _WAS_LOSSY),
        is_stream=bool(flags & _IS_STREAM),
        descriptor=fields["descriptor"] or "",
    )


def with_length(description: Description, length: int) -> Description:
    """Return a stream's description with its length filled in."""
    signals = tuple(replace(signal, length=length) for signal in description.record.signals)
    return description._replace(record=Record.of(description.record.name, signals))


def channel_groups_of(description: Description) -> list[ChannelGroup]:
    """List the channel groups. A stream's have no end, so that its chunks read alike without the tail."""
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
