"""`ecgz.remove` and its result."""

import os
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import asdict, dataclass
from typing import Any

from ecgz.errors import EcgzError, InputError, OptionError
from ecgz.system.locations import is_url, path_behind
from ecgz.system.threads import Progress
from ecgz.vault.batch.outcome import failed, raise_failures
from ecgz.vault.batch.running import Runner
from ecgz.vault.batch.walking import names_in
from ecgz.vault.members import IndexName
from ecgz.vault.packs.layout import Kind
from ecgz.vault.packs.rewriting import require_rewritable
from ecgz.vault.query.catalogues import Catalogue
from ecgz.vault.query.holdings import Holdings
from ecgz.vault.query.questions import Answer, Question
from ecgz.vault.removing.choosing import file_at, record_named
from ecgz.vault.removing.erasing import Indexes, erase, leftovers
from ecgz.vault.removing.plan import Contents, Item, Plan
from ecgz.vault.removing.traces import PERSON_COLUMNS, Person, traces_of

Names = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

_MOST_NAMED = 5
_COPIES = "copies, backups, exports and source files are yours to purge, and so are freed disk blocks"
_REMOTE_COPIES = "so are the bucket's earlier object versions, and any index that --index did not name"


@dataclass(frozen=True)
class Removed:
    """The result of `remove`: what has gone, or without `force` what would go."""

    done: bool
    records: tuple[str, ...]  # an earlier version is NAME@VERSION
    files: tuple[str, ...]
    folders: tuple[str, ...]
    packs: tuple[str, ...]  # that are rewritten
    concerning: tuple[str, ...]  # files and records that stay, and may concern the same patient
    warnings: tuple[str, ...]

    def as_dict(self) -> dict[str, Any]:
        return {name: list(value) if type(value) is tuple else value for name, value in asdict(self).items()}


def _require_one_choice(patient: object, where: object, record: object, file: object) -> None:
    choices = [(patient, where) != (None, None), record is not None, file is not None]
    if sum(choices) != 1:
        raise OptionError("say what to remove, with one of --patient, --where, --record and --file")
    if any(name is not None and not (isinstance(name, str) and name) for name in (record, file)):
        raise OptionError("--record and --file each take one name")


