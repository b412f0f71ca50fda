"""Puts a tree into packs, a folder at a time: its recordings as archives, and the rest as it is."""

import os
import secrets
import tempfile
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import partial
from itertools import chain, count, islice
from pathlib import Path
from typing import Any

from ecgz.errors import ArchiveError, EcgzError, InputError, OptionError, OutputError
from ecgz.formats.data import Data, reading
from ecgz.formats.wfdb.folder import folded
from ecgz.system.locations import Target, local_path
from ecgz.system.outputs import staged_folder, writing_to
from ecgz.vault.batch.encoding import OTHER_QUALITY, check_options
from ecgz.vault.batch.finding import (
    archive_names,
    has_archive_name,
    possible_names,
    recordings_among,
    zipped_recording,
)
from ecgz.vault.batch.outcome import Outcome, failed
from ecgz.vault.batch.running import Done, ExecutorError, Runner
from ecgz.vault.batch.walking import INDEX_NAME, Found, identity_of, joined
from ecgz.vault.catalogue import Row, name_cells
from ecgz.vault.copies import sha256_of
from ecgz.vault.members import IndexName, Member, PlacedPack, is_own_pack, record_name
from ecgz.vault.packs.clashes import Clashes
from ecgz.vault.packs.directory import Pack
from ecgz.vault.packs.layout import Entry, Kind
from ecgz.vault.packs.naming import PackNames
from ecgz.vault.packs.replaced import members_by_name, newest_of
from ecgz.vault.packs.series import Series, entry_of, parse_size
from ecgz.vault.packs.superseding import Successor, as_successor
from ecgz.vault.packs.tasks import Encoded, Task, run_task
from ecgz.vault.packs.writing import Content
from ecgz.vault.query.inventory import expected_packs, is_index_beside, note_packs
from ecgz.vault.recognising import has_pack_name
from ecgz.vault.tree import Tree, TreeFolder

_AHEAD = 512  # recordings whose archives may wait for a slow one before them
_USUAL_NAMES = 2  # rec.ecgz and rec.edf.ecgz: either can be free though a later name is in use
_NEVER_CHANGES = "a finished pack never changes, so add a correction with --supersede, or rename the file"
_OTHER_NAME = "a finished pack never changes, so `ecgz remove` that first, or pack into another folder"
_EXTRA = "its archive cannot put every byte back in place, so the files are kept as they are too"


def _plan(folder: TreeFolder, reserved: set[str]) -> list[tuple[str, str | None]]:
    """The recordings of a folder, each with its archive's name, and its archives, each with None."""
    linked = (name for name in folder.links if Path(folder.path_of(name)).is_file())
    files = [Found(folder.path_of(name), "", folder.path or ".") for name in (*folder.files, *linked)]
    recordings = recordings_among(files)
    names = archive_names(recordings, reserved)
    archives = (name for name in folder.files if has_archive_name(Found(name, "")))
    return [
        *zip((found.base_name for found in recordings), names, strict=True),
        *((n, None) for n in archives),
    ]


def _unchanging(path: str, before: os.stat_result) -> Iterator[bytes]:
    yield from Data.of_path(Path(path)).whole()
    with reading(path):
        after = Path(path).stat()
    if (after.st_size, after.st_mtime_ns) != (before.st_size, before.st_mtime_ns):
        raise InputError(f"{path}: changed while it was being read")


def _zip_warnings(path: str) -> list[str]:
    """Say so if a file that is kept as it is turns out to be a ZIP file of recordings."""
    if has_pack_name(path):
        with suppress(EcgzError):
            if name := zipped_recording(entry.name for entry in Pack(path).entries({Kind.FILE})):
                return [f"{path}: is kept as it is; unzip it first to archive recordings such as {name}"]
    return []


