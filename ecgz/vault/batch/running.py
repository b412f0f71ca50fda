"""Runs a function on many items: here, in processes, on a Dask cluster or on any executor."""

import sys
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from itertools import count, islice
from queue import Empty, SimpleQueue
from typing import Any, Self, TypeVar

from ecgz.errors import EcgzError, OptionError
from ecgz.system.threads import Progress, thread_count
from ecgz.vault.batch.cluster import Cluster
from ecgz.vault.batch.processes import Processes, WorkerDiedError

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_AHEAD = 4096  # enough to keep a large cluster busy, and few enough for its scheduler
_MOST_THREADS = 4


class ExecutorError(EcgzError):
    """An item's work never ran, or its result was lost, through no fault of the item."""


class Done(float):
    """The fraction done that `progress` is told, with the count of items, for a bar that shows a rate."""

    items: int

    @classmethod
    def of(cls, fraction: float, items: int) -> Self:
        done = cls(fraction)
        done.items = items
        return done


def _described(item: object, exc: BaseException) -> str:
    if isinstance(exc, OSError) and exc.strerror:
        return f"{item}: {exc.strerror}" + (f": {exc.filename}" if exc.filename else "")
    return f"{item}: {type(exc).__name__}: {exc}".removesuffix(": ")


def _attempt(function: Callable[[Item], Result], item: Item) -> Result | EcgzError:
    try:
        return function(item)
    except EcgzError as exc:
        return exc
    except Exception as exc:  # whatever is wrong with one item, the others must still be done
        return EcgzError(_described(item, exc))


def _submit(executor: Executor, function: Callable[[Item], Any], item: Item) -> Future[Any]:
    try:
        return executor.submit(_attempt, function, item)
    except Exception as exc:  # a broken pool, or a cluster that has gone
        future: Future[Any] = Future()
        future.set_exception(exc)
        return future


def _result(item: object, future: Future[Any]) -> Any:
    try:
        return future.result()
    except (Exception, CancelledError) as exc:
        is_its_fault = isinstance(exc, WorkerDiedError) or type(exc).__name__ == "KilledWorker"
        return (EcgzError if is_its_fault else ExecutorError)(_described(item, exc))


def _next_finished(finished: SimpleQueue[int], executor: Executor) -> int:
    while True:
        try:
            return finished.get(timeout=1)
        except Empty:
            if isinstance(executor, Cluster):
                executor.require_workers()


@dataclass(frozen=True)
class Runner:
    """Shares work among `jobs` processes, by default one for each core, or the workers of `executor`."""

    jobs: int | None = None
    executor: Executor | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and (type(self.jobs) is not int or self.jobs < 1):
            raise OptionError(f"jobs must be a whole number from 1 up, not {self.jobs!r}")
        if self.jobs and self.executor:
            raise OptionError(
                "--jobs has no meaning with --scheduler or an executor, which has its own workers"
            )

    @property
    def _cores(self) -> int:
        return self.jobs or thread_count(None, sys.maxsize)

    def threads_each(self, total: int) -> int:
        """The threads that each of `total` items may use without crowding the others."""
        return 1 if self.executor else min(_MOST_THREADS, max(1, self._cores // max(1, total)))

    def map(
        self,
        function: Callable[[Item], Result],
        items: Iterable[Item],
        total: int,
        ahead: int = _MOST_AHEAD,
    ) -> Generator[tuple[Item, Result | EcgzError], None, None]:
        """Yield each item in order, with its result or the error that it met. Closing this stops the work.

        The function, the items and the results must be picklable, and `str(item)` names an item in
        messages. At most `ahead` items are started beyond the one that is due.
        """
        jobs, done = min(self._cores, total), count(1)

        def tick() -> None:
            if self.progress:
                items = next(done)
                self.progress(Done.of(min(1.0, items / max(1, total)), items))

        if self.executor is None and jobs <= 1:
            for item in items:
                result = _attempt(function, item)
                tick()
                yield item, result
            return
        with ExitStack() as stack:
            if (executor := self.executor) is None:
                executor = Processes(jobs)
                stack.callback(executor.shutdown, cancel_futures=True)
            most_running = ahead if self.executor else 4 * jobs
            yield from _shared(executor, function, iter(items), most_running, ahead, tick)


def _shared(
    executor: Executor,
    function: Callable[[Item], Result],
    items: Iterator[Item],
    most_running: int,
    ahead: int,
    tick: Callable[[], None],
) -> Iterator[tuple[Item, Result | EcgzError]]:
    """Yield results in order, though a slow item does not keep the later ones from starting."""
    finished: SimpleQueue[int] = SimpleQueue()
    running: dict[int, tuple[Item, Future[Any]]] = {}
    waiting: dict[int, tuple[Item, Result | EcgzError]] = {}
    numbered = enumerate(items)
    try:
        for due in count():
            while due not in waiting:
                room = min(most_running, ahead - len(waiting)) - len(running)
                for number, item in islice(numbered, max(0, room)):
                    running[number] = item, _submit(executor, function, item)
                    running[number][1].add_done_callback(partial(lambda n, _: finished.put(n), number))
                if not running:
                    return
                number = _next_finished(finished, executor)
                item, future = running.pop(number)
                waiting[number] = item, _result(item, future)
                tick()
            yield waiting.pop(due)
    finally:
        for _, future in running.values():
            future.cancel()
