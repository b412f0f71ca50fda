"""Keeps NumPy's linear algebra on the calling thread while an encoder uses it."""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _give_up_control() -> None:
    """Let any thread change the limit: threadpoolctl 3.8 heeds only the last until it leaves a `with`."""
    with _libraries().limit():
        pass


class _SharedLimit:
    """The process's limit on BLAS threads, which the first encoder sets and the last one lifts."""

    def __init__(self) -> None:
        self._users, self._limit = 0, ExitStack()
        self._renew_lock()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._renew_lock)

    def _renew_lock(self) -> None:
        self._lock = threading.Lock()

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._limit.callback(_libraries().limit(limits=1).restore_original_limits)
                _give_up_control()
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._limit.close()
                    _give_up_control()


# Our matrices are small. Threads that BLAS wakes for them only spin, which doubles the CPU time.
one_blas_thread = _SharedLimit().held
