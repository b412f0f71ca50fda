"""Keeps two commands from changing one folder's packs at the same moment."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path


@contextmanager
def locked(folder: Path | None) -> Iterator[None]:
    """Hold a folder's lock, which leaves no file and ends with its process. It must not be nested.

    Windows, object stores (None) and some network file systems have no such lock, so callers still check
    what they are about to replace.
    """
    with ExitStack() as stack:
        with suppress(ImportError, OSError):
            import fcntl

            if folder is not None:
                descriptor = os.open(folder, os.O_RDONLY)
                stack.callback(os.close, descriptor)
                stack.callback(fcntl.flock, descriptor, fcntl.LOCK_UN)  # a forked worker shares it
                fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
