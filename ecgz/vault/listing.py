"""`ecgz.list`, in a module of its own since it hides the built-in name."""

import builtins
from collections.abc import Iterable
from concurrent.futures import Executor

from ecgz.system.threads import Progress
from ecgz.vault.batch.running import Runner
from ecgz.vault.catalogue import DEFAULT_COLUMNS, Row
from ecgz.vault.members import IndexName, Vaults
from ecgz.vault.query.conditions import VERSION_COLUMNS, chosen_columns
from ecgz.vault.query.holdings import Holdings
from ecgz.vault.query.questions import Answer, Question


class Rows(builtins.list[Row]):
    """The rows that were found, with what else there is to say about the question."""

    warnings: tuple[str, ...] = ()  # how many records lack a field, and what is wrong with an index


def shown_columns(fields: str | Iterable[str] | None, all_versions: bool) -> builtins.list[str]:
    if fields is not None:
        return chosen_columns(fields)
    return [*DEFAULT_COLUMNS, *VERSION_COLUMNS] if all_versions else [*DEFAULT_COLUMNS]


def list(
    vaults: Vaults,
    *,
    fields: str | Iterable[str] | None = None,
    patient: str | None = None,
    where: str | None = None,
    all_versions: bool = False,
    index: IndexName = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Rows:
    """A dictionary of facts for each record in archives, folders and packs. No signal is decoded.

    `fields` names its keys, or is "all"; by default none says who the patient is. `patient` is an ID, and
    `where` an SQLite expression over the fields. `all_versions` includes the records that are superseded.
    """
    columns, question = shown_columns(fields, all_versions), Question(patient, where, all_versions)
    answer = Answer(Holdings.of(vaults, index), question, columns, Runner(jobs, executor, progress))
    rows = Rows(answer.rows(columns))
    answer.require_whole()
    rows.warnings = tuple(answer.warnings)
    return rows
