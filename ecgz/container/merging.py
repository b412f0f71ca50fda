"""Makes one chunk of several damaged versions of it. A version may be cut short."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ecgz.container.syndrome import subset_with_xor, syndrome_of

_BLANK = re.compile(rb"\0{8,}|\xff{8,}")  # what unreadable sectors and erased flash pages are filled with
_SECTOR = 512


def consensus(versions: Sequence[bytes]) -> bytes:
    """Choose each byte by majority vote. Blank stretches count only where nothing else is known."""
    if len(versions) == 1:
        return versions[0]
    rows = [np.frombuffer(version, np.uint8) for version in versions]
    weights = [np.ones(len(row), np.bool_) for row in rows]
    for version, weight in zip(versions, weights, strict=True):
        for blank in _BLANK.finditer(version):
            weight[blank.start() : blank.end()] = False
    size = max(map(len, rows))
    chosen, most_votes = np.zeros(size, np.uint8), np.zeros(size, np.uint16)
    for row in rows:
        votes = np.ones(len(row), np.uint16)
        for other, weight in zip(rows, weights, strict=True):
            shared = min(len(row), len(other))
            votes[:shared] += (row[:shared] == other[:shared]) & weight[:shared]
        np.copyto(chosen[: len(row)], row, where=votes > most_votes[: len(row)])
        np.maximum(most_votes[: len(row)], votes, out=most_votes[: len(row)])
    return chosen.tobytes()


def differences(base: bytes, version: bytes, offset: int, most: int) -> list[slice]:
    """Cover the differing bytes with at most `most` stretches, cut at the widest gaps and at sectors."""
    differs = np.frombuffer(base, np.uint8, len(version)) != np.frombuffer(version, np.uint8)
    places = np.flatnonzero(differs).astype(np.int32)
    if not len(places):
        return []
    gaps = np.diff(places)
    gaps[np.diff((places + offset % _SECTOR) // _SECTOR) > 0] += 2  # wider than a chance agreement
    cuts = np.sort(np.argsort(-gaps, kind="stable")[: most - 1]) + 1
    edges = pairwise([0, *cuts.tolist(), len(places)])
    return [slice(int(places[first]), int(places[last - 1]) + 1) for first, last in edges]


def spliced(base: bytes, versions: Sequence[bytes], seed: int, offset: int, choices: int) -> bytes | None:
    """Patch `base`, which lies at `offset` in its file, with stretches of the versions that make it intact.

    Each stretch is one unknown in 32 linear equations, and uses up one bit of the checksum's evidence.
    So there are at most `choices` of them.
    """
    others = [version for version in dict.fromkeys(versions) if not base.startswith(version)][:choices]
    patches = [
        (stretch, version)
        for version in others
        for stretch in differences(base, version, offset, choices // len(others))
    ]

    def patched(indices: Sequence[int]) -> bytes:
        result = bytearray(base)
        for stretch, version in (patches[index] for index in indices):
            result[stretch] = version[stretch]
        return bytes(result)

    syndrome = syndrome_of(base, seed)
    effects = [syndrome_of(patched([index]), seed) ^ syndrome for index in range(len(patches))]
    chosen = subset_with_xor(effects, syndrome)
    if chosen is None or syndrome_of(result := patched(chosen), seed):
        return None
    return result
