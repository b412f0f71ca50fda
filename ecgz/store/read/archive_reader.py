"""An opened archive: its samples, files and figures, and a `Source` of them for whatever reads recordings."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from ecgz.arrays import ReadTrack, Samples
from ecgz.codecs.contract import Model, Section
from ecgz.container.chunks import ContainerSection
from ecgz.container.metrics import parse_quality
from ecgz.container.provenance import Attributes, Provenance, parse_attributes
from ecgz.container.reader import Container, read_container
from ecgz.errors import ArchiveError, EcgzError, naming
from ecgz.formats.entry import Request
from ecgz.formats.source import Source, SourceFile
from ecgz.quality.metrics import Errors
from ecgz.quality.report import Report, report_on, source_size
from ecgz.store.digest import digest_of
from ecgz.store.file_table import only_literals, stored_files
from ecgz.store.read.diagnosis import explained
from ecgz.store.read.track_reader import MOST_THREADS, TrackReader
from ecgz.system.locations import Location, label_of, local_path, open_storage
from ecgz.system.storage import Storage
from ecgz.system.threads import Meter, Once, Progress, thread_count

if TYPE_CHECKING:
    from ecgz.store.read.salvage import Salvage

_SECTION_NAMES = {int(tag): tag.name.lower().replace("_", " ") for tag in (*Section, *ContainerSection)}


class StoredModel(NamedTuple):
    """A span's model. `start` and `stop` count the track's samples."""

    track: int
    first_lead: int
    start: int
    stop: int
    model: Model


def _salvage_if_damaged(storage: Storage, label: str) -> "Salvage | None":
    from ecgz.store.read.salvage import Salvage, is_intact

    return None if is_intact(storage) else Salvage(storage, label)


class ArchiveReader:
    """Reads one archive. With `salvage`, a damaged one opens too, and what is `lost` reads as invalid."""

    def __init__(
        self,
        location: Location,
        threads: int | None = None,
        *,
        salvage: bool = False,
        container: Container | None = None,
    ) -> None:
        """Open an archive. An earlier reader's `container` of the same file spares reading its ends."""
        self.label, threads = label_of(location), thread_count(threads, MOST_THREADS)
        path = local_path(location) or getattr(location, "outer_path", None)
        self.paths = (path,) if path else ()  # the file on disk that holds the archive
        self.warnings: list[str] = []
        self.lost: Sequence[str] = ()
        self._files: tuple[SourceFile, ...] | None = None
        self._held = ExitStack()
        storage = open_storage(location)
        self._held.callback(storage.close)
        try:
            with naming(self.label):
                self._open(storage, threads, salvage, container)
        except BaseException:
            self.close()
            raise

    def _open(self, storage: Storage, threads: int, salvage: bool, container: Container | None) -> None:
        self._salvaged = salvaged = _salvage_if_damaged(storage, self.label) if salvage else None
        if salvaged:
            salvaged.open_remnant(Request(decode_array=decode_array), self._held)
            self.container, self.record, self._files = salvaged.container, salvaged.record, salvaged.files
            self.lost = salvaged.losses or ["the order of the chunks, or the index (no signal)"]
        else:
            try:
                self.container = container or read_container(storage)
            except ArchiveError as exc:
                raise explained(exc, storage) from None
            self.record = self.container.description.record
        self.description = self.container.description
        self.bounds = self.container.head.bounds  # None: lossless
        self.embedded = self.description.embedding.tracks
        self._tracks = TrackReader(self.container, self.label, threads)
        self._held.callback(self._tracks.close)
        if self.embedded or self.description.embedding.is_undescribed:
            self._carrier = Once(self._reopen)
        if self.description.embedding.is_undescribed:
            self._take_record_from_files()
        if salvaged:
            self._files = salvaged.marked_files(self.source())
            self.warnings += salvaged.warnings(self.label)

    def _take_record_from_files(self) -> None:
        try:
            self.record = self._carrier.get().record
        except EcgzError as exc:  # the files can still be restored
            self.warnings.append(f"{self.label}: its signals cannot be read: {exc}")
        self.embedded = frozenset(range(len(self.record.tracks)))

    def _reopen(self) -> Source:
        """Open the stored files that hold the embedded tracks, with their own format's reader."""
        from ecgz.store.read.embedded import reopened

        request = Request(decode_array=decode_array)
        files = self._salvaged.carriers if self._salvaged else self.files
        with naming(self.label):
            return self._held.enter_context(
                reopened(self.container, files, self._tracks.read, self.label, request)
            )

    def close(self) -> None:
        self._held.close()

    def read(self, track: int, start: int, stop: int, *, ahead: bool = False, copy: bool = True) -> Samples:
        """Samples of any track, coded or embedded. `ahead` and `copy` are those of `TrackReader.read`."""
        if track not in self.embedded:
            samples = self._tracks.read(track, start, stop, ahead=ahead, copy=copy)
            return self._salvaged.lost_floats.blanked(track, start, samples) if self._salvaged else samples
        if self._salvaged and track in self._salvaged.lost_tracks:
            codes = [[lead.invalid or 0] for lead in self.record.tracks[track].leads]
            samples = np.repeat(np.array(codes, np.int32), stop - start, axis=1)
            if self._salvaged.remnant:
                self._salvaged.remnant.fill(track, start, samples)
            return samples
        return self._carrier.get().read(track, start, stop)

    def source(self, read: ReadTrack | None = None, *, with_files: bool = True) -> Source:
        """The recording as a `Source`, whose `close` closes this reader.

        `read` stands in for the plain `self.read`. Leaving out the files saves parsing their table.
        """
        return Source(
            self.description.format,
            self.label,
            self.record,
            read or self.read,
            self.files if with_files else (),
            was_lossy=self.was_lossy,
            warnings=list(self.warnings),
            close=self.close,
            descriptor=self.description.descriptor,
            options=self.description.options,
            paths=self.paths,
            embedded=self.embedded,
            repacked=self.description.provenance == Provenance.REPACKED,
            bounds=self.bounds,
            lost=self.lost,
            archive=self,
            caveats=list(self.description.caveats),
        )

    def samples(self) -> Source:
        """A source that is quick to open and to read: it has no files, and may give read-only views."""
        return self.source(partial(self.read, copy=False), with_files=False)

    def without_cuts(self) -> Source | None:
        """A source that serves only for metadata and annotations, if that spares parsing the files."""
        from ecgz.formats.registry import format_named

        entry = format_named(self.description.format)
        if self._files is not None or not (entry and entry.is_described_by_literals):
            return None
        with naming(self.label):
            file = only_literals(self.container)
        return None if file is None else replace(self.source(with_files=False), files=(file,))

    def in_order(self, progress: Progress | None = None, passes: int = 1, *, copy: bool = True) -> ReadTrack:
        """A `read` for a caller who goes from end to end so many times, and wants to be told of progress."""
        meter = Meter(progress, passes * self.record.sample_count)
        return meter.watch(partial(self.read, ahead=True, copy=copy))

    @property
    def was_lossy(self) -> bool:
        """Tell whether the samples have been through lossy coding, here or before."""
        return self.description.was_lossy or self.bounds is not None

    @property
    def files(self) -> tuple[SourceFile, ...]:
        """The files that decoding restores. Their table is parsed at the first use."""
        if self._files is None:
            with naming(self.label):
                self._files = stored_files(self.container, self.label)
        return self._files

    @property
    def source_digest(self) -> bytes:
        return self.container.source_digest

    def attributes(self) -> dict[str, Attributes]:
        """The permissions and times of its files, by name, if they were stored."""
        if self.lost:  # salvaged files are not the originals
            return {}
        with naming(self.label):
            stored = parse_attributes(
                self.container.tail.get(ContainerSection.FILE_ATTRIBUTES, b""), len(self.files)
            )
        return dict(zip((file.name for file in self.files), stored, strict=False))

    @property
    def provenance(self) -> Provenance:
        """Return how the stored files relate to the input's."""
        described = self.description
        # Release 1.0 took one dataset out of an HDF5 file, and did not note what it left.
        is_unknown = described.format == "hdf5" and not (described.has_files or described.provenance)
        return Provenance.PARTIAL if is_unknown else described.provenance

    def models(self, track: int | None = None) -> Iterator[StoredModel]:
        directory, groups = self.container.directory, self.container.head.groups
        for number in directory.models.numbers.tolist():
            entry = directory[number]
            group = groups[entry.group]
            with naming(self.label):
                model = self._tracks.model(number) if track in (None, group.track) else None
            if model is not None:
                yield StoredModel(group.track, group.first_lead, entry.start, entry.stop, model)

    @cached_property
    def errors(self) -> list[Errors]:
        """Return each signal's errors, as the encoder measured them."""
        signals = self.record.signals
        if self.bounds is not None and not self.container.tail:  # salvaged, and the figures are lost
            return [Errors.unknown()] * len(signals)
        if ContainerSection.QUALITY not in self.container.tail:
            return [Errors.of_exact(signal) for signal in signals]
        with naming(self.label):
            return [
                Errors(*row)
                for row in parse_quality(self.container.tail[ContainerSection.QUALITY], len(signals))
            ]

    def require_intact(self, digest: bytes | None = None, read: ReadTrack | None = None) -> None:
        """Check every byte, and the digest of what decoding gives. Unless given, `read` computes that."""
        with naming(self.label):
            if not digest:
                digest = digest_of(self.record, self.files, read or self.in_order(copy=False), self.embedded)
            self.container.check_unread()
            if digest != self.container.digest:
                raise ArchiveError("damaged: what it decodes to does not have the SHA-256 that was stored")

    def section_sizes(self) -> dict[str, int]:
        container = self.container
        sizes: Counter[int] = Counter()
        with naming(self.label):
            for sections in container.head.sections, container.tail:
                sizes.update({tag: len(data) for tag, data in sections.items()})
            for number in range(len(container.directory)):
                sizes.update({tag: len(data) for tag, data in container.chunk(number).sections.items()})
        named = {_SECTION_NAMES.get(tag, f"section {tag}"): sizes[tag] for tag in sorted(sizes)}
        return {**named, "framing": container.storage.size - sizes.total()}

    def report(self) -> Report:
        source = self.source()
        warnings = source.all_warnings
        if self.description.was_lossy:
            warnings.append(f"{self.label}: its source had been through lossy coding before")
        return report_on(
            source,
            self.errors,
            self.files,
            lossy=self.bounds is not None,
            archive_bytes=self.container.storage.size,
            source_bytes=source_size(source),
            bounds=self.bounds or {},
            repacked=self.provenance == Provenance.REPACKED,
            partial=self.provenance == Provenance.PARTIAL,
            warnings=tuple(warnings),
            sha256=self.container.digest.hex() or None,
        )


def open_archive(location: Location, threads: int | None = None, *, salvage: bool = False) -> Source:
    """An archive as a `Source`, which the caller closes."""
    reader = ArchiveReader(location, threads, salvage=salvage)
    try:
        return reader.source()
    except BaseException:
        reader.close()
        raise


def archive_of(source: Source) -> ArchiveReader | None:
    """The archive that a source shows whole, or None if it is any other input."""
    return cast("ArchiveReader | None", source.archive)


def decode_array(archive: bytes) -> Any:
    """The array of an archive that lies inside another file, as the chunks of the plugins do."""
    from ecgz.formats.arrays.restore import to_array

    with closing(ArchiveReader(archive, 1)) as reader, naming(reader.label):
        array = to_array(reader.source())
        reader.require_intact()
    return array
