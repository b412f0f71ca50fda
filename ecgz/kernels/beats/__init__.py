"""Cutting beats out of a signal, their overlap-add, and the DPCM of their positions."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgz.arrays import Indices, Samples, Singles
from ecgz.kernels.binding import F32, I32, I64, INT, U8, bind

HISTORY = 12  # intervals that the period predictor looks back on
WEIGHT_BITS = 14
SHAPE_BITS = 16  # a beat within 2^this is placed without wrapping, with a bit to spare
_KNOTS_PER_SECOND = 8  # of the baseline

# The columns of a table of beats, as in struct Beat.
ORIGIN, START, STOP, RISE, FALL, FIRST_VECTOR, VECTORS = range(7)

_place = bind("place_beats", I32, INT, INT, INT, I64, INT, I32, INT, INT, I32, INT, INT)
_cut = bind("cut_beats", F32, INT, INT, I64, INT, F32, INT, F32, F32)
_remove_baseline = bind("remove_baseline", I32, I32, INT, INT, INT, F32)
_cut_slopes = bind("cut_slopes", F32, INT, INT, I64, INT, INT, INT, F32)
_add_tone = bind("add_tone", I32, INT, INT, INT, I32, INT, I32, INT)
_mark_phases = bind("mark_phases", U8, INT, INT, I64, I64, INT, I64)
_code_periods = bind("code_periods", I64, I32, I32, I64, INT, INT, I64, INT, F32)


def place_beats(
    table: Indices, vectors: Samples, weights: Samples, shift: int, start: int, stop: int
) -> Samples:
    """The sum of the beats, each a weighted sum of `vectors` (count, leads, window), times 2^shift."""
    kinds, leads, window = vectors.shape
    out = np.empty((leads, stop - start), np.int32)
    _place(
        out, leads, start, stop, table, len(table), vectors, kinds, window, weights, weights.shape[1], shift
    )
    return out


def cut_beats(signal: Singles, table: Indices, vectors: Singles) -> tuple[Singles, Singles]:
    """Return each beat less its first vector, (beats, leads, window), and the fades (beats, window)."""
    _, leads, window = vectors.shape
    out, fades = np.empty((len(table), leads, window), np.float32), np.empty((len(table), window), np.float32)
    _cut(signal, leads, signal.shape[1], table, len(table), vectors, window, out, fades)
    return out, fades


def cut_slopes(signal: Singles, peaks: Indices, half: int, lag: int) -> Singles:
    """The differences over 2 × `lag` samples, to `half` samples from each peak: (beats, leads, samples)."""
    slopes = np.empty((len(peaks), len(signal), 2 * half + 1), np.float32)
    _cut_slopes(signal, *signal.shape, np.ascontiguousarray(peaks), len(peaks), half, lag, slopes)
    return slopes


def remove_baseline(samples: Samples, rate: int, model: Samples | None, out: Singles) -> None:
    """Remove a baseline that follows what `model` (in sixteenths) leaves, or else the running median."""
    stride = max(rate // _KNOTS_PER_SECOND, 1)
    if _remove_baseline(np.ascontiguousarray(samples), model, *samples.shape, stride, out):
        raise MemoryError


def add_tone(signal: Samples, start: int, carrier: Samples, phasors: Samples) -> None:
    """Add a tone to `signal`, which is in sixteenths and begins at sample `start`.

    `carrier` is (2, segment) in 32768ths, and `phasors` is (leads, 2, segments) in 256ths.
    """
    _add_tone(
        signal, len(signal), start, signal.shape[1], carrier, carrier.shape[1], phasors, phasors.shape[2]
    )


def mark_phases(
    start: int, stop: int, peaks: Indices, handovers: Indices, edges: Indices
) -> NDArray[np.uint8]:
    """Give each sample its phase, from 32 `edges` about each peak and a handover between each two."""
    phases = np.zeros(stop - start, np.uint8)
    _mark_phases(phases, start, len(phases), np.ascontiguousarray(peaks), handovers, len(peaks), edges)
    return phases


class Periods(NamedTuple):
    """Beat positions as errors of a forecast. Times are in sixteenths of a sample."""

    first: int
    typical: int
    weights: Indices
    timings: Samples  # regular, early or late; like `errors`, 0 for the first beat
    errors: Samples

    def positions(self, steps: Indices) -> Indices:
        count, nothing = len(steps), np.empty(0, np.float32)
        positions = np.full(count, self.first, np.int64)
        _code_periods(
            positions, self.timings, self.errors, steps, count, self.typical, self.weights, 0, nothing
        )
        return positions


def forecast_periods(
    positions: Indices, steps: Indices, typical: int, weights: Indices, threshold: int
) -> tuple[Periods, Singles]:
    """The DPCM of `positions`, and for each interval its regressors followed by their target."""
    count = len(positions)
    timings, errors = np.zeros((2, count), np.int32)
    terms = np.empty((count - 1, HISTORY + 1), np.float32)
    _code_periods(positions.copy(), timings, errors, steps, count, typical, weights, threshold, terms)
    return Periods(int(positions[0]), typical, weights, timings, errors), terms
