"""The contract between file formats and the rest: a record, its samples, and how its files are made."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from pathlib import Path
from typing import IO, Any, NamedTuple, Protocol, TypeAlias

from numpy.typing import ArrayLike

from ecgz.arrays import ReadTrack
from ecgz.caveats import Caveat, NonEcg, storable
from ecgz.metadata import Metadata
from ecgz.record import Annotation, Record


class WfdbRecord(Protocol):
    """A `wfdb.Record` or `wfdb.MultiRecord`, named without importing wfdb."""

    @property
    def n_sig(self) -> int | None: ...


class DicomDataset(Protocol):
    """A pydicom `Dataset`, named without importing pydicom."""

    def to_json_dict(self) -> dict[str, Any]: ...


Recording: TypeAlias = (
    str
    | os.PathLike[str]
    | bytes
    | bytearray
    | memoryview
    | IO[bytes]
    | ArrayLike
    | WfdbRecord
    | DicomDataset
)


class Packing(IntEnum):
    """How samples lie in a file. Two's complement and little-endian unless the name says otherwise."""

    INT8 = 0
    INT16 = 1
    INT24 = 2
    INT32 = 3
    INT16_BIG = 4
    OFFSET8 = 5
    OFFSET16 = 6
    WFDB_212 = 7
    WFDB_310 = 8
    WFDB_311 = 9
    DIFFERENCE8 = 10
    FLAC8 = 11  # a whole FLAC stream, uncompressed, with a channel for each slot
    FLAC16 = 12
    FLAC24 = 13
    UINT8 = 14
    UINT16 = 15
    UINT16_BIG = 16
    INT32_BIG = 17


class Literal(NamedTuple):
    """Bytes that are kept as they are. They come in chunks, because they can be many."""

    size: int
    chunks: Callable[[], Iterator[bytes]]

    @classmethod
    def of(cls, data: bytes) -> "Literal":
        return cls(len(data), lambda: iter([data]))


@dataclass(frozen=True)
class Slot:
    """A place in every frame, for `count` consecutive samples of one lead."""

    track: int
    lead: int
    count: int = 1
    initial: int = 0  # the value before the first difference, for DIFFERENCE8


_USUAL_SLOTS = tuple(Slot(0, lead) for lead in range(16))


def slots_in_order(track: int, leads: int) -> tuple[Slot, ...]:
    """Return the slots of one sample of each of a track's first leads."""
    if not track and leads <= len(_USUAL_SLOTS):
        return _USUAL_SLOTS[:leads]
    return tuple(Slot(track, lead) for lead in range(leads))


@dataclass(frozen=True)
class Frames:
    """Interleaved samples, from each lead's first sample on."""

    packing: Packing
    slots: tuple[Slot, ...]
    count: int
    spare_bits: int = 0  # what the file has in the unused bits of the last, partly filled group

    @cached_property
    def width(self) -> int:
        return sum([slot.count for slot in self.slots])

    @cached_property
    def is_in_order(self) -> bool:
        """Tell whether a frame is one sample of each of the first leads of one track, as in most files."""
        return bool(self.slots) and self.slots == slots_in_order(self.slots[0].track, len(self.slots))

    def whole_track(self, record: Record) -> int | None:
        """Return the track, if the frames are in order and hold all of it."""
        if not self.is_in_order:
            return None
        track = record.tracks[self.slots[0].track]
        return self.slots[0].track if (len(track.leads), track.length) == (self.width, self.count) else None


class LeadRange(NamedTuple):
    """A run of consecutive samples of one lead."""

    track: int
    lead: int
    start: int
    length: int


@dataclass(frozen=True, slots=True)
class Cut:
    """Samples written as text or in a vendor's code, and cut out of the file: spec/cuts.md."""

    coding: int  # a number in `packing.cuts.CODINGS`
    parameters: bytes  # the coding's own; equal ones are stored once
    ranges: tuple[LeadRange, ...]
    size: int  # bytes in the file
    outline: Literal | None = None  # what else the coding needs, where that is too long for the parameters


Piece: TypeAlias = Literal | Frames | Cut


