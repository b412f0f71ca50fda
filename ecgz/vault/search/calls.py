"""Runs a search over a vault, and merges what its archives give."""

from collections import Counter, defaultdict
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Executor
from contextlib import closing
from functools import partial
from heapq import nsmallest
from itertools import islice
from typing import Any

from ecgz.errors import EcgzError, InputError
from ecgz.formats.source import Recording
from ecgz.system.threads import Progress
from ecgz.vault.batch.running import Runner
from ecgz.vault.members import IndexName, Vault, Vaults
from ecgz.vault.query.choosing import chosen_vault
from ecgz.vault.search.matching import Match, Route, search_member
from ecgz.vault.search.query import Query, build_query

_MOST_NAMED = 3  # archives in one note
_MOST_UNBOUNDED_AHEAD = 64  # results that wait their turn, where each may hold all of an archive's beats


class Matches(list[Match]):
    """The beats that were found, with what else there is to say about the search."""

    warnings: tuple[str, ...] = ()  # which archives had to be decoded, or were left out
    errors: tuple[str, ...] = ()  # one for each input that could not be read


class Search:
    """One run of a query. `on_error` is told of each input that cannot be read."""

    def __init__(self, query: Query, on_error: Callable[[EcgzError], None]) -> None:
        self._query, self._on_error = query, on_error
        self._counts: Counter[Route] = Counter()
        self._about_vault: list[str] = []
        self._labels: dict[Route, list[str]] = defaultdict(list)

    def run(self, vault: Vault, runner: Runner) -> Generator[Match, None, None]:
        """Yield the matches: nearest first if the query has a shape, and otherwise by record and time."""
        for failure in vault.failures:
            self._on_error(InputError(failure.error))
        top, self._about_vault = self._query.top, [*vault.warnings, *vault.gaps.values()]
        with closing(self._in_order(vault, vault.prepared(runner))) as matches:
            if self._query.shape and top:
                for match in nsmallest(top, matches, key=lambda match: match.distance or 0):
                    yield match._replace(distance=max(match.distance or 0.0, 0.0))
            else:
                yield from islice(matches, top)

    def _in_order(self, vault: Vault, runner: Runner) -> Generator[Match, None, None]:
        work = partial(search_member, self._query, runner.threads_each(len(vault)))
        limit = {} if self._query.top else {"ahead": _MOST_UNBOUNDED_AHEAD}
        with closing(runner.map(work, vault, len(vault), **limit)) as results:
            for member, found in results:
                if isinstance(found, EcgzError):
                    self._on_error(found)
                    continue
                self._counts[found.route] += 1
                if self._counts[found.route] <= _MOST_NAMED:
                    self._labels[found.route].append(member.label)
                yield from found.matches(member.name)

    def warnings(self) -> Iterator[str]:
        """A note on the archives that were decoded, and one on those that were left out."""
        yield from self._about_vault
        name = self._query.lead
        units = " in like units" if self._query.shape else ""
        lead = "ECG lead" if name is None else f"lead like {name!r}{units}"
        index = "beat index" + ("" if name is None else f" of lead {name!r}")
        notes = {Route.DECODED: f"decoded, having no {index}", Route.NO_LEAD: f"left out, having no {lead}"}
        for route, note in notes.items():
            if count := self._counts[route]:
                names = ", ".join(self._labels[route]) + (", ..." if count > _MOST_NAMED else "")
                yield f"{count} {'archives were' if count > 1 else 'archive was'} {note}: {names}"


def search(
    vaults: Vaults,
    like: Recording | None = None,
    at: float | None = None,
    *,
    record: str | None = None,
    lead: str | int | None = None,
    top: int | None = None,
    wide: bool = False,
    min_rr: float | None = None,
    max_rr: float | None = None,
    patient: str | None = None,
    where: str | None = None,
    index: IndexName = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **array_options: Any,
) -> Matches:
    """Find beats in archives, folders and packs, from their beat indexes. It is a search, not a diagnosis.

    With `like` and `at`, the `top` beats (by default 10) most like the one at `at` seconds of that
    recording, nearest first; `record` names it if `like` is a pack. Otherwise every beat that meets the
    conditions: `wide`, and `min_rr` to `max_rr` seconds since the beat before. An input that cannot be
    read is listed in the result's `errors`; if nothing can be read, the error is raised. `patient` and
    `where` choose the records, as in `list`.
    """
    runner, errors = Runner(jobs, executor, progress), list[EcgzError]()
    query = build_query(
        like,
        at,
        record=record,
        lead=lead,
        top=top,
        wide=wide,
        min_rr=min_rr,
        max_rr=max_rr,
        array_options=array_options,
    )
    running, vault = Search(query, errors.append), chosen_vault(vaults, patient, where, index, runner)
    matches = Matches(running.run(vault, runner))
    if errors and len(errors) == len(vault) + len(vault.failures):
        raise errors[0]
    matches.warnings, matches.errors = tuple(running.warnings()), tuple(map(str, errors))
    return matches
