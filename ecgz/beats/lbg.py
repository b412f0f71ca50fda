"""Codebook training by splitting, after Linde, Buzo and Gray."""

import numpy as np

from ecgz.arrays import Indices, Mask, Singles


def centroids(vectors: Singles, labels: Indices, count: int) -> Singles:
    members = (labels == np.arange(count)[:, None]).astype(np.float32)
    means: Singles = members @ vectors / np.maximum(members.sum(axis=1, keepdims=True), 1)
    return means


def nearest(vectors: Singles, codebook: Singles) -> Indices:
    labels: Indices = np.argmin((codebook**2).sum(axis=1) - 2 * vectors @ codebook.T, axis=1)
    return labels


def split(vectors: Singles, rounds: int = 5) -> Mask:
    """Part a cell in two: first across its widest direction, then by Lloyd's iteration."""
    centred = vectors - vectors.mean(axis=0)
    direction = centred[np.argmax((centred**2).sum(axis=1))]
    for _ in range(3):
        direction = (centred @ (direction / (np.linalg.norm(direction) + 1e-20))) @ centred
    upper: Mask = centred @ (direction / (np.abs(direction).max() + 1e-20)) > 0
    for _ in range(rounds):
        if not 0 < (count := np.count_nonzero(upper)) < len(upper):
            break
        total = upper.astype(np.float32) @ centred  # the other side's is its opposite
        high, low = total / count, -total / (len(upper) - count)
        upper = centred @ (high - low) > (high @ high - low @ low) / 2
    return upper


def train(vectors: Singles, size: int, rounds: int = 4) -> tuple[Singles, Indices]:
    """Train at most `size` codewords, the commonest first, and give each vector's nearest."""
    labels = np.zeros(len(vectors), np.int64)
    for count in range(1, min(size, len(vectors))):
        errors = ((vectors - centroids(vectors, labels, count)[labels]) ** 2).sum(axis=1)
        worst = np.flatnonzero(labels == np.argmax(np.bincount(labels, errors)))
        labels[worst[split(vectors[worst])]] = count
        for _ in range(rounds):
            labels = nearest(vectors, centroids(vectors, labels, count + 1))
    labels = by_frequency(labels)
    return centroids(vectors, labels, int(labels.max()) + 1), labels


def by_frequency(labels: Indices) -> Indices:
    """Renumber labels from 0 without holes, the commonest first."""
    return np.argsort(np.argsort(-np.bincount(labels), kind="stable"))[labels]
