"""Sorts whitened beats into classes by LBG splitting, for as long as a split saves bits.

In whitened units a squared error of 1 costs the residual coder BITS_PER_ERROR bits.
"""

import numpy as np

from ecgz.arrays import Floats, Indices, Singles
from ecgz.beats import lbg

BITS_PER_ERROR = 0.5 / np.log(2)
_SPREAD = 6.0  # the wavelet coefficients over which the residual coder meets one direction of error
_DIMENSIONS = 12
_CLASS_BITS = 100  # what a class costs beside its codeword
_ROBUST_LIMIT = 24.0  # misfits beyond this count only by their logarithm


def vector_bits(energy: Floats | float) -> Floats:
    """Estimate a codebook vector's bits, given its energy summed over the beats that use it."""
    bits: Floats = 30 + 25 * np.log2(1 + np.asarray(energy) / 100)
    return bits


def strongest_columns(vectors: Singles, count: int) -> Indices:
    """The `count` columns of most energy, in their order; of equal ones, the first."""
    energies = np.einsum("ij,ij->j", vectors, vectors)
    least = np.partition(energies, -count)[-count] if count < len(energies) else 0
    candidates = np.flatnonzero(~(energies < least))
    return np.sort(candidates[np.argsort(-energies[candidates], kind="stable")[:count]])


def principal_directions(vectors: Singles, count: int) -> Singles:
    """The `count` directions of most energy, as unit columns, the strongest first."""
    if len(vectors) < vectors.shape[1]:
        directions = vectors.T @ np.linalg.eigh((vectors @ vectors.T).astype(float))[1][:, : -count - 1 : -1]
        directions /= np.linalg.norm(directions, axis=0) + 1e-20
    else:
        directions = np.linalg.eigh((vectors.T @ vectors).astype(float))[1][:, : -count - 1 : -1]
    return np.asarray(directions, np.float32)


def classify(beats: Singles, most: int, rounds: int) -> Indices:
    """A class for each beat, the commonest first."""
    some = beats[:: len(beats) // 512 + 1]
    mean = some.mean(axis=0)
    columns = strongest_columns(some - mean, 32 * (1 + rounds))
    centred = beats.take(columns, axis=1) - mean[columns]
    points = centred @ principal_directions(centred, _DIMENSIONS * rounds)
    labels = np.zeros(len(points), np.int64)
    for _ in range(rounds):
        labels = _split_while_it_pays(points, labels, most)
        for _ in range(rounds):
            labels = _reassign(points, labels)
    return labels


def _direction_bits(variances: Floats, count: int) -> Floats:
    """The bits of each direction of a class's spread: as residual or as a component, whichever is less."""
    left = count * BITS_PER_ERROR * _SPREAD * np.log1p(variances / _SPREAD)
    has_component = count * (BITS_PER_ERROR + np.log2(np.maximum(variances, 1)) / 2) + vector_bits(
        count * variances
    )
    bits: Floats = np.minimum(left, has_component)
    return bits


def _class_bits(points: Singles, total: int) -> float:
    mean, count = points.mean(axis=0), len(points)
    centred = (points - mean).astype(float)
    variances = np.linalg.eigvalsh(centred.T @ centred / count).clip(0)
    codeword = vector_bits(count * float(mean @ mean)) + _CLASS_BITS
    return float(_direction_bits(variances, count).sum() + codeword + count * np.log2(total / count))


def _split_while_it_pays(points: Singles, labels: Indices, most: int) -> Indices:
    labels, waiting = labels.copy(), list(range(labels.max() + 1))
    bits = [_class_bits(points[labels == label], len(points)) for label in waiting]
    while waiting and labels.max() + 1 < most:
        label = waiting.pop(0)
        members = np.flatnonzero(labels == label)
        cell = points[members]
        side = lbg.split(cell)
        if side.all() or not side.any():
            continue
        kept, moved = _class_bits(cell[~side], len(points)), _class_bits(cell[side], len(points))
        if kept + moved < bits[label]:
            bits[label] = kept
            bits.append(moved)
            labels[members[side]] = labels.max() + 1
            waiting += [label, labels.max()]
    return lbg.by_frequency(labels)


def _reassign(points: Singles, labels: Indices) -> Indices:
    """Move each beat to the class that codes it in the fewest bits, components included."""
    costs = []
    for label in range(labels.max() + 1):
        cell = points[labels == label]
        mean = cell.mean(axis=0)
        variances, directions = np.linalg.eigh(((cell - mean).T @ (cell - mean)).astype(float) / len(cell))
        has_component = (
            len(cell) * BITS_PER_ERROR * variances > vector_bits(len(cell) * variances.clip(0)) * 2
        )
        scales = np.where(has_component, np.maximum(variances, 1), 1)
        errors = (points - mean) @ (directions / np.sqrt(scales)).astype(np.float32)
        misfit = (
            BITS_PER_ERROR * _ROBUST_LIMIT * np.log1p(np.einsum("ij,ij->i", errors, errors) / _ROBUST_LIMIT)
        )
        costs.append(misfit + np.log2(scales).sum() / 2 - np.log2(len(cell)))
    return lbg.by_frequency(np.argmin(costs, axis=0))