class Packer:
    def __init__(
        self,
        inputs: Sequence[str],
        output: Target,
        max_size: int | str | None,
        options: Mapping[str, Any],
        supersede: bool = False,
        index: IndexName = None,
    ) -> None:
        check_options(options)
        self._force, self._supersede, self._index = bool(options.get("force")), supersede, index
        if supersede and (self._force or max_size is None):
            raise OptionError("--supersede adds packs to a series, so it needs --max-size, and no --force")
        self._options = {name: value for name, value in options.items() if name != "force"}
        self._max_size = None if max_size is None else parse_size(max_size)
        self._names = PackNames(output, max_size is not None)
        self._tree = Tree(inputs, partial(self._is_output, set(map(identity_of, inputs))))
        if not any(folder.files or folder.links for folder in self._tree.folders):
            errors = (problem.error for problem in self._tree.problems if problem.error)
            raise InputError(next(errors, f"{', '.join(inputs)}: holds no files"))
        self._reserved = self._reserved_names()
        expected = expected_packs(output, index)
        self.series = Series(self._names, self._max_size, self._catalogue_name(), self._force, expected)
        finished = [] if self._force else self._finished_packs()
        self._earlier = members_by_name(finished)
        self._clashes = Clashes(finished, self._earlier, (folder.place for folder in self._tree.folders))
        self._reserve_earlier_names()
        self.superseded = 0  # the members of this run that are newer versions
        self._last_warnings: list[str] = []

    def _is_output(self, inputs: set[str], path: str) -> bool:
        """Tell whether a file of the tree is an earlier run's pack or index.

        No other may have a pack's name.
        """
        if not self._names.includes(path):
            return path.endswith(INDEX_NAME) and is_index_beside(self._names.output, path)
        if identity_of(path) in inputs or not is_own_pack(path):
            raise OutputError(f"{path}: is an input, and inputs are never replaced")
        return True

    def _reserved_names(self) -> dict[str, set[str]]:
        """Return for each place the names of the tree that one of the pack's own could clash with."""
        reserved: dict[str, set[str]] = {folder.place: set() for folder in self._tree.folders}
        for folder in self._tree.folders:
            above, _, own = folder.place.rpartition("/")
            reserved.setdefault(above, set()).add(own)
            names = (*folder.files, *folder.links)
            reserved[folder.place] |= {name for name in names if name.lower().endswith((".ecgz", ".csv"))}
        return reserved

    def _catalogue_name(self) -> str:
        taken = set(map(folded, self._reserved.get("", ())))
        names = chain(["ecgz-catalogue.csv"], (f"ecgz-catalogue.{number}.csv" for number in count(2)))
        return next(name for name in names if name not in taken)

    def _finished_packs(self) -> list[PlacedPack]:
        try:
            return newest_of(Pack(self._names.numbered(number)) for number in self.series.earlier)
        except EcgzError as exc:
            raise OutputError(f"{exc}; it exists already, so mend it or choose another name") from exc

    def _reserve_earlier_names(self) -> None:
        """Keep a new recording from getting the name of an archive in a finished pack."""
        for path in self._earlier:
            place, _, name = path.rpartition("/")
            if place in self._reserved and name.lower().endswith(".ecgz"):
                self._reserved[place].add(name)

    def _earlier_archives(self, folder: TreeFolder, name: str) -> Iterator[Member]:
        """The archives in finished packs that may be a recording's, since names are given in one order."""
        for number, possible in enumerate(possible_names(name)):
            if earlier := self._earlier.get(joined(folder.place, possible)):
                if earlier.kind in (Kind.RECORD, Kind.EXTRA_RECORD):
                    yield earlier
            elif number >= _USUAL_NAMES and possible not in self._reserved[folder.place]:
                return

    def _tasks(self, folder: TreeFolder, plan: Sequence[tuple[str, str | None]]) -> Iterator[Task]:
        for name, archive_name in plan:
            path, member = folder.path_of(name), joined(folder.place, archive_name or name)
            earlier = tuple(self._earlier_archives(folder, name)) if archive_name and self._earlier else ()
            is_kept_plain = joined(folder.place, name) in self._earlier
            yield Task(
                identity_of(path), path, member, archive_name is None, earlier, is_kept_plain, self._supersede
            )

    def _done(self, path: str, entry: Entry, **facts: Any) -> Outcome:
        outcome = Outcome(path, "done", (f"{self.series.label}/{entry.name}",), **facts)
        self.superseded += bool(entry.origins)
        if self._max_size and entry.size > self._max_size:
            large = f"{path}: is larger than --max-size, so {self.series.label} holds it alone"
            return replace(outcome, warnings=(*outcome.warnings, large))
        return outcome

    def _add_archive(self, folder: TreeFolder, task: Task, encoded: Encoded) -> Outcome:
        assert encoded.report
        warnings = tuple(warning.replace(task.path, task.label) for warning in encoded.report.warnings)
        report = replace(encoded.report, input=task.label, output=None, warnings=warnings)
        if encoded.earlier and not encoded.content:
            if encoded.conflict:
                advice = _OTHER_NAME if encoded.conflict == OTHER_QUALITY else _NEVER_CHANGES
                return failed(task.label, f"{encoded.earlier}: {encoded.conflict}; {advice}")
            return Outcome(task.label, "skipped", (encoded.earlier.label,), report)
        paths = [Path(folder.path_of(name)) for name in encoded.files] or [Path(task.label)]
        with reading(task.label):
            sources = [path.stat() for path in paths]
        content = encoded.content
        data = Data.of_bytes(content) if isinstance(content, bytes) else Data.of_path(Path(content))
        name = encoded.earlier.packed[1].name if encoded.earlier else task.name
        row = encoded.row and encoded.row | name_cells(record_name(name), report.files)
        earlier = [*filter(None, [encoded.earlier]), *self._plain_copies(folder, encoded)]
        self._clashes.refuse(folder, encoded.files, earlier)
        successor = Successor(task.label, encoded.kind, row, encoded.files)
        entry, notes = as_successor(entry_of(name, encoded.kind, sources, data.size), successor, earlier)
        self.series.add(folder, entry._replace(mode=entry.mode & 0o666), sources, data.whole, row)
        if data.path:
            data.path.unlink()
        notes += [f"{task.label}: {_EXTRA}"] if encoded.kind == Kind.EXTRA_RECORD else []
        return self._done(task.label, entry, report=report, warnings=(*report.warnings, *notes))

    def _plain_copies(self, folder: TreeFolder, encoded: Encoded) -> list[Member]:
        """The members that a recording supersedes, as they hold files of it from before it could be read."""
        members = (self._earlier.get(joined(folder.place, name)) for name in encoded.files if self._supersede)
        return [member for member in members if member and member.kind == Kind.FILE]

    def _is_held_as_files(self, folder: TreeFolder, task: Task, encoded: Encoded) -> bool:
        """Tell whether finished packs have a recording's files, and its archive could not replace them."""
        is_exact = encoded.kind == Kind.RECORD and encoded.report and encoded.report.fidelity == "lossless"
        if encoded.earlier or is_exact or not (task.is_kept_plain and encoded.content):
            return False
        names = encoded.files or (Path(task.path).name,)
        with suppress(EcgzError, KeyError):
            return all(
                sha256_of(self._earlier[joined(folder.place, name)].chunks())
                == sha256_of(Data.of_path(Path(folder.path_of(name))).whole())
                for name in names
            )
        return False

    def _add_plain(self, folder: TreeFolder, name: str, kind: Kind, row: Row | None = None) -> Outcome:
        path, member = folder.path_of(name), joined(folder.place, name)
        with reading(path):
            status = os.stat(path, follow_symlinks=kind != Kind.LINK)  # noqa: PTH116
            if kind != Kind.LINK:
                Path(path).open("rb").close()  # before a new pack is begun for it
            target = os.fsencode(os.readlink(path)) if kind == Kind.LINK else None  # noqa: PTH115
        content: Content = partial(_unchanging, path, status) if target is None else lambda: [target]
        if (earlier := self._earlier.get(member)) and earlier.kind != Kind.FOLDER:
            if sha256_of(earlier.chunks()) == sha256_of(content()):
                return Outcome(path, "skipped", (earlier.label,))
            if not self._supersede:
                return failed(path, f"{earlier}: differs from {path}; {_NEVER_CHANGES}")
        self._clashes.refuse(folder, [name], [earlier] if earlier else [])
        entry = entry_of(member, kind, [status], status.st_size if target is None else len(target))
        entry, notes = as_successor(entry, Successor(path, kind, row), [earlier] if earlier else [])
        self.series.add(folder, entry, [status], content, row)
        return self._done(path, entry, warnings=(*notes, *_zip_warnings(path)))

    def _pack_folder(
        self, folder: TreeFolder, results: Iterator[tuple[Task, Encoded | EcgzError]]
    ) -> Iterator[tuple[Outcome, int]]:
        """Pack a folder's files, and yield each outcome with the count of files that it settles."""
        if folder.place and folder.place not in self._earlier and not self._clashes.blocker(folder.place):
            self.series.add_folder(folder)
        left, unread = dict.fromkeys(folder.files, Kind.FILE) | dict.fromkeys(folder.links, Kind.LINK), {}
        for task, result in results:
            name, before = Path(task.path).name, len(left)
            # A file that has vanished fails alone, when its turn comes among those that are left.
            if isinstance(result, OutputError | ExecutorError) and os.path.lexists(task.path):
                raise result
            if isinstance(result, EcgzError):
                cause = str(result).replace(task.path, task.label)
                if task.earlier and left.pop(name, None) is not None:
                    yield (
                        failed(
                            task.label, f"{task.label}: cannot be compared with {task.earlier[0]}: {cause}"
                        ),
                        1,
                    )
                unread[name] = cause
            elif result.kind == Kind.FILE or self._is_held_as_files(folder, task, result):
                continue
            elif task.is_archive:
                del left[name]
                yield _carrying_on(task.label, self._add_plain, folder, name, result.kind, result.row), 1
            else:
                outcome = _carrying_on(task.label, self._add_archive, folder, task, result)
                links = [name for name in result.files if left.pop(name, None) == Kind.LINK]
                notes = (f"{folder.path_of(name)}: is a link, and will come back as a file" for name in links)
                yield replace(outcome, warnings=(*outcome.warnings, *notes)), before - len(left)
        for name, kind in left.items():
            outcome = _carrying_on(folder.path_of(name), self._add_plain, folder, name, kind)
            if (why := unread.get(name)) and outcome.status == "done":
                outcome = replace(
                    outcome, reason=why, warnings=(*outcome.warnings, f"{why}; it is kept as it is")
                )
            yield outcome, 1

    def _spool(self, stack: ExitStack) -> str:
        """A folder for archives that wait, on the disk that the pack goes to."""
        output = local_path(self._names.output)
        parent = stack.enter_context(staged_folder(output.parent, False)).path if output else None
        with writing_to(parent or "a temporary folder"):
            return identity_of(stack.enter_context(tempfile.TemporaryDirectory(dir=parent)))

    def outcomes(self, runner: Runner) -> Generator[Outcome, None, None]:
        """An outcome for each recording and each other file. The last pack is finished after the last one."""
        folders = self._tree.folders
        plans = [_plan(folder, self._reserved[folder.place]) for folder in folders]
        total, files = sum(map(len, plans)), sum(len(folder.files) + len(folder.links) for folder in folders)
        options = self._options | {"threads": self._options.get("threads") or runner.threads_each(total)}
        tasks = (task for pair in zip(folders, plans, strict=True) for task in self._tasks(*pair))
        yield from self._tree.problems
        members = settled = 0
        with ExitStack() as stack:
            work = partial(run_task, options, self._spool(stack), secrets.randbits(64))
            results = stack.enter_context(
                closing(replace(runner, progress=None).map(work, tasks, total, _AHEAD))
            )
            stack.enter_context(self.series)
            for folder, plan in zip(folders, plans, strict=True):
                for outcome, newly_settled in self._pack_folder(folder, islice(results, len(plan))):
                    members, settled = members + 1, settled + newly_settled
                    if runner.progress:
                        runner.progress(Done.of(settled / files, members))
                    yield outcome
            self._last_warnings = self.series.finish()
        self._last_warnings += note_packs(self._names.output, self._index, self.series.replaced, runner)

    def notes(self) -> list[str]:
        """Warnings about the run as a whole."""
        notes = []
        if links := self._tree.followed:
            more = f" and {len(links) - 1} more" if len(links) > 1 else ""
            notes.append(f"{links[0]}{more}: a link that leads out of the tree is packed as what it leads to")
        return notes + self._last_warnings


def _carrying_on(name: str, add: Any, *arguments: object) -> Outcome:
    """Call `add`, and turn a file that cannot be read into a failed outcome."""
    try:
        outcome: Outcome = add(*arguments)
    except (InputError, ArchiveError) as exc:  # the second from a finished pack's copy of it
        return failed(name, exc)
    return outcome
