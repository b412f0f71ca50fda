"""What the presets do to data that a model learns from: lost alternans, a telltale, and a look ahead."""

from pathlib import Path

import numpy as np
from scipy.stats import mannwhitneyu

import ecgz
from tools.benchmarks.common import Run, samples_of
from tools.corpus import reference_beats
from tools.pages import table

PRESETS = ("finest", "fine", "compact")
_FS, _GAIN, _MICROVOLTS_PER_COUNT = 360, 200, 5
_LENGTH = 300 * _FS
_T_WAVE = np.arange(round(0.15 * _FS), round(0.35 * _FS))  # after the R peak
_ALTERNANS = (20, 50)  # µV between the T waves of even and odd beats
_WINDOW = 10 * _FS


def _coded(samples: np.ndarray, preset: str) -> np.ndarray:
    return samples_of(ecgz.compress(samples, fs=_FS, gain=_GAIN, preset=preset, threads=1))[:, 0]


def _alternans(peaks: np.ndarray, microvolts: float) -> np.ndarray:
    """In counts: a bump on each T wave, whose sign changes from beat to beat."""
    added, bump = np.zeros(_LENGTH), np.hanning(len(_T_WAVE)) * microvolts / 2 / _MICROVOLTS_PER_COUNT
    for number, peak in enumerate(peaks[peaks < _LENGTH - _T_WAVE[-1]]):
        added[peak + _T_WAVE] += bump * (-1) ** number
    return np.rint(added).astype(np.int16)


def _roughness(samples: np.ndarray) -> np.ndarray:
    """The mean size of the second differences in each window."""
    return np.abs(np.diff(samples.reshape(-1, _WINDOW), 2)).mean(axis=1)


def _measure(header: Path) -> tuple[np.ndarray, list[list[float]], list[np.ndarray]]:
    """The source's roughness, and for each preset the shares kept and changed, and the roughness."""
    source, half = samples_of(header)[:_LENGTH, 0], _LENGTH // 2
    additions = [_alternans(reference_beats(header)[0], size) for size in _ALTERNANS]
    other_future = np.r_[source[:half], source[half:][::-1]]
    shares, roughness = [], []
    for preset in PRESETS:
        decoded = _coded(source, preset)
        kept = [
            (_coded(source + added, preset) - decoded) @ added.astype(float) / (added @ added.astype(float))
            for added in additions
        ]
        changed = np.mean(_coded(other_future, preset)[: half - _WINDOW] != decoded[: half - _WINDOW])
        shares.append([*kept, changed])
        roughness.append(_roughness(decoded))
    return _roughness(source), shares, roughness


def learning(run: Run) -> str:
    exact, shares, lossy = map(np.array, zip(*run.map(_measure, run.headers("mitdb")), strict=True))
    rows = []
    for number, preset in enumerate(PRESETS):
        *kept, changed = shares[:, number].T
        kept_cells = (f"{np.median(share):.0%} ({share.min():.0%})" for share in kept)
        area = mannwhitneyu(exact.ravel(), lossy[:, number].ravel()).statistic / exact.size**2
        rows.append([f"`{preset}`", *kept_cells, f"{area:.2f}", f"{np.median(changed):.0%}"])
    kept_headings = (f"Kept of {size} µV alternans" for size in _ALTERNANS)
    return table([f"{len(exact)} records", *kept_headings, "AUC", "Earlier samples changed"], rows)


SECTIONS = {"learning": ("quality.md", learning)}
