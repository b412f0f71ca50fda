"""Recordings and arrays to archives."""

import io
import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, NamedTuple, Unpack

from ecgz.api.inputs import is_archive, open_requested, reading_ahead, request_of
from ecgz.api.origin import Statuses, origin_of, require_unchanged, statuses_of
from ecgz.caveats import CaveatKind
from ecgz.codecs.contract import Level, Method
from ecgz.container.provenance import Provenance
from ecgz.errors import EcgzError, InputError, OptionError, naming
from ecgz.formats.arrays.keywords import ArrayKeywords
from ecgz.formats.data import noting_files
from ecgz.formats.entry import Request
from ecgz.formats.metadata import doubts_of, metadata_of
from ecgz.formats.source import Recording, Source
from ecgz.metadata import Metadata
from ecgz.quality.bounds import Bounds
from ecgz.quality.goals import require_meaning
from ecgz.quality.report import Report, report_on, source_size
from ecgz.signals.selection import Leads
from ecgz.signals.subset import only_leads
from ecgz.store.read.archive_reader import archive_of
from ecgz.store.read.embedded import restored_folder, stored_options
from ecgz.store.read.replacing import refuse_to_replace
from ecgz.store.write.choice import write_archive
from ecgz.store.write.job import Origin, Written
from ecgz.store.write.settings import codec_settings
from ecgz.system.locations import Target, is_folder, is_url, label_of, require_distinct, staged_archive
from ecgz.system.outputs import is_plain_name
from ecgz.system.threads import Progress, thread_count

BOUND_OPTIONS = ("preset", "prd", "prdn", "rms", "max_error", "cr")


def _checked(source: Source, request: Request) -> Source:
    """Check an input that is itself an archive, and leave out its annotation files if that is asked for."""
    if (archive := archive_of(source)) is None:
        return source
    archive.require_intact()
    files = tuple(file for file in source.files if request.annotations or not file.is_annotation)
    return replace(reading_ahead(source), files=files)


def _needs_own_reader(source: Source, request: Request) -> bool:
    """Tell whether an archive or export carries files that only their own reader can mark or repack."""
    is_carrier = source.lossy_files is None and any(not file.is_annotation for file in source.files)
    return is_carrier and (request.bounds is not None or (request.repack and bool(source.embedded)))


@contextmanager
def _opened(given: Recording, request: Request, leads: Leads) -> Iterator[tuple[Source, Origin, Statuses]]:
    with noting_files() as noted:
        opened = open_requested(given, request)
    with closing(opened):
        statuses, source = statuses_of(opened, noted), _checked(opened, request)
        source = source if leads is None else only_leads(source, leads)
        origin = origin_of(source, statuses, request.options)
        if not _needs_own_reader(source, request):
            yield source, origin, statuses
            return
        stored = source.record, source.descriptor
        with _restored(
            source, request._replace(options=stored_options(origin.options), stored=stored)
        ) as own:
            if own.repacked and request.repack:
                origin = origin._replace(provenance=max(origin.provenance, Provenance.REPACKED))
            yield own, origin, statuses


@contextmanager
def _restored(carrier: Source, request: Request) -> Iterator[Source]:
    """Restore the files that an archive or an HDF5 export holds, and open those."""
    with restored_folder(carrier.files, carrier.read) as folder, ExitStack() as stack:
        try:
            source = stack.enter_context(closing(open_requested(folder / carrier.files[0].name, request)))
        except (InputError, OptionError) as exc:
            cause = str(exc).replace(f"{folder}{os.sep}", "")
            raise type(exc)(f"{carrier.label}: decode it, and encode the file instead: {cause}") from exc
        if lacking := {file.name for file in carrier.files} - {file.name for file in source.files}:
            raise InputError(
                f"{carrier.label}: {min(lacking)} would be left out; decode it, and encode the files"
            )
        yield replace(
            source,
            label=carrier.label,
            paths=carrier.paths,
            was_lossy=carrier.was_lossy or source.was_lossy,
            warnings=carrier.warnings,
            omitted=carrier.omitted,
            caveats=[*carrier.caveats, *source.caveats],
        )


def _refuse_if_in_doubt(source: Source) -> None:
    for caveat in source.caveats:
        if caveat.kind == CaveatKind.DOUBT:
            raise OptionError(
                f"{source.label}: a bound is refused, as it would make a misreading permanent: {caveat.text}"
            )


def _target(source: Source, output: Target | None) -> Target:
    if output is not None and not is_folder(output):
        return output
    stem = source.paths[0].stem if source.paths else source.record.name
    name = f"{stem if is_plain_name(stem) else 'record'}.ecgz"
    return f"{output}{name}" if is_url(output) else Path(str(output or "."), name)


def _staged(
    given: Recording, source: Source, target: Target, force: bool
) -> AbstractContextManager[IO[bytes]]:
    require_distinct(given, target)
    if not force:
        refuse_to_replace(target, source)
    return staged_archive(target, force, source.paths)