class Removal:
    """One run of `remove`. Making it changes nothing but an index that is out of date."""

    def __init__(
        self,
        vaults: Names,
        question: Question,
        record: str | None,
        file: str | None,
        index: IndexName,
        runner: Runner,
    ) -> None:
        _require_one_choice(question.patient, question.condition, record, file)
        self._inputs, self._index, self._runner = names_in(vaults), index, runner
        self._holdings = Holdings.of(self._inputs, index)
        if self._holdings.warnings:  # the index that was meant would keep the records' rows
            raise InputError(self._holdings.warnings[0])
        is_about_people = not {*PERSON_COLUMNS}.isdisjoint(question.columns)
        columns = ["members", *([*PERSON_COLUMNS, "comments"] if is_about_people else ["sha256"])]
        answer = Answer(self._holdings, question, columns, runner)
        self._contents, chosen = Contents(answer.catalogue), list[Item]()
        people = {Person(question.patient, None, None)} if question.patient else set()
        for hit in answer.hits() if question.is_selective else ():
            chosen += self._contents.records(hit.file, hit.rows)
            if is_about_people:
                people.update(Person(**row) for row in answer.rows_of(hit, PERSON_COLUMNS))
        if record is not None:
            chosen = record_named(self._contents, record)
        if file is not None:
            chosen = file_at(self._contents, file)
        self._plan = Plan(self._contents, chosen)
        self._files = list(dict.fromkeys(item.file for item in self._plan.items))
        for each in (each for each in self._files if each.is_pack):
            require_rewritable(self._contents.pack(each).pack)
        self._traces = traces_of(self._contents, self._plan, people)
        missing, self._is_done = answer.catalogue.missing, False
        self._warnings = [warning for warning in answer.warnings if warning not in missing]
        self._warnings += self._links()
        if identifiers := {person.patient_id for person in people} - {None}:
            self._warnings += self._filed_under_others(identifiers)
        if file is not None and not chosen:
            self._warnings.append(
                f"{file}: is no file of the vault; those of a recording go with its --record"
            )
        self.errors = [EcgzError(f"{error}; it was not searched") for error in (*answer.errors, *missing)]

    def _filed_under_others(self, identifiers: set[str | None]) -> Iterable[str]:
        """Warn of the earlier versions that go, though they may be another patient's only copy."""
        for item in self._plan.items:
            if item.is_record and self._contents.is_superseded(item):
                (own,) = self._contents.catalogue.table_of(item.file).column("patient_id", [item.number])
                if own and own not in identifiers:
                    yield f"{item.path}@{item.version}: goes with its newer version, though it has another ID"

    def _links(self) -> Iterable[str]:
        for file in (file for file in self._files if file.table.kind != "other"):
            if (path := path_behind(file.holder.identity)) and path.is_symlink():
                yield f"{file.holder.label}: is a link, so this erases from {path.resolve()}"
            elif path and path.exists() and path.stat().st_nlink > 1:
                yield f"{file.holder.label}: has other hard links, which keep all that it held"

    def carry_out(self) -> None:
        indexes = Indexes(self._holdings, self._files)
        self._warnings += indexes.forget()  # first, so that a kill leaves nothing in them
        errors = erase(self._contents, self._plan, self._runner)
        self._warnings += indexes.forget()  # another command may have put them back meanwhile
        if self._holdings.indexed:
            Catalogue(Holdings.of(self._holdings.folders, self._index), (), Runner(1))
        indexes.compact()
        self.errors += [EcgzError(f"{error}; not all is removed") for error in errors]
        self._is_done = not errors

    def _names(self, items: Iterable[Item]) -> tuple[str, ...]:
        is_superseded = self._contents.is_superseded
        names = (
            f"{item.path}@{item.version}" if item.is_record and is_superseded(item) else item.path
            for item in items
        )
        return tuple(sorted(set(names)))

    def _reminders(self) -> Iterable[str]:
        if unsearched := sorted(self._names(self._traces.unsearched), key=lambda name: name.count("/")):
            names = ", ".join(unsearched[:_MOST_NAMED]) + (", ..." if unsearched[_MOST_NAMED:] else "")
            yield f"other files whose contents were not searched ({len(unsearched)}): {names}"
        for stage in leftovers(self._holdings):
            yield f"{stage}: may hold copies of records; delete it once no other ecgz command is running"
        if self._plan.items:
            is_remote = any(is_url(name) and not path_behind(name) for name in self._inputs)
            yield f"{_COPIES}; {_REMOTE_COPIES}" if is_remote else _COPIES

    def result(self) -> Removed:
        items = self._plan.items
        return Removed(
            self._is_done,
            self._names(item for item in items if item.is_record),
            self._names(item for item in items if not item.is_record and item.kind != Kind.FOLDER),
            self._names(item for item in items if item.kind == Kind.FOLDER),
            tuple(sorted(file.holder.label for file in self._files if file.is_pack)),
            (*self._names(self._traces.concerning), *self._traces.packs),
            (*self._warnings, *self._reminders()),
        )


def remove(
    vaults: Names,
    *,
    patient: str | None = None,
    where: str | None = None,
    record: str | None = None,
    file: str | None = None,
    force: bool = False,
    index: IndexName = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Removed:
    """Erase the records of a `patient` or a condition, one `record` or one `file`, with all earlier versions.

    Without `force` it only tells what would go. If a part of the vault cannot be searched or rewritten, the
    rest is done before an InputError names it. After a kill, call it again.
    """
    runner = Runner(jobs, executor, progress)
    removal = Removal(vaults, Question(patient, where, all_versions=True), record, file, index, runner)
    if force:
        removal.carry_out()
    raise_failures((failed("", error) for error in removal.errors), InputError)
    return removal.result()
