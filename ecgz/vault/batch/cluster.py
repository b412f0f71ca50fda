"""A Dask cluster as an executor that notices when it has no workers."""

import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from typing import Any

from ecgz.errors import EcgzError, OptionError
from ecgz.system.extras import require

_CONNECTION_SECONDS = 20
_WAIT_VARIABLE, _WAIT_SECONDS = "ECGZ_WORKER_WAIT", 30


def _patience() -> float:
    try:
        return float(os.environ.get(_WAIT_VARIABLE, _WAIT_SECONDS))
    except ValueError:
        raise OptionError(f"{_WAIT_VARIABLE} must be a number of seconds") from None


class Cluster(Executor):
    """An executor on a Dask cluster. It sends work even with no workers, so that adaptive ones start."""

    def __init__(self, client: Any, address: str, warn: Callable[[str], None]) -> None:
        self._client, self._executor = client, client.get_executor(pure=False)
        self._address, self._warn, self._patience = address, warn, _patience()
        self._empty_since: float | None = None

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        future: Future[Any] = self._executor.submit(function, *arguments, **keywords)
        return future

    def require_workers(self) -> None:
        """Warn if the cluster has no workers, and raise once it has had none for a while."""
        try:
            has_workers = bool(self._client.nthreads())
        except Exception as exc:
            raise EcgzError(f"{self._address}: the Dask scheduler no longer answers") from exc
        if has_workers:
            self._empty_since = None
            return
        if self._empty_since is None:
            self._empty_since = time.monotonic()
            self._warn(f"{self._address}: the cluster has no workers; waiting {self._patience:g} s for one")
        if time.monotonic() - self._empty_since >= self._patience:
            raise EcgzError(
                f"{self._address}: the cluster has no workers; start some, or set {_WAIT_VARIABLE} to the"
                " seconds that they need"
            )


@contextmanager
def cluster_executor(address: str, warn: Callable[[str], None]) -> Iterator[Executor]:
    distributed = require("distributed", "cluster", "--scheduler")
    try:
        client = distributed.Client(address, timeout=_CONNECTION_SECONDS, set_as_default=False)
    except (OSError, TypeError, ValueError) as exc:
        raise EcgzError(f"{address}: no Dask scheduler can be reached: {exc}") from exc
    with client:
        yield Cluster(client, address, warn)