def encode(
    source: Recording,
    output: Target | None = None,
    *,
    prd: float | None = None,
    prdn: float | None = None,
    rms: float | None = None,
    max_error: float | None = None,
    cr: float | None = None,
    preset: str | None = None,
    level: Level = "default",
    codec: Method = "auto",
    codebook_size: int | None = None,
    leads: Leads = None,
    annotations: bool = True,
    beat_index: bool | None = None,
    repack: bool = False,
    threads: int | None = None,
    force: bool = False,
    progress: Progress | None = None,
    **array_options: Unpack[ArrayKeywords],
) -> Report:
    """Archive a recording or an array: losslessly, unless a bound is given.

    `source` is a path, bytes, a binary file, an array, a `wfdb.Record` or a pydicom `Dataset`. `output`
    is a file, a folder, a URL or a binary file, and by default NAME.ecgz in the current folder. `prd`
    and `prdn` are percent, `rms` and `max_error` microvolts. The archive is decoded and checked before
    it gets its name. `array_options` describe an array or an HDF5 dataset: `fs`, `gain`, `units` and more.
    With `leads`, only those signals are kept, and not the files.
    """
    bounds = {"preset": preset, "prd": prd, "prdn": prdn, "rms": rms, "max_error": max_error, "cr": cr}
    coding = {"level": level, "codec": codec, "codebook_size": codebook_size, "beat_index": beat_index}
    running = {"threads": threads, "force": force, "progress": progress}
    options: dict[str, Any] = {**bounds, **coding, **running, **array_options}
    with encoding(source, output, leads=leads, annotations=annotations, repack=repack, **options) as done:
        return done.report


class Encoding(NamedTuple):
    """A finished archive's report, and the input that it was made from."""

    report: Report
    source: Source


class _Task(NamedTuple):
    """An input that is open and can be encoded as asked."""

    source: Source
    origin: Origin
    write: Callable[[IO[bytes]], Written]
    statuses: Statuses
    force: bool


@contextmanager
def _task(
    source: Recording,
    *,
    level: Level = "default",
    codec: Method = "auto",
    codebook_size: int | None = None,
    leads: Leads = None,
    annotations: bool = True,
    beat_index: bool | None = None,
    repack: bool = False,
    threads: int | None = None,
    force: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> Iterator[_Task]:
    bounds = Bounds.asked(**{name: options.pop(name, None) for name in BOUND_OPTIONS})
    thread_count(threads, 1)
    is_lossy = bool(bounds.given()) or codec == "vq"
    settings = codec_settings(level, codec, codebook_size, bool(beat_index))
    request = request_of(options, annotations, bounds.given() if is_lossy else None, repack)
    with _opened(source, request, leads) as (opened, origin, statuses), naming(opened.label):
        if is_lossy:
            _refuse_if_in_doubt(opened)
        require_meaning(opened.label, opened.record, bounds)
        if bounds.in_microvolts and opened.guessed_units:
            remedy = "decode it, and give" if is_archive(source) else "give"
            raise OptionError(
                f"{opened.label}: a bound in microvolts needs the values' unit; {remedy} --units, such as mV"
            )

        def write(file: IO[bytes]) -> Written:
            written = write_archive(
                opened, file, bounds if is_lossy else None, settings, threads, progress, origin, beat_index
            )
            require_unchanged(statuses)
            return written

        yield _Task(opened, origin, write, statuses, force)


@contextmanager
def encoding(source: Recording, output: Target | None, **options: Any) -> Iterator[Encoding]:
    """Do what `encode` does, and keep the input open for a caller who has more to ask of it."""
    with _task(source, **options) as task:
        target = _target(task.source, output)
        with _staged(source, task.source, target, task.force) as file:
            written = task.write(file)
        yield Encoding(_report(task.source, written, target, task.origin, task.statuses), task.source)


def _metadata(source: Source) -> tuple[Metadata, list[str]]:
    """Return a source's metadata and the doubts about it. A header that cannot be read is still archived."""
    try:
        return metadata_of(source), doubts_of(source)
    except EcgzError as exc:
        return Metadata(), [f"{exc}; it is archived, but has no metadata"]


def _report(source: Source, written: Written, target: Target, origin: Origin, statuses: Statuses) -> Report:
    metadata, doubts = _metadata(source)
    has_other_bytes = source.repacked and statuses
    return report_on(
        source,
        written.errors,
        written.files,
        output=label_of(target),
        lossy=written.bounds is not None,
        repacked=origin.provenance == Provenance.REPACKED,
        partial=origin.provenance == Provenance.PARTIAL,
        archive_bytes=written.size,
        source_bytes=sum(each.st_size for each in statuses.values())
        if has_other_bytes
        else source_size(source),
        bounds=written.bounds or {},
        omitted=tuple(source.omitted),
        warnings=(*source.all_warnings, *doubts, *written.warnings),
        metadata=metadata,
        sha256=written.digest.hex(),
    )


def compress(source: Recording, **options: Any) -> bytes:
    """The archive as bytes, with no file written. It takes what `encode` takes; an array needs `fs`."""
    with _task(source, **options) as task:
        task.source.audit = list  # only a report could show its warnings
        task.write(buffer := io.BytesIO())
    return buffer.getvalue()
