"""The command line. Commands import the library when they run, so that `--help` is quick."""

import gc
import os
import signal
import sys
from types import FrameType

_COLLECTION_THRESHOLD = 20_000  # objects; at Python's 700, imports set off a hundred collections


def _stop(number: int, _frame: FrameType | None) -> None:
    raise SystemExit(128 + number)  # unwinding removes unfinished files


def main() -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # ecgz runs its own threads; idle BLAS ones spin
    for name in "SIGTERM", "SIGHUP":
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, _stop)
    gc.set_threshold(_COLLECTION_THRESHOLD)
    from ecgz.cli.app import run

    status = run(sys.argv[1:])
    gc.freeze()  # or Python would search every module for garbage as it exits
    return status
