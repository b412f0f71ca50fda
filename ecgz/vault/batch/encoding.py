"""A batch that archives recordings. Its task can run anywhere, and running one twice does no harm."""

import os
import secrets
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from inspect import signature
from pathlib import Path
from typing import Any, NamedTuple

from ecgz.api.encoding import BOUND_OPTIONS, encode
from ecgz.api.inputs import SHARED, open_input
from ecgz.container.provenance import Provenance
from ecgz.errors import ArchiveError, EcgzError, OptionError, OutputError, naming
from ecgz.formats.arrays.descriptor import descriptors
from ecgz.formats.arrays.keywords import ArrayKeywords
from ecgz.formats.data import Data
from ecgz.formats.foreign import foreign_kind
from ecgz.formats.wfdb.folder import listing_once
from ecgz.quality.bounds import Bounds
from ecgz.quality.report import Report, source_size
from ecgz.store.read.archive_reader import ArchiveReader
from ecgz.store.read.replacing import holds, replacement_advice
from ecgz.store.write.settings import codec_settings
from ecgz.system.locations import exists, is_folder, is_url, label_of, local_path
from ecgz.system.threads import thread_count
from ecgz.vault.batch.finding import archive_names, has_archive_name, recordings_among
from ecgz.vault.batch.outcome import Outcome, left_out, outcomes_of
from ecgz.vault.batch.privacy import private_folders
from ecgz.vault.batch.running import Runner
from ecgz.vault.batch.walking import Found, empty_folders, identity_of, require_folder, walk

_CODING = ("level", "codec", "codebook_size", "beat_index", "threads", "force")


class _Task(NamedTuple):
    input: str
    output: str
    label: str

    def __str__(self) -> str:
        return self.label


def _bounds_in(options: Mapping[str, Any]) -> Bounds:
    return Bounds.asked(**{name: options.get(name) for name in BOUND_OPTIONS})


