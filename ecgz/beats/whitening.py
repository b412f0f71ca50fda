"""The space in which beats are compared: wavelet coefficients, scaled so that all errors cost alike.

An error costs least where the residual is large anyway, or where it is under the allowed distortion.
"""

from dataclasses import dataclass

import numpy as np

from ecgz.arrays import Floats, Indices, Singles
from ecgz.kernels import wavelet

_MEDIAN_PER_RMS = 0.6745  # of the magnitude of a Gaussian


@dataclass(frozen=True)
class Whitening:
    levels: int
    units: Floats  # for each lead, the error in counts that costs one unit in the finest band
    tilt: Indices  # how much larger that is in each band, in quarter octaves
    factors: Singles  # (leads, window), for coefficients in sixteenths

    @classmethod
    def measure(
        cls, deviations: Singles, fades: Singles, distortion: Floats, whitening_floor: float, levels: int
    ) -> "Whitening":
        """Find the whitening from what codewords leave of some beats, and each lead's level of distortion.

        In a band that is larger than that, an error of `whitening_floor` times its usual size costs one unit.
        """
        edges = wavelet.band_edges(fades.shape[1], levels)
        sizes = np.diff(edges)
        gains = 16 * wavelet.band_gains(levels) / 2**wavelet.GAIN_BITS
        magnitudes = np.abs(wavelet.scaled_transform(deviations, levels, np.ones(edges[-1], np.float32)))
        by_lead, coverage = magnitudes.transpose(1, 2, 0), fades.mean(axis=0)
        floors = np.zeros((len(distortion), len(sizes)))
        for band, size in enumerate(sizes):
            covered = coverage.reshape(size, -1).mean(axis=1)
            inside = edges[band] + np.flatnonzero(covered >= 0.8 * covered.max())
            ranked = np.sort(by_lead[:, inside].reshape(len(by_lead), -1))
            floors[:, band] = ranked[:, ranked.shape[1] // 2] / _MEDIAN_PER_RMS / gains[band]
        octaves = np.log2((whitening_floor * floors) ** 4 + distortion[:, None] ** 4) / 4
        tilt = np.rint(4 * (octaves - octaves[:, -1:]).mean(axis=0)).astype(np.int64).clip(-40, 40)
        units = 2 ** (octaves - tilt / 4).mean(axis=1)
        factors = np.repeat(1 / (units[:, None] * 2 ** (tilt / 4) * gains), sizes, axis=1)
        return cls(levels, units, tilt, factors.astype(np.float32))

    def whiten(self, beats: Singles) -> Singles:
        """Whiten beats of (count, leads, window), in counts, to vectors of (count, leads × window)."""
        return wavelet.scaled_transform(beats, self.levels, self.factors).reshape(len(beats), -1)

    def restore(self, whitened: Singles) -> Singles:
        coefficients = whitened.reshape(-1, *self.factors.shape) / self.factors
        scale = 2**22 / (np.abs(coefficients).max(axis=(1, 2), keepdims=True) + 1e-3)
        beats = wavelet.transform(np.rint(coefficients * scale).astype(np.int32), self.levels, inverse=True)
        restored: Singles = (beats / (16 * scale)).astype(np.float32)
        return restored
