"""A pack of 100,000 resting ECGs: packing's memory, opening, and random reading."""

import random
import shutil
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future
from functools import partial
from itertools import cycle, islice, takewhile
from pathlib import Path
from typing import Any

import ecgz
from ecgz.vault.members import Vault
from tools.benchmarks.common import Run, median_round, timed, with_machine
from tools.pages import table

RECORDS = 100_000
_SHAPE = (5000, 12)
_READS = 400
_OPEN = "import sys, ecgz; ecgz.Collection(sys.argv[1])[0].read()"


class _Replay(Executor):
    """Encodes each record once, and gives its copies that result, so that packing takes seconds."""

    def __init__(self) -> None:
        self._results: dict[str, Any] = {}

    def submit(self, attempt: Callable, function: Callable, task: Any) -> Future:
        if (name := Path(task.path).name) not in self._results:
            self._results[name] = attempt(function, task)
        encoded, future = self._results[name], Future()
        future.set_result(encoded._replace(row=encoded.row | {"name": task.name.removesuffix(".ecgz")}))
        return future


def _write_tree(originals: Sequence[Path], root: Path, count: int) -> None:
    """Folders of hard links to the headers and their signal files."""
    files = {header: list(header.parent.glob(f"{header.stem}.*")) for header in originals}
    for number, header in enumerate(islice(cycle(originals), count)):
        folder = root / f"{number // len(originals):04}"
        folder.mkdir(parents=True, exist_ok=True)
        for file in files[header]:
            (folder / file.name).hardlink_to(file)


def _shape_in_wfdb(header: Path) -> tuple[int, int] | None:
    import wfdb

    try:
        return wfdb.rdrecord(header.with_suffix(""), physical=False).d_signal.shape
    except (ValueError, OSError):
        return None


def _originals(run: Run) -> list[Path]:
    """The ten-second twelve-lead records that wfdb reads, without their annotations."""
    (folder := run.scratch / "originals").mkdir()
    for header in run.headers("ludb", "challenge"):
        if _shape_in_wfdb(header) == _SHAPE:
            for file in header.parent.glob(f"{header.stem}.*"):
                if file.suffix in (".hea", ".dat", ".mat"):
                    shutil.copy(file, folder)
    return sorted(folder.glob("*.hea"))


def _packing_memory(originals: Sequence[Path], root: Path, count: int) -> float:
    _write_tree(originals, root, count)
    return timed(sys.executable, "-m", __name__, root, root.with_suffix(".zip"))[1]


def _opening_and_reading(pack: Path) -> list[float]:
    """Seconds to open, and to read a record from the pack and from bytes in memory."""
    start = time.perf_counter()
    records = ecgz.Collection(pack)
    opening, totals = time.perf_counter() - start, [0.0, 0.0]
    first_folder = takewhile(lambda member: member.place == "0000", Vault(pack))
    archives = {member.name.rpartition("/")[2]: member.location().read() for member in first_folder}
    for turn in range(_READS):
        number = random.randrange(len(records))
        blob = archives[records.names[number].rpartition("/")[2]]
        ways = [(0, partial(records.__getitem__, number)), (1, partial(ecgz.open, blob, threads=1))]
        for way, opened in ways[:: 1 if turn % 2 else -1]:  # the second has warmer caches, so they alternate
            start = time.perf_counter()
            opened().read()
            totals[way] += time.perf_counter() - start
    return [opening, *(total / _READS for total in totals)]


def packs(run: Run) -> str:
    originals, count, pack = _originals(run), RECORDS // run.every, run.scratch / "all.zip"
    few = _packing_memory(originals, run.scratch / "few", count // 10)
    many = _packing_memory(originals, run.scratch / "all", count)
    overhead = pack.stat().st_size / sum(row["bytes"] for row in ecgz.list(pack)) - 1
    opening, packed, in_memory = median_round(partial(_opening_and_reading, pack))
    facts = [
        ("Opening a `Collection`", f"{opening:.2f} s"),
        (
            "Peak memory of a process that opens it and reads a record",
            f"{timed(sys.executable, '-c', _OPEN, pack)[1]:.0f} MiB",
        ),
        ("A random `records[i].read()`", f"{1000 * packed:.2f} ms"),
        ("The same, as a multiple of reading from bytes in memory", f"{packed / in_memory:.2f}"),
        ("The pack's size beyond that of its archives", f"{overhead:.1%}"),
        (
            "Packing's memory for each further record",
            f"{(many - few) * 2**20 / 1000 / (count - count // 10):.2f} kB",
        ),
    ]
    return with_machine(table([f"{count:,} records", ""], facts))


SECTIONS = {"packs": ("scaling.md", packs)}

if __name__ == "__main__":
    ecgz.pack(sys.argv[1], sys.argv[2], executor=_Replay())
