"""Lines up beats of like shape to a fraction of a sample, by cross-correlation."""

import numpy as np

from ecgz.arrays import Floats, Indices, Singles
from ecgz.beats.lbg import by_frequency
from ecgz.kernels.beats import cut_slopes

_MOST_GROUPS = 8
_ALIKE = 0.8  # the correlation from which two complexes have one shape
_CANDIDATES = 48


def align(signal: Singles, peaks: Indices, rate: int) -> tuple[Indices, Indices, Floats]:
    """Give each beat's position in sixteenths of a sample, its group by QRS shape, and its QRS's gain."""
    reach = max(1, min(rate // 22, (int(np.diff(peaks).min(initial=rate)) - 2) // 2))
    slopes = _slopes(signal, peaks, rate // 14 + reach, max(1, rate // 180))
    shifts, sizes, groups = np.zeros(len(peaks)), np.ones(len(peaks)), np.full(len(peaks), _MOST_GROUPS)
    waiting = np.arange(len(peaks))
    for group in range(_MOST_GROUPS):
        if len(waiting) < 2:
            break
        found, likeness, size = _match(slopes, _typical(slopes[:, :, reach:-reach]))
        members = likeness >= min(_ALIKE, likeness.max())
        shifts[waiting[members]], groups[waiting[members]] = found[members], group
        sizes[waiting[members]] = size[members]
        waiting, slopes = waiting[~members], slopes[~members]
    positions = np.rint(16 * (peaks + shifts)).astype(np.int64)
    return positions.clip(0, 16 * (signal.shape[1] - 1)), by_frequency(groups), sizes


def _slopes(signal: Singles, peaks: Indices, half: int, lag: int) -> Singles:
    """The slope around each peak, (beats, leads, samples), with every lead scaled to the same RMS."""
    slopes = cut_slopes(signal, peaks, half, lag)
    slopes /= np.sqrt(np.einsum("blt,blt->l", slopes, slopes) / slopes[:, 0].size + 1e-6)[:, None]
    return slopes


def _typical(complexes: Singles) -> Singles:
    """The mean of the complexes that resemble the one with the most look-alikes."""
    some = complexes[:: len(complexes) // _CANDIDATES + 1]
    flat = some.reshape(len(some), -1)
    flat = flat / (np.linalg.norm(flat, axis=1, keepdims=True) + 1e-9)
    likeness = flat @ flat.T
    centre = np.argmax(np.maximum(likeness - _ALIKE, 0).sum(axis=1))
    typical: Singles = some[likeness[centre] >= min(0.93, likeness[centre, centre])].mean(axis=0)
    return typical


def _match(slopes: Singles, template: Singles) -> tuple[Singles, Singles, Singles]:
    """The shift at which each beat fits the template best; their correlation there, and the beat's gain."""
    reach = (slopes.shape[2] - template.shape[1]) // 2
    padded = np.zeros((len(template), template.shape[1] + 4 * reach), np.float32)
    padded[:, 2 * reach : -2 * reach] = template
    shifted = padded[:, np.arange(slopes.shape[2])[:, None] + np.arange(2 * reach, -1, -1)]
    flat = slopes.reshape(len(slopes), -1)
    scores = flat @ shifted.reshape(flat.shape[1], -1)
    best = scores[:, 1:-1].argmax(axis=1) + 1
    before, top, after = (scores[np.arange(len(scores)), best + step] for step in (-1, 0, 1))
    fraction = ((after - before) / np.maximum(4 * top - 2 * before - 2 * after, 1e-9)).clip(-0.5, 0.5)
    peak = top + fraction * (after - before) / 4
    sizes = np.sqrt(np.einsum("ij,ij->i", flat, flat)) * np.linalg.norm(template)
    return best - reach + fraction, top / (sizes + 1e-9), peak / ((template**2).sum() + 1e-9)
