"""Threads and progress."""

import _thread
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from numbers import Integral
from typing import Generic, TypeAlias, TypeVar

from ecgz.arrays import ReadTrack, Samples
from ecgz.errors import OptionError

Job = TypeVar("Job")
Result = TypeVar("Result")
Progress: TypeAlias = Callable[[float], None]  # is told the fraction done

_worker = threading.local()


def thread_count(asked: int | None, most: int) -> int:
    """The threads asked for, or else one for each core up to `most`, since each holds memory."""
    if asked is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return min(cores or 1, most)
    if not isinstance(asked, int | Integral) or asked < 1:
        raise OptionError(f"threads must be a whole number from 1 up, not {asked!r}")
    return asked


class _Abandoned(BaseException):
    """Ends a thread's work, when whoever wanted the result has gone."""


def check_wanted() -> None:
    """Stop a pool's thread if the pool's `with` block has ended."""
    if (ended := getattr(_worker, "ended", None)) and ended.is_set():
        raise _Abandoned


def stoppable(read: ReadTrack) -> ReadTrack:
    def checked(track: int, start: int, stop: int) -> Samples:
        check_wanted()
        return read(track, start, stop)

    return checked


@contextmanager
def _pool(threads: int) -> Iterator[ThreadPoolExecutor]:
    """A pool whose threads end with the block. After Ctrl-C or a signal they are not waited for."""
    ended, is_urgent = threading.Event(), False
    pool = ThreadPoolExecutor(threads, "ecgz", partial(setattr, _worker, "ended", ended))
    try:
        yield pool
    except (KeyboardInterrupt, SystemExit):
        is_urgent = True
        raise
    finally:
        ended.set()
        pool.shutdown(wait=not is_urgent, cancel_futures=True)


def _results(
    pool: ThreadPoolExecutor, work: Callable[[Job], Result], jobs: Sequence[Job], ahead: int
) -> Iterator[Result]:
    window: deque[Future[Result]] = deque()
    for job in jobs:
        window.append(pool.submit(work, job))
        if len(window) > ahead:
            yield window.popleft().result()
    while window:
        yield window.popleft().result()


@contextmanager
def in_order(work: Callable[[Job], Result], jobs: Sequence[Job], threads: int) -> Iterator[Iterator[Result]]:
    """The results of jobs that run a few ahead."""
    if threads == 1 or len(jobs) <= 1:
        yield map(work, jobs)
        return
    with _pool(threads) as pool:
        yield _results(pool, work, jobs, 2 * threads)


def share_out(work: Callable[[Job], None], jobs: Iterable[Job], threads: int) -> None:
    """Do jobs that are too short to be handed over: each thread, the caller's too, takes the next."""
    waiting, failures = deque(jobs), list[BaseException]()

    def take_jobs(finish: Callable[[], None]) -> None:
        try:
            while (job := _next_of(waiting)) is not None:
                work(job)
        except BaseException as exc:
            failures.append(exc)
            waiting.clear()  # so that the others stop too
        finally:
            finish()

    with ExitStack() as running:
        for _ in range(min(threads, len(waiting)) - 1):
            (busy := threading.Lock()).acquire()
            # A Thread waits until an idle core has woken, and again until it has ended: a tenth of a batch.
            _thread.start_new_thread(take_jobs, (busy.release,))
            running.callback(busy.acquire)
        take_jobs(waiting.clear)
    if failures:
        raise failures[0]


def _next_of(waiting: deque[Job]) -> Job | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


@contextmanager
def meanwhile(work: Callable[[], Result], in_thread: bool) -> Iterator[Callable[[], Result]]:
    """A call that gives the result of `work`, which may run beside the `with` block."""
    if not in_thread:
        yield work
        return
    with _pool(1) as pool:
        yield pool.submit(work).result


class Once(Generic[Result]):
    """A value that is computed by the first thread to ask for it, while any others wait."""

    def __init__(self, compute: Callable[[], Result]) -> None:
        self._compute = compute
        self._lock = threading.Lock()
        self._value: list[Result] = []

    def get(self) -> Result:
        with self._lock:
            if not self._value:
                self._value.append(self._compute())
            return self._value[0]

    @property
    def is_ready(self) -> bool:
        return bool(self._value)

    def prepare(self) -> None:
        """Compute it unless another thread is doing so. A failure comes again when `get` is called."""
        if not self._lock.locked():
            with suppress(Exception):
                self.get()


class Meter:
    """Tells progress from the samples that are read, since every pass over a record reads them all."""

    def __init__(self, progress: Progress | None, total: int) -> None:
        self._progress, self._total, self._done = progress, max(1, total), 0
        self._lock = threading.Lock()

    def watch(self, read: ReadTrack, weight: int = 1) -> ReadTrack:
        if (progress := self._progress) is None:
            return read

        def watched(track: int, start: int, stop: int) -> Samples:
            samples = read(track, start, stop)
            with self._lock:
                self._done += weight * samples.size
                progress(min(1.0, self._done / self._total))
            return samples

        return watched
