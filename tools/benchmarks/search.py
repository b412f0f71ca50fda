"""How well and how quickly the beat index finds beats."""

from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np

import ecgz
from ecgz.api.beat_table.similarity import nearest
from tools.benchmarks.common import ECGZ, Run, median_round, timed, with_machine
from tools.corpus import reference_beats
from tools.pages import table

_NEIGHBOURS = 10
_MATCH = 0.15  # seconds between a beat and its annotation
_VENTRICULAR = ["V", "E"]
_SAME_PATIENT = {"202": "201"}
_COPIES = 10


def _indexed(header: Path) -> tuple[ecgz.BeatIndex, int, int]:
    """A record's index, its bytes, and those of its lossless archive."""
    blob = ecgz.compress(header, annotations=False, threads=1)
    with closing(ecgz.open(blob, threads=1)) as archive:
        return archive.beat_index, archive.info().sections["hermite index"], len(blob)


def _is_ventricular(header: Path, index: ecgz.BeatIndex) -> np.ndarray:
    peaks, symbols = reference_beats(header)
    gaps = abs(index.sample[:, None] - peaks[np.isin(symbols, _VENTRICULAR)])
    return gaps.min(axis=1, initial=index.signals[0].length) <= _MATCH * index.fs


def _hits(own: int, patients: list[str], indexes: list[ecgz.BeatIndex], labels: list[np.ndarray]) -> list:
    """For each ventricular beat of a record, the share of its neighbours that are too, in three scopes."""
    lead = indexes[own].signals[indexes[own].lead[0]].name
    like = [number for number, index in enumerate(indexes) if index.signals[index.lead[0]].name == lead]
    records = np.repeat(like, [len(indexes[number]) for number in like])
    scales = np.concatenate([indexes[number].scale for number in like])
    coefficients = np.concatenate([indexes[number].coefficients for number in like])  # all in mV
    is_ventricular, shares = np.concatenate([labels[number] for number in like]), []
    is_own_patient, first = np.array(patients)[records] == patients[own], np.searchsorted(records, own)
    scopes = np.flatnonzero(is_own_patient), slice(None), np.flatnonzero(~is_own_patient)
    for row in np.flatnonzero(labels[own]):
        distances = indexes[own].shape(row).distances(scales, coefficients)
        distances[first + row] = np.nan
        shares.append(
            [is_ventricular[scope][nearest(distances[scope], _NEIGHBOURS)].sum() for scope in scopes]
        )
    return [[hits / _NEIGHBOURS for hits in row] for row in shares]


def precision(run: Run) -> str:
    headers = run.headers("mitdb")
    indexes = [index for index, _, _ in run.map(_indexed, headers)]
    labels = [_is_ventricular(header, index) for header, index in zip(headers, indexes, strict=True)]
    patients = [_SAME_PATIENT.get(header.stem, header.stem) for header in headers]
    work = partial(_hits, patients=patients, indexes=indexes, labels=labels)
    records = [np.array(shares) for shares in run.map(work, range(len(headers))) if shares]
    by_beat = np.concatenate(records).mean(axis=0)
    common = [shares.mean(axis=0) for shares in records if len(shares) > _NEIGHBOURS]
    scopes = "Within the patient", "In all records", "With the patient left out"
    rows = zip(scopes, by_beat, np.median(common, axis=0), strict=True)
    counts = sum(map(len, records)), sum(map(len, indexes))
    return (
        table(
            ["Neighbours", "Precision, all beats", "Median record"],
            [[n, f"{a:.1%}", f"{b:.1%}"] for n, a, b in rows],
        )
        + f"\n\nThe {len(headers)} records have {counts[1]:,} indexed beats, of which {counts[0]:,}"
        f" ({counts[0] / counts[1]:.1%}) are ventricular. The median is over the {len(common)} records"
        f" with more than {_NEIGHBOURS} of those."
    )


def size(run: Run) -> str:
    rows = []
    for name, folders in {"MIT-BIH": ["mitdb"], "LUDB and Challenge": ["ludb", "challenge"]}.items():
        indexes, own, whole = zip(*run.map(_indexed, run.headers(*folders)), strict=True)
        kept = np.mean(np.concatenate([np.count_nonzero(index.coefficients, axis=1) for index in indexes]))
        figures = f"{kept:.1f}", f"{8 * sum(own) / sum(map(len, indexes)):.1f}", f"{np.mean(own):,.0f}"
        rows.append([f"{name}, {len(own)} records", *figures, f"{sum(own) / sum(whole):.2%}"])
    return table(["Records", "Coefficients a beat", "Bits a beat", "Bytes a record", "Of the archive"], rows)


def speed(run: Run) -> str:
    vault, restored = run.scratch / "vault", run.scratch / "restored"
    vault.mkdir()
    ecgz.encode(run.day(), archive := vault / "day.ecgz")
    for copy in range(1, _COPIES):
        (vault / f"{copy}.ecgz").hardlink_to(archive)
    like = "--like", archive, "--at", 100
    commands = {
        f"`decode`, {run.hours()}": ("decode", archive, "-o", restored, "--force"),
        "`search --like`": ("search", archive, *like),
        "`search --min-rr 2`": ("search", archive, "--min-rr", 2),
        f"`search --like --jobs 1`, {_COPIES} such archives": ("search", vault, *like, "--jobs", 1),
    }
    figures = median_round(lambda: [timed(*ECGZ, *command) for command in commands.values()])
    rows = [
        [name, f"{seconds:.2f}", f"{seconds / figures[0, 0]:.2f}", f"{memory:.0f}"]
        for name, (seconds, memory) in zip(commands, figures, strict=True)
    ]
    return with_machine(table(["Command", "Seconds", "Relative to `decode`", "Peak MiB"], rows))


SECTIONS = {
    "search-precision": ("search.md", precision),
    "search-size": ("search.md", size),
    "search-speed": ("search.md", speed),
}
