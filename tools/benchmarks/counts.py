"""How time and memory grow with the number of a made-up record's channels, segments and annotations."""

import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import ecgz
from tools.benchmarks.common import ECGZ, Run, median_round, samples_of, time_and_memory, timed, with_machine
from tools.pages import table

_GROWTH = 8
_SEGMENT_LENGTH, _WIDE_LENGTH, _SAMPLES_PER_BEAT = 100, 10_000, 8
_NORMAL_BEAT = 1 << 10  # in an annotation's word, above the samples since the last

Command = list[object]


def _write_record(stem: Path, samples: np.ndarray) -> Path:
    length, leads = samples.shape
    samples.astype("<i2").tofile(stem.with_suffix(".dat"))
    header = stem.with_suffix(".hea")
    header.write_text(f"{stem.name} {leads} 360 {length}\n" + f"{stem.name}.dat 16 200\n" * leads)
    return header


def _channels(folder: Path, lead: np.ndarray, count: int) -> Command:
    """Each is another stretch of the lead, with noise of its own so that none repeats another."""
    starts = np.linspace(0, len(lead) - _WIDE_LENGTH, count).astype(int)
    noise = np.random.default_rng(0).normal(0, 2, (_WIDE_LENGTH, count))
    return ["encode", _write_record(folder / "wide", lead[np.arange(_WIDE_LENGTH)[:, None] + starts] + noise)]


def _segments(folder: Path, lead: np.ndarray, count: int) -> Command:
    for number, samples in enumerate(np.resize(lead, (count, _SEGMENT_LENGTH, 1))):
        _write_record(folder / f"s{number}", samples)
    lines = (f"s{number} {_SEGMENT_LENGTH}\n" for number in range(count))
    (folder / "all.hea").write_text(f"all/{count} 1 360\n" + "".join(lines))
    return ["encode", folder / "all.hea"]


def _annotations(folder: Path, lead: np.ndarray, count: int) -> Command:
    header = _write_record(folder / "rec", np.resize(lead, (_SAMPLES_PER_BEAT * count, 1)))
    np.array([_NORMAL_BEAT | _SAMPLES_PER_BEAT] * count + [0], "<u2").tofile(folder / "rec.atr")
    return ["decode", ecgz.encode(header, folder / "rec.ecgz", level="fast").output, "--to", "edf"]


_CASES: dict[str, tuple[Callable[[Path, np.ndarray, int], Command], int]] = {
    "Encode channels of 10,000 samples": (_channels, 500),
    "Encode segments of 100 samples": (_segments, 1000),
    "Export annotations to EDF": (_annotations, 125_000),
}


def _in_turn(commands: list[Command], out: Path) -> list[tuple[float, float]]:
    figures = []
    for command in commands:
        out.mkdir()
        figures.append(timed(*ECGZ, *command, "-o", out))
        shutil.rmtree(out)
    return figures


def counts(run: Run) -> str:
    lead, rows = samples_of(run.headers("mitdb")[0])[:, 0], []
    for name, (make, few) in _CASES.items():
        sizes, commands = (few, _GROWTH * few), []
        for count in sizes:
            (folder := run.scratch / f"{name} {count}").mkdir()
            commands.append(make(folder, lead, count))
        figures = median_round(partial(_in_turn, commands, run.scratch / "out"))
        cells = (f"{count:,}: {time_and_memory(*cost)}" for count, cost in zip(sizes, figures, strict=True))
        rows.append((name, *cells, *(f"{ratio:.1f}" for ratio in figures[1] / figures[0])))
    return with_machine(table(["", "Few", f"{_GROWTH} times as many", "Time ×", "Memory ×"], rows))


SECTIONS = {"counts": ("scaling.md", counts)}
