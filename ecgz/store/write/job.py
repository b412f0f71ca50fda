"""What lossless and lossy encoding have in common."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import IO, NamedTuple

from ecgz.arrays import ReadTrack
from ecgz.caveats import storable
from ecgz.codecs.contract import Settings
from ecgz.container.chunks import ContainerSection
from ecgz.container.description import Description, channel_groups_of
from ecgz.container.embedding import Embedding
from ecgz.container.head import Head
from ecgz.container.provenance import Attributes, Provenance, build_attributes, strictest
from ecgz.container.reader import Container, read_container
from ecgz.container.writer import ContainerWriter
from ecgz.errors import ArchiveError, EcgzError
from ecgz.formats.packing.frames import restore
from ecgz.formats.source import Source, SourceFile
from ecgz.quality.metrics import Errors
from ecgz.store.digest import digest_of
from ecgz.store.file_table import stored_files
from ecgz.store.read.beat_index import check_beat_index
from ecgz.store.read.track_reader import MOST_THREADS, TrackReader
from ecgz.store.spans import SpanRange, cut_into_spans
from ecgz.system.storage import Storage
from ecgz.system.threads import Meter, thread_count


def bytes_of(file: SourceFile, read: ReadTrack) -> Iterable[bytes]:
    """Yield a source file's bytes: from disk, or rebuilt from its pieces."""
    return file.original() if file.original else restore(file, read)


class Origin(NamedTuple):
    """What an archive keeps about its input, besides the input's bytes."""

    options: str = ""  # JSON: the array options that were given
    attributes: Sequence[Attributes] = ()  # of each file
    provenance: Provenance = Provenance.EXACT


class Written(NamedTuple):
    """An archive that is complete and checked."""

    size: int
    errors: Sequence[Errors]
    digest: bytes
    files: Sequence[SourceFile]
    bounds: Mapping[str, float] | None = None  # None: lossless
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Job:
    """One source on its way into one archive file."""

    source: Source
    file: IO[bytes]
    settings: Settings
    threads: int | None
    meter: Meter
    origin: Origin
    indexes_lossless: bool  # whether the archive gets a beat index if it turns out lossless
    embedding: Embedding = field(default_factory=Embedding)

    @cached_property
    def description(self) -> Description:
        source = self.source
        return Description(
            source.record,
            source.format,
            bool(source.files),
            source.was_lossy,
            descriptor=source.descriptor,
            embedding=self.embedding,
            provenance=self.origin.provenance,
            options=self.origin.options,
            caveats=storable(source.caveats),
        )

    @cached_property
    def span_ranges(self) -> list[SpanRange]:
        return cut_into_spans(self.source.record, channel_groups_of(self.description))

    @property
    def is_threaded(self) -> bool:
        return thread_count(self.threads, 2) > 1 and len(self.span_ranges) > 1

    def start(self, head: Head) -> ContainerWriter:
        """Begin the file, or begin it again."""
        self.file.seek(0)
        self.file.truncate()
        attributes = self.origin.attributes
        if head.bounds is not None:  # a lossy record's files need not be the source's
            attributes = strictest(attributes)
        return ContainerWriter(
            self.file,
            head,
            {ContainerSection.FILE_ATTRIBUTES: build_attributes(attributes)},
            level=self.settings.level,
        )

    def written_so_far(self) -> Storage:
        self.file.flush()
        return Storage.of_file(self.file)

    def reopened(self) -> Container:
        """Open the finished file as any reader will, and require the description that was meant."""
        container = read_container(self.written_so_far())
        if container.description != self.description:
            raise ArchiveError("the description differs")
        return container

    @contextmanager
    def reading(self, container: Container, *, views: bool = False) -> Iterator[ReadTrack]:
        threads = thread_count(self.threads, MOST_THREADS)
        with closing(TrackReader(container, "the new archive", threads)) as reader:
            yield self.meter.watch(partial(reader.read, ahead=True, copy=not views))

    @contextmanager
    def checking(self) -> Iterator[None]:
        try:
            yield
        except ArchiveError as exc:
            raise EcgzError(
                f"{self.source.label}: not archived, as the result does not decode to the source ({exc});"
                " if the source did not change meanwhile, this is a fault in ecgz or in the disk"
            ) from exc

    def check(self, digest: bytes) -> Container:
        """Read the finished file as any reader will, and compare what it gives with the source."""
        with self.checking():
            container = self.reopened()
            files = stored_files(container, "the new archive")
            described = container.description
            with self.reading(container, views=True) as read:
                found = digest_of(described.record, files, read, described.embedding.tracks)
            if not found == container.digest == digest:
                raise ArchiveError("the SHA-256 differs")
            if [file.name for file in files] != [file.name for file in self.source.files]:
                raise ArchiveError("the names of the files differ")
            container.check_unread()
            check_beat_index(container)
        return container
