"""Aligns and classifies a span's beats, and finds their mean shapes."""

import numpy as np

from ecgz.arrays import Floats, Indices, Samples, Singles
from ecgz.beats import lbg
from ecgz.beats.alignment import align
from ecgz.beats.clustering import classify
from ecgz.beats.geometry import Window, beat_table
from ecgz.beats.whitening import Whitening
from ecgz.kernels.beats import (
    FIRST_VECTOR,
    SHAPE_BITS,
    VECTORS,
    WEIGHT_BITS,
    cut_beats,
    place_beats,
    remove_baseline,
)

_AVERAGED = 96  # beats of each class, for a first mean
_LEAST_COVERAGE = 0.2
_CACHED_VALUES = 1 << 15


class BeatAnalysis:
    """A span's beats: positions in 16ths of a sample, and codewords (classes, leads, window) in counts."""

    def __init__(self, samples: Samples, peaks: Indices, rate: int) -> None:
        self.samples, self.rate = samples, rate
        self.window = Window.around(peaks, rate)
        self.signal = np.empty(samples.shape, np.float32)
        remove_baseline(samples, rate, None, self.signal)
        peak = max(-self.signal.min(), self.signal.max())
        self.shift = max(int(16 * peak).bit_length() - SHAPE_BITS, 0)
        self.positions, self.labels, self.sizes = align(self.signal, peaks, rate)
        self.codewords = np.zeros((self.labels.max() + 1, len(samples), self.window.length), np.float32)
        self._placed: tuple[Indices, Indices] | None = None  # some positions, and their table
        self._average()

    def _average(self) -> None:
        """Move each codeword to the mean of some of its beats, also where few of them reach."""
        table = self._table()
        for label, codeword in enumerate(self.codewords):
            members = table[self.labels == label]
            if len(members):
                some = members[:: len(members) // _AVERAGED + 1].copy()
                deviations, fades = cut_beats(self.signal, some, self.codewords)
                codeword += deviations.mean(axis=0) / np.maximum(fades.mean(axis=0), _LEAST_COVERAGE)

    def refine_baseline(self) -> Samples:
        """Take the baseline from what the codewords leave. Returns what they predict, in sixteenths."""
        vectors = (2.0 ** (4 - self.shift) * self.codewords).clip(-(2**30), 2**30).astype(np.int32)
        weights = np.full((len(self.labels), 1), 1 << WEIGHT_BITS, np.int32)
        model = place_beats(self._table(), vectors, weights, self.shift, 0, self.samples.shape[1])
        remove_baseline(self.samples, self.rate, model, self.signal)
        return model

    def whitened(self, whitening: Whitening, chosen: Indices | slice = slice(None)) -> Singles:
        """Whiten the chosen beats, each completed by its codeword where a neighbour cuts it short."""
        table, codewords = self._table()[chosen], whitening.whiten(self.codewords)
        beats = np.empty((len(table), codewords.shape[1]), np.float32)
        step = _CACHED_VALUES // codewords.shape[1] + 1
        for start in range(0, len(table), step):
            rows = table[start : start + step]
            deviations = whitening.whiten(cut_beats(self.signal, rows, self.codewords)[0])
            np.add(deviations, codewords[rows[:, FIRST_VECTOR]], out=beats[start : start + step])
        return beats

    def whitening(self, distortion: Floats, whitening_floor: float) -> Whitening:
        some = self._table()[:: len(self.labels) // 64 + 1].copy()
        deviations, fades = cut_beats(self.signal, some, self.codewords)
        return Whitening.measure(deviations, fades, distortion, whitening_floor, self.window.levels)

    def classify(self, whitening: Whitening, most: int, rounds: int) -> None:
        """Sort the beats anew into at most `most` classes, and align each with its codeword."""
        beats = self.whitened(whitening)
        self.labels = classify(beats, most, rounds)
        centres = lbg.centroids(beats, self.labels, self.labels.max() + 1)
        self.codewords = whitening.restore(centres)
        slopes = self.slopes(whitening)
        along = (beats @ slopes.T)[np.arange(len(beats)), self.labels] - (centres * slopes).sum(axis=1)[
            self.labels
        ]
        lateness = -along / ((slopes**2).sum(axis=1) + 1)[self.labels]
        moves = np.rint(16 * lateness.clip(-self.rate / 200, self.rate / 200)).astype(np.int64)
        self.positions = (self.positions + moves).clip(0, 16 * (self.samples.shape[1] - 1))

    def slopes(self, whitening: Whitening) -> Singles:
        """Return how each whitened codeword changes with a shift of one sample."""
        padded = self.codewords.take(np.arange(-2, self.window.length + 2), axis=2, mode="clip")
        return whitening.whiten(
            (8 * (padded[..., 3:-1] - padded[..., 1:-3]) - padded[..., 4:] + padded[..., :-4]) / 12
        )

    def _table(self) -> Indices:
        if self._placed is None or self._placed[0] is not self.positions:
            self._placed = self.positions, beat_table(self.positions, self.window)
        table = self._placed[1]
        table[:, FIRST_VECTOR], table[:, VECTORS] = self.labels, 1
        return table
