"""Reads the samples that an archive holds only inside its source files, by opening those files again."""

import json
import os
import shutil
import tempfile
import weakref
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from ecgz.arrays import ReadTrack, Samples
from ecgz.container.chunks import ContainerSection
from ecgz.container.reader import Container
from ecgz.errors import ArchiveError, InputError, OptionError, naming
from ecgz.formats import registry
from ecgz.formats.data import Data, spooled
from ecgz.formats.entry import Format, Request
from ecgz.formats.packing.frames import file_size, restore
from ecgz.formats.source import Literal, Source, SourceFile
from ecgz.record import Record
from ecgz.store.digest import steps_through
from ecgz.store.read.embedded_samples import EmbeddedSamples
from ecgz.system.outputs import writing_to


def stored_options(text: str) -> dict[str, Any]:
    try:
        options = json.loads(text or "{}")
    except (ValueError, RecursionError):
        options = None
    if not isinstance(options, dict):
        raise ArchiveError("the stored options are malformed")
    return options


class _PrivateFolder:
    """A temporary folder that also goes, with no warning, if an archive is dropped without being closed."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="ecgz-"))
        self.remove = weakref.finalize(self, _remove, self.path, os.getpid())


def _remove(folder: Path, owner: int) -> None:
    if os.getpid() == owner:  # a forked worker must leave it to its parent
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def restored_folder(files: Sequence[SourceFile], read: ReadTrack) -> Iterator[Path]:
    """Restore these files to a private temporary folder."""
    with writing_to("a temporary folder"):
        folder = _PrivateFolder()
    try:
        with writing_to(folder.path):
            for file in files:
                with (folder.path / file.name).open("xb") as copy:
                    copy.writelines(restore(file, read))
        yield folder.path
    finally:
        folder.remove()


def _data_of(file: SourceFile, container: Container, read: ReadTrack, label: str, stack: ExitStack) -> Data:
    """Open a stored file: in place if it is the whole literal stream, and otherwise as a copy."""
    size, is_solid = file_size(file), container.description.embedding.solid_bytes is not None
    if is_solid or size != container.literal_bytes or not all(isinstance(p, Literal) for p in file.pieces):
        return Data.of_file(stack.enter_context(spooled(restore(file, read))), label)
    return Data(
        size, label, lambda start, count: b"".join(container.literals(start, min(size, start + count)))
    )


def _as_archived(
    container: Container, entry: Format, data: Data, request: Request
) -> tuple[Source, EmbeddedSamples]:
    """Open the file as the release did that made the record.

    Release 1.1 wrote no checksums. But a copy of its archive has them, and a salvaged new one may not.
    """
    looks_old, failures = ContainerSection.SAMPLE_CHECKSUMS not in container.tail, []
    for is_legacy in looks_old, not looks_old:
        try:
            with ExitStack() as on_failure:
                source = entry.open(data, request._replace(is_legacy=is_legacy))
                on_failure.callback(source.close)
                samples = EmbeddedSamples(container, source.record, source.read)
                on_failure.pop_all()
            return source, samples
        except (InputError, OptionError) as exc:
            failures.append(ArchiveError(f"the file that holds its signals cannot be read ({exc})"))
        except ArchiveError as exc:
            failures.append(exc)
    raise failures[0]


@contextmanager
def reopened(
    container: Container,
    files: Sequence[SourceFile],
    read: ReadTrack,
    label: str,
    request: Request,
    *,
    has_holes: bool = False,
) -> Iterator[Source]:
    """Open the files that an archive holds with their format's reader, whose samples are then checked."""
    described = container.description
    entry, own = registry.format_named(described.format), [file for file in files if not file.is_annotation]
    if entry is None:
        raise ArchiveError(
            f"its signals lie in a file of the format {described.format!r}: it needs a newer ecgz"
        )
    if not own:
        raise ArchiveError("the file that holds its signals is lost")
    with ExitStack() as stack:
        if entry.locate:
            data = Data.of_path(stack.enter_context(restored_folder(own, read)) / own[0].name, label)
        else:
            data = replace(_data_of(own[0], container, read, label, stack), has_holes=has_holes)
        options = stored_options(described.options)
        stored = None if described.embedding.is_undescribed else (described.record, described.descriptor)
        request = request._replace(name=own[0].name, options=options, stored=stored)
        source, samples = _as_archived(container, entry, data, request)
        stack.enter_context(closing(source))

        def read_embedded(track: int, start: int, stop: int) -> Samples:
            with naming(label):
                return samples.read(track, start, stop)

        yield replace(source, read=read_embedded)


def read_whole(record: Record, tracks: Collection[int], read: ReadTrack) -> None:
    """Read these tracks from end to end, so that whatever checks a read checks all of them."""
    for number in sorted(tracks):
        for start, stop in steps_through(record.tracks[number]):
            read(number, start, stop)