def _reading_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Pick the options of `encode` that `open_input` takes."""
    return {name: value for name, value in options.items() if name not in (*BOUND_OPTIONS, *_CODING)}


def check_options(options: Mapping[str, Any]) -> None:
    """Make what would fail for every record fail once."""
    known = {*signature(encode).parameters, *ArrayKeywords.__annotations__}
    if unknown := [name for name in options if name not in known]:
        raise OptionError(f"there is no option {unknown[0]!r}")
    thread_count(options.get("threads"), 1)
    _bounds_in(options)
    coding = {name: options[name] for name in ("codec", "codebook_size") if name in options}
    codec_settings(options.get("level", "default"), **coding)


def _serves(report: Report, options: Mapping[str, Any]) -> bool:
    """Tell whether an archive has the quality that is asked for. A lossless one keeps any bound."""
    asked = _bounds_in(options)
    if report.repacked and report.files and not (options.get("repack") or report.lossy):
        return False
    if not report.lossy:
        return (report.cr or 0) >= (asked.cr or 0)
    return report.bounds == asked.stored() and (bool(report.bounds) or options.get("codec") == "vq")


OTHER_QUALITY = "has another quality"


class Comparison(NamedTuple):
    """How an archive that exists compares with the input that is asked for."""

    report: Report  # the archive's, with what only the input can tell
    conflict: str | None  # None if it is intact and holds the input as it is now, with the quality asked for
    advice: str


def _has_only_an_array(archive: ArchiveReader) -> bool:
    """Tell whether it is an array that release 1.0 took out of an HDF5 or .npy file, without noting that."""
    described = archive.description
    return bool(described.descriptor) and not (described.has_files or described.provenance)


def _readings(archive: ArchiveReader, options: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """The ways in which the input may have been opened, since bounds can change how floats are read."""
    reading = _reading_options(options) | {"repack": archive.description.provenance == Provenance.REPACKED}
    if archive.bounds is None:
        yield reading
    if bounds := archive.bounds or _bounds_in(options).given():
        yield reading | {"bounds": bounds}
    if archive.bounds is not None:
        yield reading | {"bounds": {}}
    if (
        _has_only_an_array(archive)
        and archive.description.format == "hdf5"
        and options.get("dataset") is None
    ):
        dataset = descriptors(archive.description.descriptor, archive.record)[0].dataset
        yield from _readings(archive, {**options, "dataset": dataset})


def compare_with(archive: ArchiveReader, name: str, options: Mapping[str, Any]) -> Comparison:
    with naming(archive.label):
        archive.container.check_unread()
        report = archive.report()
    for reading in _readings(archive, options):
        with open_input(name, **reading) as source:
            notes: tuple[str, ...] = ()
            if _has_only_an_array(archive):
                source.files = ()
                notes = (f"{archive.label}: has the array of {source.label}, but not the file's other bytes",)
            is_same, advice = holds(archive, source), replacement_advice(archive, source)
            facts: dict[str, Any] = {"source_bytes": source_size(source), "omitted": tuple(source.omitted)}
            own = replace(report, input=source.label, output=report.input, warnings=notes, **facts)
        if is_same:
            return Comparison(own, None if _serves(report, options) else OTHER_QUALITY, advice)
    return Comparison(own, f"differs from {own.input}", advice)


def _omissions(report: Report) -> tuple[str, ...]:
    """A warning about the parts of a file that are not archived. Whole files get an outcome of their own."""
    folder = Path(report.input).parent
    parts = [part for part in report.omitted if report.partial or not os.path.lexists(folder / part)]
    return (f"{report.input}: not archived: {'; '.join(parts)}",) if parts else ()


def _encode_or_skip(options: Mapping[str, Any], batch: int, task: _Task) -> Outcome:
    path, outputs = local_path(task.output), (label_of(task.output),)
    if path and path.is_dir():
        raise OutputError(f"{path}: exists and is a folder")
    with listing_once(batch):
        if options.get("force") or not exists(task.output):
            report = encode(task.input, task.output, **options)
            return Outcome(task.label, "done", outputs, report, (*report.warnings, *_omissions(report)))
        try:
            with closing(ArchiveReader(task.output, 1)) as archive:
                report, conflict, advice = compare_with(archive, task.input, options)
        except ArchiveError as exc:
            raise OutputError(f"{exc}; replace it only if {task.label} is known to be whole") from exc
    if conflict:
        raise OutputError(f"{outputs[0]}: exists already and {conflict}; {advice}")
    return Outcome(task.label, "skipped", outputs, report, (*report.warnings, *_omissions(report)))


def _outputs(output: str, inputs: Sequence[str], chosen: Sequence[Found]) -> list[str]:
    if label_of(output).lower().endswith(".ecgz") and not is_folder(output):
        if len(inputs) > 1 or any(map(is_folder, inputs)):
            raise OptionError(f"{label_of(output)}: each record gets its own archive; give a folder")
        return [output] * len(chosen)
    require_folder(output)
    if is_url(output):
        return [f"{output.removesuffix('/')}/{name}" for name in archive_names(chosen)]
    return [str(Path(output, name)) for name in archive_names(chosen)]


def _covered(found: Found, outcome: Outcome) -> Iterator[str]:
    yield found.identity
    for name in outcome.report.files if outcome.report else ():
        yield identity_of(Path(found.name).with_name(name))


def _is_in_output(found: Found, output: str) -> bool:
    """Tell whether a file is an archive of a vault that lies within the tree that is encoded."""
    if not (found.given and has_archive_name(found)) or is_url(output):
        return False
    folder = Path(identity_of(output))
    return folder.is_relative_to(identity_of(found.given)) and Path(found.identity).is_relative_to(folder)


def _reason(found: Found) -> str:
    if has_archive_name(found):
        return "is an archive already, and is not copied"
    if not os.path.isfile(found.name):  # noqa: PTH113 (Path.is_file can raise)
        return "is not a regular file"
    with suppress(EcgzError):
        if kind := foreign_kind(Data.of_path(Path(found.name))):
            return kind.partition(";")[0]
    return "is no part of a recording that was archived"


def encode_all(
    inputs: Sequence[str], output: str, options: Mapping[str, Any], runner: Runner
) -> Generator[Outcome, None, None]:
    """Archive the inputs, and yield an outcome for each recording and then for each file left out."""
    check_options(options)
    files, problems = walk(inputs)
    chosen = recordings_among(files)
    # An executor's workers may have another current folder, so they get whole paths.
    outputs = _outputs(identity_of(output) if runner.executor else output, inputs, chosen)
    failures = [problem for problem in problems if problem.status == "failed"]
    unlisted = {failure.input for failure in failures}
    yield from failures + empty_folders(
        [name for name in inputs if name not in unlisted], chosen, "recordings"
    )
    left = {found.identity: found for found in files if not _is_in_output(found, output)}
    tasks = (
        _Task(found.identity if runner.executor else found.name, target, label_of(found.name))
        for found, target in zip(chosen, outputs, strict=True)
    )
    options = {**options, "threads": options.get("threads") or runner.threads_each(len(chosen))}
    options[SHARED] = len(chosen) > 1
    work = partial(_encode_or_skip, options, secrets.randbits(64))
    with (
        private_folders(chosen, output),
        closing(outcomes_of(runner.map(work, tasks, len(chosen)))) as outcomes,
    ):
        for found, outcome in zip(chosen, outcomes, strict=True):
            for identity in _covered(found, outcome):
                left.pop(identity, None)
            yield outcome
    for name in outputs:
        left.pop(identity_of(name), None)
    for found in left.values():
        if is_url(found.name) or os.path.lexists(found.name):
            yield left_out(label_of(found.name), _reason(found))
    yield from (problem for problem in problems if problem.status == "ignored")
