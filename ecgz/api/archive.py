"""An archive, opened for reading."""

import datetime
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, Unpack

from numpy.typing import NDArray

from ecgz.errors import InputError, naming
from ecgz.formats.packing.frames import whole_file
from ecgz.formats.source import Source
from ecgz.quality.metrics import Errors
from ecgz.quality.report import Report, report_on
from ecgz.record import Annotation, Signal
from ecgz.signals.limb_leads import select_leads
from ecgz.signals.read_options import ReadKeywords, read_options
from ecgz.signals.reading import read_table, table_signals
from ecgz.signals.selection import Leads
from ecgz.store.digest import Digest
from ecgz.store.read.archive_reader import ArchiveReader
from ecgz.system.locations import Location

if TYPE_CHECKING:
    from ecgz.api.beat_table import BeatIndex, BeatTable
    from ecgz.api.models import SpanModel
    from ecgz.metadata import Metadata


class _Opened:
    """What an `Archive` holds until it is closed."""

    def __init__(self, reader: ArchiveReader, samples: Source, is_whole: bool) -> None:
        self.reader, self.is_whole = reader, is_whole
        self.samples = samples

    @cached_property
    def source(self) -> Source:
        return self.reader.source() if self.is_whole else self.samples

    @cached_property
    def header(self) -> Source:
        """The source to ask for metadata and annotations."""
        return (self.is_whole and self.reader.without_cuts()) or self.source


def _report_on_part(part: Source) -> Report:
    """Report on one record of a stack. If that is lossy, the errors were measured only over all records."""
    is_lossy = part.bounds is not None
    errors = [Errors.unknown() if is_lossy else Errors.of_exact(signal) for signal in part.record.signals]
    return report_on(part, errors, lossy=is_lossy, bounds=part.bounds or {})


class Archive:
    """What `ecgz.open` returns. Any number of threads may read from one at a time."""

    def __init__(self, reader: ArchiveReader, part: Source | None = None, inner: str | None = None) -> None:
        """Show the whole of an opened archive, or the `part` that is the record `inner` of its stack."""
        source = part or reader.samples()
        self._opened: _Opened | None = _Opened(reader, source, part is None)
        self._label, self._inner = source.label, inner
        self.name: str = source.record.name
        self.signals: tuple[Signal, ...] = table_signals(source.record)
        self.lossy: bool = source.was_lossy  # here, or before it came into this archive
        self.lost: tuple[str, ...] = tuple(source.lost)  # what salvage could not recover
        self.caveats: tuple[str, ...] = tuple([caveat.text for caveat in source.caveats])

    @property
    def _open(self) -> _Opened:
        if self._opened is None:
            raise InputError(f"{self._label}: the archive is closed")
        return self._opened

    @property
    def _source(self) -> Source:
        return self._open.source

    @property
    def duration(self) -> float:
        """The length of the longest signal, in seconds."""
        return max((signal.length / signal.fs for signal in self.signals), default=0.0)

    def read(
        self,
        start: float | None = None,
        stop: float | None = None,
        leads: Leads = None,
        **options: Unpack[ReadKeywords],
    ) -> NDArray[Any]:
        """The samples from `start` up to `stop` seconds, in shape (samples, leads).

        `leads` are names or numbers, or "standard" for the twelve leads of the rhythm; limb leads are
        derived from two of I, II and III. The result is the stored integers, unless `physical`, `units`,
        `fs` or a float `dtype` asks for physical values, which are NaN where a sample is invalid.
        `samples` cuts or pads the result, `missing="nan"` allows absent leads, `leads_first` swaps the
        axes, and `start_sample` and `stop_sample` give the range in stored samples.
        """
        asked = read_options(start, stop, leads, **options)
        with naming(self._label):
            return read_table(self._open.samples, asked)

    @cached_property
    def annotations(self) -> tuple[Annotation, ...]:
        from ecgz.formats.metadata import annotations_of

        rates = dict(enumerate(signal.fs for signal in self.signals))
        return tuple(
            replace(note, sample=round(note.time * rates.get(note.signal or 0, rates[0]))) if rates else note
            for note in annotations_of(self._open.header)
        )

    @cached_property
    def metadata(self) -> "Metadata":
        """The patient, the acquisition, the machine's measurements and the statements."""
        from ecgz.formats.metadata import metadata_of

        return metadata_of(self._open.header)

    @cached_property
    def comments(self) -> tuple[str, ...]:
        """The comments of the source's header, or what its device noted."""
        from ecgz.formats.metadata import described

        return described(self._open.header).comments or ()

    @property
    def start_time(self) -> datetime.datetime | datetime.date | datetime.time | None:
        """Return when the recording began: the date and the time of day, or the one that the source gives."""
        return self.metadata.acquisition.start

    @cached_property
    def beats(self) -> "BeatTable":
        """A row for each beat, from the archive's side streams where it has them."""
        from ecgz.api.beat_table import BeatTable

        return BeatTable(self._source)

    @cached_property
    def beat_index(self) -> "BeatIndex | None":
        """Return each beat's stored Hermite coefficients, or None, without decoding any signal."""
        from ecgz.api.beat_table.indexing import stored_index

        return stored_index(self._source)

    @property
    def models(self) -> Iterator["SpanModel"]:
        """The stored model of each span that has one, read without decoding any block."""
        from ecgz.api.models import stored_models
        from ecgz.formats.arrays.records import samples_of_record

        reader = self._open.reader
        part = None if self._inner is None else samples_of_record(reader.samples(), self._inner)
        return stored_models(reader, part)

    def files(self) -> dict[str, bytes]:
        """The files that `decode` would write, by name. An archive of an array has none."""
        source, digest = self._source, Digest()
        with naming(self._label):
            files = {file.name: whole_file(file, source.read) for file in source.files}
        if self._open.is_whole and not source.lost:
            digest.add(files.values())
            found = digest.finish(source.record, source.files, source.read, source.embedded)
            self._open.reader.require_intact(found)
        return files

    def to_wfdb(self, start: float | None = None, stop: float | None = None, leads: Leads = None) -> Any:
        """A `wfdb.Record`."""
        from ecgz.exports import to_wfdb_record

        return to_wfdb_record(*select_leads(self._source, start, stop, leads))

    def info(self) -> Report:
        """The bounds asked for, the errors achieved and the bytes of each section. It reads every byte."""
        if not self._open.is_whole:
            return _report_on_part(self._source)
        reader = self._open.reader
        return replace(reader.report(), sections=reader.section_sizes())

    def close(self) -> None:
        opened, self._opened = self._opened, None
        if opened:
            opened.reader.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<ecgz.Archive {self.name!r}: {len(self.signals)} signals, {self.duration:g} s>"


def open(archive: Location, *, salvage: bool = False, threads: int | None = None) -> Archive:
    """Open a path, a URL, bytes or a binary file. With `salvage`, what is damaged reads as invalid."""
    return Archive(ArchiveReader(archive, threads, salvage=salvage))
