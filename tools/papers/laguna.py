"""The adaptive estimator of Laguna and others (1992), and the beat detector that feeds it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.signal import resample_poly
from wfdb.processing import compare_annotations

import ecgz
from ecgz import hermite
from ecgz.arrays import Floats, Mask
from ecgz.hermite.adaptive import LEAST_WIDTH, MOST_WIDTH
from ecgz.hermite.expansion import without_baseline
from ecgz.kernels.analysis.adaptive import Settings, adapt
from tools.corpus import headers, reference_beats
from tools.pages import table
from tools.papers.common import first_lead, windows

# The paper's setting: 250 Hz, 10 orders, and complexes extended to L = 100 samples.
RATE, PERIOD, LENGTH, ORDERS = 250, 4.0, 100, 10
DURATION = LENGTH * PERIOD
PACED = ("102", "104", "107", "217")


@dataclass(frozen=True)
class Labelled:
    """A record's detected beats, each with the symbol of the reference beat within 150 ms, or ""."""

    name: str
    symbols: NDArray[np.str_]
    reference: NDArray[np.str_]
    widths: Floats
    wide: Mask


@cache
def _labelled(folder: Path) -> list[Labelled]:
    records = []
    for header in headers(folder):
        beats, (peaks, reference) = ecgz.find_beats(header), reference_beats(header)
        matches = compare_annotations(peaks, beats.sample, round(0.15 * beats.fs)).matching_sample_nums
        symbols = np.full(len(beats), "")
        symbols[matches[matches >= 0]] = reference[matches >= 0]
        records.append(Labelled(header.stem, symbols, reference, beats.width, beats.wide))
    return records


def detection(corpus: Path) -> str:
    rows = []
    for name, folder in ("MIT-BIH Arrhythmia", "mitdb"), ("CPSC 2021", "cpsc2021"):
        records = _labelled(corpus / folder)
        is_hit = np.concatenate([record.symbols for record in records]) != ""
        count = sum(len(record.reference) for record in records)
        rows.append([name, len(records), f"{count:,}", f"{is_hit.sum() / count:.2%}", f"{is_hit.mean():.2%}"])
    return table(["Database", "Records", "Annotated beats", "Sensitivity", "Predictivity"], rows)


def _is_ventricular(symbols: NDArray[np.str_]) -> Mask:
    return np.isin(symbols, ["V", "E"])


def _scores(records: list[Labelled], flags: list[Mask]) -> list[str]:
    hits = sum((flag & _is_ventricular(one.symbols)).sum() for one, flag in zip(records, flags, strict=True))
    annotated = sum(_is_ventricular(one.reference).sum() for one in records)
    return [f"{hits / annotated:.1%}", f"{hits / max(1, sum(flag.sum() for flag in flags)):.1%}"]


def ventricular(corpus: Path) -> str:
    records = _labelled(corpus / "mitdb")
    unpaced = [record for record in records if record.name not in PACED]
    rows = [
        [f"b above {limit} ms", len(records), *_scores(records, [one.widths > limit for one in records])]
        for limit in (25, 35)
    ]
    rows += [
        ["The `wide` flag", len(some), *_scores(some, [one.wide for one in some])]
        for some in (records, unpaced)
    ]
    symbols, widths = (
        np.concatenate([getattr(one, field) for one in records]) for field in ("symbols", "widths")
    )
    alone = np.array([at + 3 for at in range(len(symbols) - 4) if "".join(symbols[at : at + 5]) == "NNNVN"])
    before, during, after = (np.nanmedian(widths[alone + offset]) for offset in (-1, 0, 1))
    count = sum(_is_ventricular(record.reference).sum() for record in records)
    return (
        f"{table(['Rule', 'Records', 'Sensitivity', 'Predictivity'], rows)}\n\n"
        f"The {count:,} beats annotated V or E count as ventricular. "
        "The last row leaves out the paced records.\n"
        f"Around the {len(alone):,} isolated ones, the median b is {before:.0f} ms before, "
        f"{during:.0f} ms at and {after:.0f} ms after the beat.\n"
        "The paper's one example has 24, 35 and 23 ms."
    )


