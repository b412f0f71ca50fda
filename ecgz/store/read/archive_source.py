"""An opened archive as a Source, so that whatever reads a recording reads an archive too."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ecgz.arrays import ReadTrack, Samples
from ecgz.codecs.contract import Model, Section
from ecgz.container.chunks import ContainerSection
from ecgz.container.metrics import parse_quality
from ecgz.container.provenance import Attributes, Provenance, parse_attributes
from ecgz.container.reader import read_container
from ecgz.errors import ArchiveError, EcgzError, naming
from ecgz.formats.entry import Request
from ecgz.formats.source import Source, SourceFile
from ecgz.quality.metrics import Errors
from ecgz.quality.report import Report, report_on, source_size
from ecgz.store.digest import digest_of
from ecgz.store.file_table import stored_files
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


def _close(reader: TrackReader, storage: Storage) -> None:
    reader.close()
    storage.close()


class ArchiveSource(Source):
    """With `salvage`, a damaged archive opens too: `lost` says what it lacks, which reads as invalid."""

    def __init__(self, location: Location, threads: int | None = None, *, salvage: bool = False) -> None:
        label, threads = label_of(location), thread_count(threads, MOST_THREADS)
        self.lost: Sequence[str] = ()
        self._files: tuple[SourceFile, ...] | None = None
        self._storage = open_storage(location)
        try:
            with naming(label):
                self._open(
                    label, threads, salvage, local_path(location) or getattr(location, "outer_path", None)
                )
        except BaseException:
            self._storage.close()
            raise

    def _open(self, label: str, threads: int, salvage: bool, path: Path | None) -> None:
        if salvaged := _salvage_if_damaged(self._storage, label) if salvage else None:
            self.container, record = salvaged.container, salvaged.record
            self.lost = salvaged.losses or ["the order of the chunks, or the index (no signal)"]
        else:
            try:
                self.container = read_container(self._storage)
            except ArchiveError as exc:
                raise explained(exc, self._storage) from None
            record = self.container.description.record
        self._reader, described = TrackReader(self.container, label, threads), self.container.description
        self.bounds = self.container.head.bounds  # None: lossless
        super().__init__(
            described.format,
            label,
            record,
            self._reader.read,
            was_lossy=described.was_lossy or self.bounds is not None,
            descriptor=described.descriptor,
            paths=(path,) if path else (),
            embedded=described.embedding.tracks,
            repacked=described.provenance == Provenance.REPACKED,
            close=partial(_close, self._reader, self._storage),  # a bound method would make a cycle
        )
        self._salvaged, self._files = salvaged, salvaged.files if salvaged else None
        if described.embedding.tracks or described.embedding.is_undescribed:
            self._open_embedded()
        if salvaged:
            self._files = salvaged.marked_files(self)
            self.warnings += salvaged.warnings(label)

    def _open_embedded(self) -> None:
        self._held, self._inner = ExitStack(), Once(self._reopen)
        self._held.callback(self.close)
        self.close = self._held.close
        if self.container.description.embedding.is_undescribed:
            try:
                self.record = self._inner.get().record
            except EcgzError as exc:  # the files can still be restored
                self.warnings.append(f"{self.label}: its signals cannot be read: {exc}")
            self.embedded = frozenset(range(len(self.record.tracks)))
        self.read = self._with_embedded(self._reader.read)

    def _reopen(self) -> Source:
        from ecgz.store.read.embedded import reopened

        request = Request(decode_array=decode_array)
        files = self._salvaged.carriers if self._salvaged else self.files
        with naming(self.label):
            return self._held.enter_context(
                reopened(self.container, files, self._reader.read, self.label, request)
            )

    def _with_embedded(self, read: ReadTrack) -> ReadTrack:
        def either(track: int, start: int, stop: int) -> Samples:
            if self._salvaged and track in self._salvaged.lost_tracks:
                codes = [[lead.invalid or 0] for lead in self.record.tracks[track].leads]
                return np.repeat(np.array(codes, np.int32), stop - start, axis=1)
            return (self._inner.get().read if track in self.embedded else read)(track, start, stop)

        return either if self.embedded else read

    def peek(self, track: int, start: int, stop: int) -> Samples:
        is_direct = self.read == self._reader.read
        return (self._reader.peek if is_direct else self.read)(track, start, stop)

    @property
    def files(self) -> tuple[SourceFile, ...]:
        """Parsed at the first use, as reading samples does not need them."""
        if self._files is None:
            with naming(self.label):
                self._files = stored_files(self.container, self.label)
        return self._files

    @files.setter
    def files(self, files: tuple[SourceFile, ...]) -> None:
        self._files = files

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
        """Release 1.0 took one dataset out of an HDF5 file, and did not note what it left."""
        described = self.container.description
        is_unknown = described.format == "hdf5" and not (described.has_files or described.provenance)
        return Provenance.PARTIAL if is_unknown else described.provenance

    def read_through(self, progress: Progress | None, passes: int = 1, *, views: bool = False) -> None:
        """Prepare to be read from end to end: blocks are then decoded ahead of the reader.

        With `views`, samples may come read-only, and contiguous only within a lead.
        """
        read = self._with_embedded(self._reader.lend if views else self._reader.read_on)
        self.read = Meter(progress, passes * self.record.sample_count).watch(read)

    def models(self, track: int | None = None) -> Iterator[StoredModel]:
        directory, groups = self.container.directory, self.container.head.groups
        for number in directory.models.numbers.tolist():
            entry = directory[number]
            group = groups[entry.group]
            with naming(self.label):
                model = self._reader.model(number) if track in (None, group.track) else None
            if model is not None:
                yield StoredModel(group.track, group.first_lead, entry.start, entry.stop, model)

    @cached_property
    def errors(self) -> list[Errors]:
        """As the encoder measured them."""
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

    def require_intact(self, digest: bytes | None = None) -> None:
        """Check every byte, and the digest of what decoding gives, which is computed unless it is given."""
        with naming(self.label):
            digest = digest or digest_of(self.record, self.files, self.read, self.embedded)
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
        earlier = [f"{self.label}: its source had been through lossy coding before"]
        return report_on(
            self,
            self.errors,
            self.files,
            lossy=self.bounds is not None,
            archive_bytes=self.container.storage.size,
            source_bytes=source_size(self),
            bounds=self.bounds or {},
            repacked=self.provenance == Provenance.REPACKED,
            partial=self.provenance == Provenance.PARTIAL,
            warnings=(*self.warnings, *earlier * self.container.description.was_lossy),
            sha256=self.container.digest.hex() or None,
        )


def decode_array(archive: bytes) -> Any:
    """The array of an archive that lies inside another file, as the chunks of the plugins do."""
    from ecgz.formats.arrays.restore import to_array

    with closing(ArchiveSource(archive, 1)) as source, naming(source.label):
        array = to_array(source)
        source.require_intact()
    return array
