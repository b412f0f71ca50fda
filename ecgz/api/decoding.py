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
from ecgz.errors import MissingExtraError, OptionError, naming, require_choice
from ecgz.formats.packing.frames import file_size, restore
from ecgz.quality.report import Decoded, Report
from ecgz.signals.selection import Leads
from ecgz.store.digest import Digest
from ecgz.store.read.archive_reader import ArchiveReader
from ecgz.store.read.diagnosis import explained
from ecgz.system.locations import Location, label_of, local_path
from ecgz.system.outputs import require_space, staged_folder, write_parts
from ecgz.system.threads import Progress


@contextmanager
def _opened(archive: Location, threads: int | None, salvage: bool = False) -> Iterator[ArchiveReader]:
    with closing(ArchiveReader(archive, threads, salvage=salvage)) as reader, naming(reader.label):
        try:
            yield reader
        except DamageError as exc:
            raise explained(exc, reader.container.storage) from None


def _restore(reader: ArchiveReader, folder: Path, force: bool, progress: Progress | None) -> list[Path]:
    digest, read = Digest(), reader.in_order(progress, copy=False)
    with staged_folder(folder, force, reader.paths) as stage:
        paths = [stage.add(file.name) for file in reader.files]
        stage.attributes.update(reader.attributes())
        require_space(stage.path, sum(map(file_size, reader.files)))
        for file, path in zip(reader.files, paths, strict=True):
            write_parts(path, digest.passing(restore(file, read)))
        if not reader.lost:
            reader.require_intact(digest.finish(reader.record, reader.files, read, reader.embedded))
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
    with _opened(archive, threads, salvage) as reader:
        source = reader.source(reader.in_order(progress, passes=2) if asked.is_whole else None)
        if asked.restores_files_of(source):
            decoded = Decoded(source.label, tuple(_restore(reader, Path(output), force, progress)))
        else:
            decoded = export_signals(source, asked, force)
    losses = (f"{source.label}: lost {loss}" for loss in source.lost)
    return Decoded(
        source.label, decoded.files, (*decoded.warnings, *losses, *source.all_warnings), tuple(source.lost)
    )


def decompress(archive: Location, *, threads: int | None = None) -> NDArray[Any]:
    """The array that `compress` took, in its type and shape. A recording gives (samples, leads) integers."""
    with _opened(archive, threads) as reader:
        if reader.description.descriptor:
            from ecgz.formats.arrays.restore import to_array

            array = to_array(reader.source())
        else:
            array = Archive(reader).read()
        reader.require_intact()
    return array


def verify(archive: Location, *, threads: int | None = None, progress: Progress | None = None) -> Report:
    """Check every byte and decode every block. An ArchiveError names what is damaged."""
    from ecgz.store.read.beat_index import check_beat_index
    from ecgz.store.read.embedded import read_whole

    with _opened(archive, threads) as reader:
        reader.require_intact(read=reader.in_order(progress, copy=False))
        check_beat_index(reader.container)
        try:
            read_whole(reader.record, reader.embedded, reader.read)
        except MissingExtraError as exc:
            reader.warnings.append(
                f"{reader.label}: its files are sound, but their signals were not read: {exc}"
            )
        return reader.report()
