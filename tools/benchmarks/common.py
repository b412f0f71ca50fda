"""What the benchmarks share: the records, the workers, and the timing of a command."""

import os
import re
import subprocess
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import ecgz
from tools.corpus import headers

ECGZ = (sys.executable, "-m", "ecgz")
TENSOR = {"leads": "standard", "units": "mV", "fs": 500, "samples": 5000, "dtype": "float32"}
_ROUNDS = 3

# A process's peak memory starts at its parent's, so the command is run from a small one.
_PROBE = """
import os, resource, subprocess, sys, time
os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: int(sys.argv[1])])
start = time.perf_counter()
subprocess.run(sys.argv[2:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
"""


@dataclass(frozen=True)
class Run:
    corpus: Path
    every: int
    jobs: int
    scratch: Path
    docs: Path

    def headers(self, *folders: str) -> list[Path]:
        return [header for folder in folders for header in headers(self.corpus / folder)[:: self.every]]

    def map(self, work: Callable, *arguments: Iterable) -> list:
        with ProcessPoolExecutor(self.jobs) as pool:
            return list(pool.map(work, *arguments))

    def day(self, repeats: int = 1) -> Path:
        """The records of MIT-BIH end to end, so many times over."""
        with (self.scratch / "day.dat").open("wb") as out:
            for header in self.headers("mitdb") * repeats:
                out.write(header.with_suffix(".dat").read_bytes())
            frames = out.tell() // 3
        (self.scratch / "day.hea").write_text(f"day 2 360 {frames}\n" + "day.dat 212 200 11 1024\n" * 2)
        return self.scratch / "day.hea"

    def hours(self, repeats: int = 1) -> str:
        """The length of `day`, in words."""
        size = sum(header.with_suffix(".dat").stat().st_size for header in self.headers("mitdb"))
        return f"{repeats * size // 3 / 360 / 3600:.3g} h"


def samples_of(source: Path | bytes) -> np.ndarray:
    """Of a record or an archive, as (samples, leads). ecgz reads headers that wfdb refuses."""
    archive = source if isinstance(source, bytes) else ecgz.compress(source, level="fast", annotations=False)
    with ecgz.open(archive) as opened:
        return opened.read().astype(np.int16)


def timed(*command: object, cores: int = 2) -> tuple[float, float]:
    """Seconds and peak MiB of one command."""
    os.sync()
    probe = [sys.executable, "-c", _PROBE, str(cores), *map(str, command)]
    seconds, memory = subprocess.run(probe, check=True, stdout=subprocess.PIPE).stdout.split()
    return float(seconds), float(memory)


def median_round(measure: Callable[[], list]) -> np.ndarray:
    """The median of each figure. A machine's speed drifts, so the things compared must take turns."""
    return np.median([measure() for _ in range(_ROUNDS)], axis=0)


def time_and_memory(seconds: float, mebibytes: float) -> str:
    """What `timed` measured, as a table's cell."""
    return f"{seconds:.1f} s, {mebibytes:.0f} MiB"


def with_machine(text: str) -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return f"{text}\n\nMeasured on two cores of {model[1] if model else os.uname().machine}."
