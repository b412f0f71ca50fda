"""Tells from a chunk's fill values whether lossy coding is safe.

A store decodes a chunk and codes it again with every write into it, and errors would add up. So a chunk is
coded lossily once: when it looks full. If it had a few unwritten samples after all, it is exact from then on.
"""

import threading
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgz.arrays import Mask

_MOST_FILL = 0.25  # of a chunk that counts as full
_LONG_RUN = 32  # equal samples in a lead; signals have noise, so more are taken for a fill value
_PROBES, _LEAST_EQUAL = 64, 24
_MOST_CHANGED = 4  # probes; a fill value that was not guessed shows as a change
_REMEMBERED = 1 << 12  # chunks; a write decodes its chunk just before, or takes it from a small cache


def where_fill(values: NDArray[Any], fill: Any) -> Mask:
    found: Mask = np.isnan(values) if fill != fill else values == fill
    return found


def looks_unfinished(is_fill: Mask) -> bool:
    """Tell whether a mask of (records, samples, leads) shows much fill, or an empty end, lead or record."""
    has_empty_end = is_fill[:, -1].all(axis=1).any() or is_fill[:, :2].all(axis=(1, 2)).any()
    return bool(has_empty_end or is_fill.all(axis=1).any() or is_fill.mean() > _MOST_FILL)


def guessed_fill(values: NDArray[Any]) -> Any:
    """Guess the fill value: one that stands far from all others, or for long, or else 0."""
    distinct = np.unique(values[np.isfinite(values)])
    if len(distinct) > 2:
        least, low, high, most = distinct[[0, 1, -2, -1]].astype(float)
        if max(low - least, most - high) > high - low:
            return distinct[0 if low - least > most - high else -1]
    last = values[-1, -1, -1]
    is_last = values == last
    if is_last[-1, -2:].all() or is_last[-1, :, -1].all() or (values.shape[2] > 2 and is_last[-1, -1].all()):
        return last
    windows = values[:, : values.shape[1] // _LONG_RUN * _LONG_RUN].reshape(
        len(values), -1, _LONG_RUN, values.shape[2]
    )
    runs = windows[:, :, 0][(windows == windows[:, :, :1]).all(axis=2)]
    return runs[0] if len(runs) else values.dtype.type(0)


class LossyChunks:
    """Remembers some values of the lossy chunks that were decoded last, to know them when they come back."""

    def __init__(self) -> None:
        self._probes: deque[NDArray[np.float64]] = deque(maxlen=_REMEMBERED)
        self._lock = threading.Lock()

    @staticmethod
    def _probe(chunk: NDArray[Any]) -> NDArray[np.float64]:
        places = np.random.default_rng(0).integers(chunk.size, size=_PROBES)
        return chunk.flat[places].astype(np.float64)

    def remember(self, chunk: NDArray[Any], fill: Any) -> None:
        """Note a lossy chunk that has been decoded. `fill` is None if it is unknown."""
        probe = self._probe(chunk)
        if fill is not None:
            probe[probe == float(chunk.dtype.type(fill))] = np.nan  # these may be written yet
        if np.isfinite(probe).sum() >= _LEAST_EQUAL:
            with self._lock:
                self._probes.append(probe)

    def __contains__(self, chunk: NDArray[Any]) -> bool:
        with self._lock:
            probes = np.array(self._probes).reshape(-1, _PROBES)
        changed = ((probes != self._probe(chunk)) & ~np.isnan(probes)).sum(axis=1)
        return bool((changed <= _MOST_CHANGED).any())
