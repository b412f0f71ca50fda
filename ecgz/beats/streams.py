"""The DPCM side streams: beat periods, and series such as amplitudes."""

import numpy as np

from ecgz.arrays import Indices, Samples, Singles
from ecgz.kernels.beats import HISTORY, Periods, forecast_periods
from ecgz.kernels.integers import StreamReader, StreamWriter
from ecgz.kernels.wavelet.rows import Row, RowKind

_THRESHOLDS = (40, 4096, 24, 64)  # how far an interval may stray and be regular, in 256ths


def write_series(writer: StreamWriter, values: Indices) -> None:
    """Write a series as differences from the last value or from the median, whichever are smaller."""
    median = int(np.median(values)) if len(values) else 0
    options = [values - median, np.diff(values, prepend=median)]
    from_last = int(np.argmin([np.log1p(np.abs(option)).sum() for option in options]))
    writer.integers([from_last, median])
    writer.integers(options[from_last])


def read_series(reader: StreamReader, count: int) -> Indices:
    from_last, median = reader.integers(2)
    differences = reader.integers(count)
    series: Indices = median + (np.cumsum(differences) if from_last else differences)
    return series


def encode_periods(
    positions: Indices, steps: Indices, codewords: Indices, iterations: int
) -> tuple[bytes, Indices]:
    """The period section, and the positions that it holds: each within about half its step.

    Positions and steps are in sixteenths of a sample; there is at least one beat.
    """
    typical = int(np.median(np.diff(positions))) // 16 if len(positions) > 1 else 0
    trials = []
    for threshold in _THRESHOLDS[: max(iterations * iterations, 1)]:
        plain, terms = forecast_periods(
            positions, steps, 16 * typical, np.zeros(HISTORY, np.int64), threshold
        )
        weights = _fit_weights(terms[plain.timings[1:] == 0])
        periods, _ = forecast_periods(positions, steps, 16 * typical, weights, threshold)
        trials.append((_write_periods(periods, codewords), periods))
    data, periods = min(trials, key=lambda trial: len(trial[0]))
    return data, periods.positions(steps)


def _write_periods(periods: Periods, codewords: Indices) -> bytes:
    writer = StreamWriter()
    weights, has_timings = np.trim_zeros(periods.weights, "b"), periods.timings.any()
    writer.number(periods.first)
    writer.number(periods.typical // 16)
    writer.field(len(weights), 4)
    writer.field(int(has_timings), 1)
    writer.integers(weights)
    if has_timings:
        writer.integers(periods.timings, codewords, signed=False)
    _error_row(periods.timings, codewords).write(writer, periods.errors)
    return writer.finish()


def _error_row(timings: Samples, codewords: Indices) -> Row:
    after_unusual = np.r_[False, timings[:-1] > 0] & (timings == 0)
    return Row(RowKind.PERIODS, (timings + 3 * after_unusual + 4 * np.minimum(codewords, 7)).astype(np.uint8))


def _fit_weights(terms: Singles) -> Indices:
    """The autoregression, in 64ths, of the order that saves the most bits; outliers count for little."""
    weights = np.zeros(HISTORY, np.int64)
    if len(terms) < 2 * HISTORY:
        return weights
    rows = terms.astype(float)
    errors = rows[:, -1] - rows[:, 0]
    for _ in range(2):
        weighted = rows / (errors**2 + 4 * np.median(errors**2) + 1)[:, None]
        gram = weighted.T @ rows
        gram += (1e-4 * gram.trace() / HISTORY + 1e-9) * np.eye(HISTORY + 1)
        errors = rows[:, -1] - rows[:, :-1] @ np.linalg.solve(gram[:-1, :-1], gram[:-1, -1])
    left = gram[-1, -1] - np.cumsum(np.r_[0, np.linalg.cholesky(gram)[-1, :-1] ** 2])
    order = int(np.argmin(len(rows) / 2 * np.log2(left) + 7 * np.arange(HISTORY + 1)))
    weights[:order] = np.rint(64 * np.linalg.solve(gram[:order, :order], gram[:order, -1])).clip(-256, 256)
    return weights
