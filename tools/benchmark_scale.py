"""Measures how ecgz scales, and rewrites the tables in docs/large-archives.md.

    python tools/benchmark_scale.py length seek batch --long MITDB_FOLDER --short LUDB_FOLDER...

Each part can run alone. It needs Linux, two cores with nothing else to do, and 3 GB in TMPDIR.
"""

import argparse
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from itertools import cycle, islice
from pathlib import Path

import ecgz

PAGE = Path(__file__).resolve().parents[1] / "docs" / "large-archives.md"
MODES = {"lossless": [], "`--prdn 5`": ["--prdn", "5"]}
# A process's peak memory starts at its parent's, so the command is run from a small one.
PROBE = """
import os, resource, subprocess, sys, time
os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: int(sys.argv[1])])
start = time.perf_counter()
subprocess.run([sys.executable, "-m", "ecgz", *sys.argv[2:]], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
"""

Table = list[Sequence[str]]


def measured(*arguments: object, cores: int = 2) -> tuple[float, float]:
    """Seconds and peak MiB of one ecgz command."""
    os.sync()
    command = [sys.executable, "-c", PROBE, str(cores), *map(str, arguments)]
    seconds, memory = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.split()
    return float(seconds), float(memory)


def long_record(options: argparse.Namespace, scratch: Path, repeats: int) -> tuple[Path, str]:
    """The records of MIT-BIH end to end, so many times over; and its length in words."""
    files = sorted(options.long.glob("*.dat"))[:: options.every]
    if not files:
        sys.exit(f"{options.long}: holds no signal files")
    with (scratch / "long.dat").open("wb") as out:
        for file in files * repeats:
            out.write(file.read_bytes())
        frames = out.tell() // 3
    (scratch / "long.hea").write_text(f"long 2 360 {frames}\n" + "long.dat 212 200 11 1024\n" * 2)
    return scratch / "long.hea", f"{frames / 360 / 3600:.3g} h"


def length(options: argparse.Namespace, scratch: Path) -> Table:
    results: dict[str, list[tuple[float, float]]] = {}
    lengths = []
    for repeats in 1, 10:
        header, hours = long_record(options, scratch, repeats)
        lengths.append(hours)
        archive, out = scratch / "long.ecgz", scratch / "out"
        for mode, bound in MODES.items():
            results.setdefault(f"encode, {mode}", []).append(
                measured("encode", header, "-o", archive, *bound)
            )
            results.setdefault(f"decode, {mode}", []).append(measured("decode", archive, "-o", out))
            archive.unlink()
            shutil.rmtree(out)
    table: Table = [("", *lengths, "Time ×", "Memory ×")]
    for name, (short, long) in results.items():
        cells = (f"{seconds:.1f} s, {memory:.0f} MiB" for seconds, memory in (short, long))
        table.append((name, *cells, f"{long[0] / short[0]:.1f}", f"{long[1] / short[1]:.2f}"))
    return table


def _seconds_to_read(archive: Path, fraction: float) -> float:
    start = time.perf_counter()
    with ecgz.open(archive) as opened:
        first = fraction * (opened.signals[0].length / 360 - 10)
        opened.read(first, first + 10)
    return time.perf_counter() - start


def seek(options: argparse.Namespace, scratch: Path) -> Table:
    header, hours = long_record(options, scratch, 1)
    table: Table = [("", f"Decode {hours}", "Open and read 10 s", "Fraction")]
    for number, (mode, bound) in enumerate(MODES.items()):
        archive = scratch / f"{number}.ecgz"
        measured("encode", header, "-o", archive, *bound)
        part = statistics.median(_seconds_to_read(archive, place / 20) for place in range(21))
        start = time.perf_counter()
        ecgz.decode(archive, scratch / str(number))
        whole = time.perf_counter() - start
        table.append((mode, f"{whole:.2f} s", f"{1000 * part:.1f} ms", f"1/{whole / part:.0f}"))
    return table


def batch(options: argparse.Namespace, scratch: Path) -> Table:
    headers = sorted(header for folder in options.short for header in folder.glob("*.hea"))
    if not headers:
        sys.exit("--short names no folder with records")
    for number, header in enumerate(islice(cycle(headers), options.records)):
        folder = scratch / "in" / str(number // len(headers))
        folder.mkdir(parents=True, exist_ok=True)
        for file in header.parent.glob(f"{header.stem}.*"):
            shutil.copyfile(file, folder / file.name)
    one, two = (measured("encode", scratch / "in", "-o", scratch / str(n), cores=n)[0] for n in (1, 2))
    again = measured("encode", scratch / "in", "-o", scratch / "2")[0]
    figures = f"{one:.1f} s", f"{two:.1f} s", f"{one / two:.2f}", f"{again:.1f} s"
    return [("Records", "One core", "Two cores", "Speed ×", "Second run"), (f"{options.records:,}", *figures)]


def markdown(table: Table) -> str:
    headings, *rows = table
    lines = [f"| {' | '.join(row)} |" for row in (headings, ["---"] * len(headings), *rows)]
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return "\n".join([*lines, "", f"Measured on two cores of {model[1] if model else os.uname().machine}."])


def rewrite(page: Path, part: str, text: str) -> None:
    before, opening, rest = page.read_text().partition(f"<!-- {part} -->\n")
    _, closing, after = rest.partition(f"<!-- /{part} -->")
    if not (opening and closing):
        sys.exit(f"{page}: has no place for the table of {part}")
    page.write_text(f"{before}{opening}{text}\n{closing}{after}")


PARTS = {"length": length, "seek": seek, "batch": batch}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="+", choices=PARTS)
    parser.add_argument("--long", type=Path, help="the MIT-BIH Arrhythmia Database, for length and seek")
    parser.add_argument("--short", type=Path, nargs="+", help="folders of twelve-lead records, for batch")
    parser.add_argument("--every", type=int, default=1, help="take every Nth record of --long")
    parser.add_argument("--records", type=int, default=2000, help="in the batch")
    parser.add_argument("--page", type=Path, default=PAGE, help="the page to rewrite")
    options = parser.parse_args()
    for part in options.parts:
        if not getattr(options, needed := "short" if part == "batch" else "long"):
            parser.error(f"{part} needs --{needed}")
    for part in options.parts:
        with tempfile.TemporaryDirectory(prefix="ecgz-scale-") as scratch:
            text = markdown(PARTS[part](options, Path(scratch)))
        print(text, end="\n\n", flush=True)
        rewrite(options.page, part, text)


if __name__ == "__main__":
    main()
