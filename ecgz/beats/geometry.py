"""Where each beat lies in time: its window, its fades, and the phase of every sample."""

from typing import NamedTuple

import numpy as np

from ecgz.arrays import Indices
from ecgz.kernels.beats import FALL, ORIGIN, RISE, START, STOP, mark_phases
from ecgz.kernels.wavelet.rows import Phases

_HANDOVER = 159  # where one beat gives way to the next, in 256ths of the interval between them
_FAR = 1 << 24

# Milliseconds from R at which phases 1 to 31 begin, and the last ends.
_PHASE_EDGES = np.array([
    -400, -300, -240, -200, -165, -130, -100, -76, -58, -45, -35, -27, -20, -14, -8, -3,
    3, 8, 14, 20, 27, 36, 48, 64, 85, 115, 160, 215, 275, 340, 420, 600,
], np.int64)  # fmt: skip


class Window(NamedTuple):
    """The time axis of a codeword, in samples."""

    before: int  # R lies this far in
    length: int
    levels: int  # of the wavelet transform; `length` is a multiple of 2^levels

    @classmethod
    def of(cls, units: int, levels: int) -> "Window":
        return cls((units << levels) * 25 // 64, units << levels, levels)

    @classmethod
    def around(cls, peaks: Indices, rate: int) -> "Window":
        """A window that most of these beats fill."""
        levels = min(rate.bit_length() - 3, 10)
        interval = np.percentile(np.diff(peaks), 85) if len(peaks) > 1 else rate
        units = int(np.clip(1.1 * interval, 0.5 * rate, 1.25 * rate) / 2**levels + 0.7)
        return cls.of(min(max(units, 2), 15), levels)


def beat_table(positions: Indices, window: Window) -> Indices:
    """A row for each beat, for the kernels; its vector columns are left zero. Positions are in sixteenths."""
    peaks = (positions + 8) >> 4
    intervals = np.concatenate([[_FAR], peaks[1:] - peaks[:-1], [_FAR]])
    handovers = np.concatenate([peaks[:1] - _FAR, peaks]) + ((_HANDOVER * intervals) >> 8)
    halves = np.clip(intervals // 10, 1, max(window.length >> 4, 1))
    slopes = 32767 // halves + 1
    table = np.zeros((len(positions), 7), np.int64)
    table[:, ORIGIN] = positions - 16 * window.before
    table[:, START] = np.maximum((handovers - halves)[:-1], peaks - window.before)
    table[:, STOP] = np.minimum((handovers + halves)[1:], peaks - window.before + window.length)
    table[:, RISE], table[:, FALL] = slopes[:-1], slopes[1:]
    return table


def beat_phases(peaks: Indices, rate: int, start: int, stop: int) -> Phases:
    """The phase of samples `start` to `stop`."""
    first, last = np.searchsorted(peaks, [start, stop])
    near = peaks[max(first - 1, 0) : last + 1]
    handovers = near[:-1] + ((_HANDOVER * np.diff(near)) >> 8)
    return mark_phases(start, stop, near, handovers, (_PHASE_EDGES * rate + 500) // 1000)
