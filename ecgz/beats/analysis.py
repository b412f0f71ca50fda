"""From a span's samples and R peaks to aligned, classified beats and their mean shapes."""

import numpy as np

from ecgz.arrays import Floats, Indices, Samples, Singles
from ecgz.beats import lbg
from ecgz.beats.alignment import align
from ecgz.beats.baseline import without_baseline
from ecgz.beats.clustering import classify
from ecgz.beats.geometry import Window, beat_table
from ecgz.beats.whitening import Whitening, to_wavelets
from ecgz.kernels.beats import FIRST_VECTOR, SHAPE_BITS, VECTORS, WEIGHT_BITS, cut_beats, place_beats
from ecgz.knobs import K


class BeatAnalysis:
    """Positions are in sixteenths of a sample; codewords are (classes, leads, window), in counts."""

    def __init__(self, samples: Samples, peaks: Indices, rate: int) -> None:
        self.samples, self.rate = samples, rate
        self.window = Window.around(peaks, rate)
        self.signal = without_baseline(samples, rate)
        peak = max(-self.signal.min(), self.signal.max())
        self.shift = max(int(16 * peak).bit_length() - SHAPE_BITS, 0)
        self.positions, self.labels = align(self.signal, peaks, rate)
        self.codewords = np.zeros((self.labels.max() + 1, len(samples), self.window.length), np.float32)
        self.cut()
        self.follow_baseline()

    def cut(self) -> tuple[Singles, Singles]:
        """Move each codeword to the mean of its beats; return what it leaves of them, and their fades."""
        deviations, fades = cut_beats(self.signal, self._table(), self.codewords)
        classes = len(self.codewords)
        coverage = np.maximum(lbg.centroids(fades, self.labels, classes), K("cover", 0.2))[:, None]
        means = lbg.centroids(deviations.reshape(len(fades), -1), self.labels, classes)
        change = means.reshape(self.codewords.shape) / coverage
        self.codewords = self.codewords + change
        for lead in range(len(self.samples)):
            deviations[:, lead] -= change[self.labels, lead] * fades
        return deviations, fades

    def follow_baseline(self) -> None:
        """Take the baseline from what the codewords leave, so that it keeps nothing of the beats."""
        vectors = (2.0 ** (4 - self.shift) * self.codewords).clip(-(2**30), 2**30).astype(np.int32)
        weights = np.full((len(self.labels), 1), 1 << WEIGHT_BITS, np.int32)
        self.sketch = place_beats(self._table(), vectors, weights, self.shift, 0, self.samples.shape[1])
        self.signal = without_baseline(self.samples, self.rate, self.sketch)

    def classify(self, noise: Floats, most: int) -> Whitening:
        """Sort the beats anew into at most `most` classes, and align each with its codeword."""
        deviations, fades = self.cut()
        beats = to_wavelets(deviations, self.window.levels)
        whitening = Whitening.measure(beats, fades, noise, self.window.levels)
        beats *= whitening.factors
        beats = beats.reshape(len(beats), -1)
        beats += whitening.whiten(self.codewords)[self.labels]
        self.labels = classify(beats, most)
        centres = lbg.centroids(beats, self.labels, self.labels.max() + 1)
        self.codewords = whitening.restore(centres)
        slopes = self.slopes(whitening)
        along = (beats @ slopes.T)[np.arange(len(beats)), self.labels] - (centres * slopes).sum(axis=1)[self.labels]
        lateness = -along / ((slopes**2).sum(axis=1) + 1)[self.labels]
        moves = np.rint(16 * lateness.clip(-self.rate / 200, self.rate / 200)).astype(np.int64)
        self.positions = (self.positions + moves).clip(0, 16 * (self.samples.shape[1] - 1))
        return whitening

    def slopes(self, whitening: Whitening) -> Singles:
        """How each whitened codeword changes with a shift of one sample."""
        padded = np.pad(self.codewords, ((0, 0), (0, 0), (2, 2)), "edge")
        return whitening.whiten((8 * (padded[..., 3:-1] - padded[..., 1:-3]) - padded[..., 4:] + padded[..., :-4]) / 12)

    def _table(self) -> Indices:
        table = beat_table(self.positions, self.window)
        table[:, FIRST_VECTOR], table[:, VECTORS] = self.labels, 1
        return table
