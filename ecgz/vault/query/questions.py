"""Answers `--patient` and `--where` from a catalogue: as rows, or as a vault of the records that match."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ecgz.errors import OptionError
from ecgz.vault.batch.running import Runner
from ecgz.vault.catalogue import DEFAULT_COLUMNS, Row
from ecgz.vault.members import IndexName, PlacedPack, Vault
from ecgz.vault.query.catalogues import Catalogue, Listed, changed_meanwhile
from ecgz.vault.query.conditions import Condition
from ecgz.vault.query.holdings import Holdings
from ecgz.vault.query.tables import Part, Table, loosely, opened, patient_key


class Question:
    """The records of a patient, those that meet a condition, those that do both, or all."""

    def __init__(
        self, patient: str | None = None, where: str | None = None, all_versions: bool = False
    ) -> None:
        if patient is not None and not (isinstance(patient, str) and patient.strip()):
            raise OptionError(f"--patient takes a patient's ID as text, not {patient!r}")
        self.patient = patient and patient.strip()
        self.condition = None if where is None else Condition(where)
        self.all_versions = all_versions

    @property
    def is_selective(self) -> bool:
        return bool(self.patient or self.condition)

    @property
    def columns(self) -> list[str]:
        columns = self.condition.columns if self.condition else []
        return ["patient_id", *columns] if self.patient else columns


class Hit(NamedTuple):
    """The records of one file that match."""

    file: Listed
    table: Table  # with its columns
    rows: list[int]


class Answer:
    """A question, put to some vaults. Its `errors` and `warnings` are whole once the hits have been read."""

    def __init__(
        self, holdings: Holdings, question: Question, columns: Iterable[str], runner: Runner
    ) -> None:
        self.catalogue = Catalogue(holdings, {*question.columns, *columns}, runner)
        self._question, self._progress = question, runner.progress
        self.errors = self.catalogue.errors
        self._asked: Counter[str] = Counter()
        self._lacking: Counter[str] = Counter()
        self._like_identifiers: set[str] = set()

    def _count(self, column: str, asked: int, lacking: int) -> None:
        self._asked[column] += asked
        self._lacking[column] += lacking

    def _hit(self, file: Listed) -> Hit | None:
        question, catalogue, keys = self._question, self.catalogue, file.table.keys
        is_asked = np.ones(len(keys), bool) if question.all_versions else ~catalogue.superseded(file)
        for row, error in file.table.errors.items():
            if is_asked[row]:
                self.errors.append(error)
                is_asked[row] = False
        if question.patient:
            patients = keys["patient"]
            self._count("patient_id", int(is_asked.sum()), int((is_asked & (patients == 0)).sum()))
            is_asked &= patients == patient_key(question.patient)
        if not (rows := np.flatnonzero(is_asked).tolist()):
            return None
        table = catalogue.table_of(file)
        if question.patient:
            identifiers = table.column("patient_id")
            others = {identifiers[row] for row in rows} - {question.patient}
            self._like_identifiers |= {each for each in others if loosely(each) == loosely(question.patient)}
            rows = [row for row in rows if identifiers[row] == question.patient]
        if question.condition:
            columns = {name: catalogue.column(file, table, name, rows) for name in question.condition.columns}
            if "start" in columns:  # a time of day alone would sort before every date, or after
                columns["start"] = [None if not at or at[2] == ":" else at for at in columns["start"]]
            for name, values in columns.items():
                self._count(name, len(values), values.count(None))
            rows = question.condition.matching(rows, columns)
        return Hit(file, table, rows) if rows else None

    def hits(self) -> Iterator[Hit]:
        files = self.catalogue.files
        with self.catalogue.reading():
            for done, file in enumerate(files, 1):
                if hit := self._hit(file):
                    yield hit
                if self._progress:
                    self._progress(done / len(files))

    def rows_of(self, hit: Hit, columns: Sequence[str]) -> Iterator[Row]:
        values = [self.catalogue.column(hit.file, hit.table, name, hit.rows) for name in columns]
        return (dict(zip(columns, row, strict=True)) for row in zip(*values, strict=True))

    def rows(self, columns: Sequence[str]) -> Iterator[Row]:
        for hit in self.hits():
            yield from self.rows_of(hit, columns)

    def require_whole(self) -> None:
        if self.errors:
            raise self.errors[0]

    @property
    def warnings(self) -> list[str]:
        lacking = [
            f"{count} of {self._asked[name]} records {'have' if count > 1 else 'has'} no {name}"
            for name, count in self._lacking.items()
            if count
        ]
        asking = condition.warnings if (condition := self._question.condition) else []
        alike = [
            f"records with the ID {each!r} are not chosen, as an ID must match exactly"
            for each in sorted(self._like_identifiers)
        ]
        return [*self.catalogue.warnings, *self.catalogue.missing, *asking, *alike, *lacking]


def catalogue_of(vault: Vault, runner: Runner, columns: Sequence[str] = tuple(DEFAULT_COLUMNS)) -> list[Row]:
    """A row for each record of a vault that has been opened."""
    vault.require_listed()
    answer = Answer(Holdings.opened(vault), Question(), columns, vault.prepared(runner))
    rows = list(answer.rows(columns))
    answer.require_whole()
    return rows


def numbers_in(vault: Vault, question: Question, index: IndexName) -> tuple[list[int], list[str]]:
    """The numbers of the records of an opened vault that match, and the warnings."""
    answer = Answer(Holdings.opened(vault, index), question, (), Runner(1))
    names = {row["name"] for row in answer.rows(["name"])}
    answer.require_whole()
    return [number for number, name in enumerate(vault.names) if name in names], answer.warnings


def stacked_in(
    vault: Vault, question: Question, index: IndexName, stacks: Mapping[str, Sequence[Row]]
) -> set[str]:
    """The names of the matching records in these stacks, whose own fields replace the stack's."""
    condition, names = question.condition, set[str]()
    assert condition
    answer = Answer(Holdings.opened(vault, index), Question(question.patient), condition.columns, Runner(1))
    for row in answer.rows(list({"name", *condition.columns})):
        if own := stacks.get(row["name"]):
            columns = {name: [each.get(name, row[name]) for each in own] for name in condition.columns}
            names.update(own[place]["name"] for place in condition.matching(range(len(own)), columns))
    return names


def reopened(file: Listed) -> Part:
    """Open a file of a catalogue, which must still be what the catalogue says."""
    part = opened(file.holder.content)
    if (
        part is None
        or (part.pack.fingerprint if isinstance(part, PlacedPack) else "") != file.table.fingerprint
    ):
        raise changed_meanwhile(file.holder.label)
    return part