def _complexes(header: Path) -> tuple[Floats, NDArray[np.str_]]:
    """A MIT-BIH record's annotated complexes in µV, 200 ms of each at the paper's rate, and their symbols."""
    peaks, symbols = reference_beats(header)
    lead = resample_poly(5.0 * first_lead(header), RATE, 360)
    return windows(lead, np.rint(peaks * RATE / 360).astype(np.int64), LENGTH // 4), symbols


def _time_constant(distances: Floats) -> str:
    """In samples, from the distance left before each beat, up to where it stays below 1/e of the first."""
    beats = 1 + np.flatnonzero(distances >= distances[0] / np.e)[-1]
    if beats == len(distances):
        return "no convergence"
    return f"{beats * LENGTH / np.log(distances[0] / distances[beats]):,.0f}"


def _weight_convergence(beat: Floats, width: float, step: float) -> str:
    estimator = hermite.AdaptiveEstimator(RATE, width=width, weight_step=step, width_step=0)
    weights = np.array([estimator.weights, *(estimator.add_beat(beat).weights for _ in range(400))])
    return _time_constant(np.linalg.norm(weights - weights[-1], axis=1))


def _width_convergence(extended: Floats, start: Floats, weight_step: float, step: float) -> str:
    """From the weights and width `start`, with b then moved by a tenth."""
    settings = Settings(PERIOD, weight_step, step, False, LEAST_WIDTH, MOST_WIDTH)
    beats, state = np.tile(extended, (6000, 1)), start.copy()
    settled = adapt(beats, settings, state)[-1, -1]
    state[-1] *= 1.1
    widths = np.r_[state[-1], adapt(beats, settings, state)[:, -1]]
    return _time_constant(abs(widths - settled))


def convergence(corpus: Path) -> str:
    complexes, symbols = _complexes(corpus / "mitdb" / "100.hea")
    beat = without_baseline(complexes[symbols == "N"].mean(axis=0))
    extended = np.pad(beat, (LENGTH // 4, LENGTH // 4 - 1))
    times, widths = PERIOD * (np.arange(LENGTH) - LENGTH // 2), np.arange(8, 30, 0.1)
    fits = [PERIOD * extended @ hermite.hermite_functions(times, ORDERS, width) for width in widths]
    best = int(np.argmax(np.linalg.norm(fits, axis=1)))
    width, start = widths[best], np.r_[fits[best], widths[best]]
    rows = [
        [
            "Weights, b held",
            f"μ1 = {step}",
            f"{DURATION / (2 * step):,.0f}",
            _weight_convergence(beat, width, step),
        ]
        for step in (0.1, 0.75, 3.4)
    ]
    limit = DURATION * width**2 / (PERIOD * (beat**2).sum())  # equation 17
    for weight_step, share in (0, 1e-4), (0, 1e-3), (0.75, 1e-3):
        name = f"b, weights adapting with μ1 = {weight_step}" if weight_step else "b, weights held"
        measured = _width_convergence(extended, start, weight_step, share * limit)
        rows.append([name, f"μ2 = {share:g} of its limit", f"below {1 / (2 * share):,.0f}", measured])
    narrower, wider = (
        hermite.hermite_functions(times, ORDERS, width * f) @ fits[best] for f in (0.999, 1.001)
    )
    kappa = (((wider - narrower) / 0.002) ** 2).sum() / (beat**2).sum()
    caption = (
        "Time constants in samples, 100 to a beat, on the mean normal complex of record 100\n"
        f"(b\\* = {width:.1f} ms, κ = {kappa:.2f})."
    )
    return f"{caption}\n\n" + table(["What converges", "Step", "Equation 16 or 18", "Measured"], rows)


def _followed(complexes: Floats) -> tuple[Floats, list[float]]:
    """The weights and b after each beat, with the paper's μ1, and its μ2 against the first beat's limit."""
    limit = DURATION * 20**2 / (PERIOD * (without_baseline(complexes[0]) ** 2).sum())
    estimator = hermite.AdaptiveEstimator(RATE, weight_step=3.4, width_step=limit * 1e-8 / 1.28e-5)
    estimates = [estimator.add_beat(beat) for beat in complexes]
    return np.array([one.weights for one in estimates]), [one.width for one in estimates]


def bigeminy(corpus: Path) -> str:
    complexes, symbols = _complexes(corpus / "mitdb" / "119.hea")
    text = "".join(symbols)
    run = text.index("NV" * 5) + np.arange(10)
    weights, widths = _followed(complexes[run])
    rows: list[Sequence[object]] = [
        ["Annotation", *symbols[run[5:]]],
        ["b, ms", *(f"{width:.1f}" for width in widths[5:])],
        *([f"w{order}, µV·√ms", *(f"{value:.0f}" for value in weights[5:, order])] for order in range(3)),
        ["The paper's b", 27.8, 26.5, 26.8, 27.1, 27.4],
        ["The paper's w1", 11205, -56008, 2490, -64493, 34644],
    ]
    weights, _ = _followed(complexes)
    inside = np.array([at for at in range(2, len(text)) if text[at - 2 : at + 2] in ("NVNV", "VNVN")])
    training, tested = np.array_split(inside, 2)
    means = np.array([weights[training[symbols[training] == symbol]].mean(axis=0) for symbol in "NV"])
    guesses = np.array(["N", "V"])[np.linalg.norm(weights[tested, None] - means, axis=2).argmin(axis=1)]
    return (
        f"{table(['Beat of the run', *(f'{number}th' for number in range(6, 11))], rows)}\n\n"
        "With the mean weights of each class learnt on the first half of the record's bigeminy,\n"
        f"the nearer mean gives the annotated class of {(guesses == symbols[tested]).sum()} "
        f"of the {len(tested)} beats of the second half."
    )