@dataclass(frozen=True)
class SourceFile:
    name: str  # no folder
    pieces: tuple[Piece, ...]
    is_annotation: bool = False
    original: Callable[[], Iterator[bytes]] | None = field(default=None, compare=False)  # as it is on disk


class LossyOutcome(NamedTuple):
    """What a format needs in order to write the files of a lossy record."""

    note: str  # the bound, such as "rms 10 uV, max error 25 uV"
    first_samples: Sequence[Sequence[int]]  # [track][lead], as decoded
    sums: Sequence[Sequence[int]]  # [track][lead], as decoded, invalid codes included
    digest: bytes  # of the decoded samples, to derive new identifiers from
    read: ReadTrack | None = None  # the decoded samples


class Described(NamedTuple):
    """What a format reads in a source's files besides the samples. What can be long is read on demand."""

    metadata: Metadata = Metadata()
    annotations: "Callable[[Source], list[Annotation]] | None" = None  # None: the statements, at time 0
    header_text: "Callable[[Source], str] | None" = None  # None: a line for each field
    comments: tuple[str, ...] | None = None  # `Archive.comments`; None: the patient, then the metadata's
    doubts: tuple[str, ...] = ()  # what the metadata may have wrong
    restated: frozenset[str] = frozenset()  # the texts of annotations at time 0 that only repeat the metadata


class Guesses(NamedTuple):
    """What a reader had to infer, because its format does not state it."""

    calibration: bool = False  # the rate and the unit
    leads: bool = False  # which numbers are leads, and which are times
    start: bool = False  # where the samples begin
    end: bool = False
    first_line: int = 0  # of a table's samples, from 1


@dataclass
class Source:
    """An opened input: a recording's file, an object in memory, or the contents of an archive."""

    format: str  # a name in the registry
    label: str  # for messages: the path as the user gave it
    record: Record
    read: ReadTrack
    files: tuple[SourceFile, ...] = ()  # none where there is no file to restore
    lossy_files: Callable[[LossyOutcome], tuple[SourceFile, ...]] | None = None  # None: `files` serve
    was_lossy: bool = False  # the input says that it has been through lossy coding
    warnings: list[str] = field(default_factory=list)
    omitted: list[str] = field(default_factory=list)  # parts of the input that are not archived
    close: Callable[[], None] = lambda: None
    descriptor: str = ""  # the type and shape of a source that was an array
    guessed_units: bool = False  # floats came with no units, so millivolts are assumed
    guesses: Guesses = field(default_factory=Guesses)
    options: str = ""  # JSON: those that say where its table lies, which its metadata depends on
    paths: tuple[Path, ...] = ()  # the input's files on disk
    embedded: frozenset[int] = frozenset()  # tracks that the files' literal bytes hold already, compressed
    # Slow to work out: by name, files that have such tracks as cuts instead; and the tracks that are left.
    recoded: Callable[[], tuple[Mapping[str, SourceFile], frozenset[int]]] | None = None
    repacked: bool = False  # `files` have the input's samples and metadata, in other bytes
    rounded: bool = False  # the user asked for floats to be rounded, and that changes some
    audit: Callable[[], list[str]] = list  # warnings that take a pass over the samples to find
    bounds: Mapping[str, float] | None = None  # those of the lossy archive that it comes from
    lost: Sequence[str] = ()  # what that archive lacks, if it was salvaged
    archive: object = None  # its reader, which only higher layers know: see `archive_of`
    caveats: list[Caveat] = field(default_factory=list)  # unlike `warnings`, these stay with the record
    non_ecg: list[NonEcg] = field(default_factory=list)
    describe: Callable[[], Described] | None = None  # the format's hook, on what its reader has parsed
    described: Described | None = field(default=None, init=False, repr=False)  # see `formats.metadata`

    @property
    def all_warnings(self) -> list[str]:
        """The caveats, each after the label, and then the warnings."""
        caveats = [f"{self.label}: {caveat.text}" for caveat in storable(self.caveats)]
        return list(dict.fromkeys(caveats + self.warnings))
