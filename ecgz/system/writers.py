"""Tells whether a program has a file open for writing. Linux can; Windows will not rename such a file."""

import os
import signal
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

_REMOTE_SYSTEMS = ("nfs", "cifs", "smb")  # which refuse a lease for other reasons too


@cache
def _is_remote(device: int) -> bool:
    for line in Path("/proc/self/mountinfo").read_text(errors="replace").splitlines():
        if line.split()[2] == f"{os.major(device)}:{os.minor(device)}":
            return line.partition(" - ")[2].startswith(_REMOTE_SYSTEMS)
    return False


def is_open_for_writing(path: Path) -> bool:
    """Ask for a read lease, which an owner gets unless there is a writer. False if it cannot be told."""
    if sys.platform != "linux" or path.is_symlink():
        return False
    import fcntl

    with suppress(OSError), open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as file:  # noqa: PTH123
        fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)  # a broken lease would end this process by default
        try:
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
        except BlockingIOError:
            return not _is_remote(os.fstat(file.fileno()).st_dev)
    return False
