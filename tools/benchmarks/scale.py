"""How ecgz scales: with a record's length, in seeking, and over a batch."""

import shutil
import statistics
import time
from functools import partial
from itertools import cycle, islice
from pathlib import Path

import ecgz
from tools.benchmarks.common import ECGZ, Run, median_round, time_and_memory, timed, with_machine
from tools.pages import table

MODES = {"lossless": [], "`--prdn 5`": ["--prdn", "5"]}
BATCH_RECORDS = 2000
_REPEATS = (1, 10)


def _there_and_back(run: Run, repeats: int) -> list[tuple[float, float]]:
    """Seconds and memory of encoding and of decoding, in each mode."""
    header, figures = run.day(repeats), []
    archive, out = run.scratch / "long.ecgz", run.scratch / "out"
    for bound in MODES.values():
        figures.append(timed(*ECGZ, "encode", header, "-o", archive, *bound))
        figures.append(timed(*ECGZ, "decode", archive, "-o", out))
        archive.unlink()
        shutil.rmtree(out)
    return figures


def length(run: Run) -> str:
    names = [f"{command}, {mode}" for mode in MODES for command in ("encode", "decode")]
    figures = median_round(lambda: [_there_and_back(run, repeats) for repeats in _REPEATS])
    rows = []
    for name, short, long in zip(names, *figures, strict=True):
        cells = time_and_memory(*short), time_and_memory(*long)
        rows.append((name, *cells, f"{long[0] / short[0]:.1f}", f"{long[1] / short[1]:.2f}"))
    return with_machine(table(["", *map(run.hours, _REPEATS), "Time ×", "Memory ×"], rows))


def _seconds_to_read(archive: Path, fraction: float) -> float:
    start = time.perf_counter()
    with ecgz.open(archive) as opened:
        first = fraction * (opened.signals[0].length / 360 - 10)
        opened.read(first, first + 10)
    return time.perf_counter() - start


def _part_and_whole(archive: Path) -> list[float]:
    part = statistics.median(_seconds_to_read(archive, place / 20) for place in range(21))
    start = time.perf_counter()
    ecgz.decode(archive, archive.with_suffix(""))
    whole = time.perf_counter() - start
    shutil.rmtree(archive.with_suffix(""))
    return [part, whole]


def seek(run: Run) -> str:
    header = run.day()
    rows = []
    for number, (mode, bound) in enumerate(MODES.items()):
        archive = run.scratch / f"{number}.ecgz"
        timed(*ECGZ, "encode", header, "-o", archive, *bound)
        part, whole = median_round(partial(_part_and_whole, archive))
        rows.append((mode, f"{whole:.2f} s", f"{1000 * part:.1f} ms", f"1/{whole / part:.0f}"))
    return table(["", f"Decode {run.hours()}", "Open and read 10 s", "Fraction"], rows)


def batch(run: Run) -> str:
    headers, count = run.headers("ludb", "challenge"), BATCH_RECORDS // run.every
    for number, header in enumerate(islice(cycle(headers), count)):
        folder = run.scratch / "in" / str(number // len(headers))
        folder.mkdir(parents=True, exist_ok=True)
        for file in header.parent.glob(f"{header.stem}.*"):
            shutil.copyfile(file, folder / file.name)

    def measure() -> list[float]:
        command, seconds = [*ECGZ, "encode", run.scratch / "in", "-o", run.scratch / "out"], []
        for cores in 1, 2:
            shutil.rmtree(run.scratch / "out", ignore_errors=True)
            seconds.append(timed(*command, cores=cores)[0])
        return [*seconds, timed(*command)[0]]

    one, two, again = median_round(measure)
    figures = f"{one:.1f} s", f"{two:.1f} s", f"{one / two:.2f}", f"{again:.1f} s"
    return table(["Records", "One core", "Two cores", "Speed ×", "Second run"], [(f"{count:,}", *figures)])


SECTIONS = {
    "length": ("scaling.md", length),
    "seek": ("scaling.md", seek),
    "batch": ("scaling.md", batch),
}
