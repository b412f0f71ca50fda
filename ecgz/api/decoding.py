"""Archives to files and arrays."""

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ecgz.api.archive import Archive
from ecgz.api.exporting import ENDINGS, Export, export_signals
from ecgz.container.reader import DamageError
from ecgz.errors import OptionError, naming, require_choice
from ecgz.formats.packing.frames import file_size, restore
from ecgz.quality.report import Decoded, Report
from ecgz.signals.selection import Leads
from ecgz.store.digest import Digest
from ecgz.store.read.archive_source import ArchiveSource
from ecgz.store.read.diagnosis import explained
from ecgz.system.locations import Location, label_of, local_path
from ecgz.system.outputs import require_space, staged_folder, write_parts
from ecgz.system.threads import Progress


@contextmanager
def _opened(archive: Location, threads: int | None, salvage: bool = False) -> Iterator[ArchiveSource]:
    with closing(ArchiveSource(archive, threads, salvage=salvage)) as source, naming(source.label):
        try:
            yield source
        except DamageError as exc:
            raise explained(exc, source.container.storage) from None


def _restore(source: ArchiveSource, folder: Path, force: bool) -> list[Path]:
    digest = Digest()
    with staged_folder(folder, force, source.paths) as stage:
        paths = [stage.add(file.name) for file in source.files]
        stage.attributes.update(source.attributes())
        require_space(stage.path, sum(map(file_size, source.files)))
        for file, path in zip(source.files, paths, strict=True):
            write_parts(path, digest.passing(restore(file, source.read)))
        if not source.lost:
            source.require_intact(digest.finish(source.record, source.files, source.read, source.embedded))
    return stage.published


def decode(
    archive: Location,
    output: str | os.PathLike[str] = ".",
    *,
    to: str | None = None,
    start: float | None = None,
    stop: float | None = None,
    leads: Leads = None,
    signals_only: bool = False,
    salvage: bool = False,
    threads: int | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Decoded:
    """Restore an archive's files into the folder `output`, or export its signals `to` another format.

    `to` is "wfdb", "hdf5", "edf", "dicom", "csv" or "npy"; `output` may then be a file. `start` and
    `stop` are seconds. `signals_only` writes samples, lead names, scales and beat labels, and nothing else.
    With `salvage`, what is damaged is marked invalid, and listed in the result's `lost`.
    """
    if to is not None:
        require_choice("--to", to, ENDINGS)
    if local_path(output) is None:
        raise OptionError(f"{label_of(output)}: the output of decoding must be a local path")
    asked = Export(output, to, start, stop, leads, signals_only)
    with _opened(archive, threads, salvage) as source:
        if asked.restores_files_of(source):
            source.read_through(progress, views=True)
            decoded = Decoded(source.label, tuple(_restore(source, Path(output), force)))
        else:
            if asked.is_whole:
                source.read_through(progress, 2)
            decoded = export_signals(source, asked, force)
    losses = (f"{source.label}: lost {loss}" for loss in source.lost)
    return Decoded(
        source.label, decoded.files, (*decoded.warnings, *losses, *source.warnings), tuple(source.lost)
    )


def decompress(archive: Location, *, threads: int | None = None) -> NDArray[Any]:
    """The array that `compress` took, in its type and shape. A recording gives (samples, leads) integers."""
    with _opened(archive, threads) as source:
        if source.descriptor:
            from ecgz.formats.arrays.restore import to_array

            array = to_array(source)
        else:
            array = Archive(source).read()
        source.require_intact()
    return array


def verify(archive: Location, *, threads: int | None = None, progress: Progress | None = None) -> Report:
    """Check every byte and decode every block. An ArchiveError names what is damaged."""
    from ecgz.store.read.beat_index import check_beat_index

    with _opened(archive, threads) as source:
        source.read_through(progress, views=True)
        source.require_intact()
        check_beat_index(source.container)
        return source.report()
