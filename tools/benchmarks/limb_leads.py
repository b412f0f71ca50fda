"""What it costs in size that a bound holds for the limb leads that are derived from I and II."""

from pathlib import Path

import numpy as np

import ecgz
from tools.benchmarks.common import Run
from tools.pages import table

_BOUNDS = {
    **{f"`{name}`": {"preset": name} for name in ("finest", "fine", "compact")},
    "`--prdn 5`": {"prdn": 5},
}
_FOLDERS = {"ludb": "LUDB", "challenge": "Challenge", "cpsc2021": "CPSC 2021"}
_DERIVED = ("iii", "avr", "avl", "avf")


def measure(header: Path) -> list[list[int]]:
    """The sizes of a record's independent leads: under their names, and under others that derive nothing."""
    with ecgz.open(ecgz.compress(header, annotations=False)) as archive:
        leads = [signal for signal in archive.signals if signal.name.lower() not in _DERIVED]
        names = [signal.name for signal in leads]
        samples = archive.read(leads=names).astype(np.int16)
    options = {"fs": leads[0].fs, "gain": [signal.gain for signal in leads], "threads": 1}
    return [
        [len(ecgz.compress(samples, names=each, **options, **bound)) for bound in _BOUNDS.values()]
        for each in (names, ["X", *names[1:]])
    ]


def limb_leads(run: Run) -> str:
    rows = []
    for folder, title in _FOLDERS.items():
        sizes = run.map(measure, run.headers(folder))
        bounded, free = np.sum(sizes, axis=0)
        rows.append([f"{title}, {len(sizes)} records", *(f"{ratio - 1:+.0%}" for ratio in bounded / free)])
    return table(["Growth in size", *_BOUNDS], rows)


SECTIONS = {"limb-leads": ("quality.md", limb_leads)}
