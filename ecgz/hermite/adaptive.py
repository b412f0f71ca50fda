"""The adaptive Hermite model estimation system (AHMES) of Laguna, Jané and Caminal (1992).

Times and steps are in the paper's units, with time in milliseconds.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ecgz.arrays import Floats, Mask
from ecgz.errors import OptionError
from ecgz.hermite import checks
from ecgz.hermite.expansion import without_baseline
from ecgz.kernels.analysis.adaptive import MOST_ORDERS, Settings, adapt, flag_wide, no_recent_beats

QRS_WINDOW = 200.0  # of signal; zeros extend it to twice that
LEAST_WIDTH, MOST_WIDTH = 5.0, 44.0  # wider, ten functions would not fit into the extended window
_SHARE_OF_LIMIT = 0.01  # the normalised LMS step of b, as a share of equation 17's stability limit
_PAPER_WIDTH = 20  # the b at which that limit is taken
_BATCH = 4096  # beats adapted in one call
_SLOPE_LAG = 8.0  # of the slope by which a complex's spread is measured


@dataclass(frozen=True, eq=False)
class Estimate:
    """The adaptive Hermite model as it stands after one beat."""

    weights: Floats
    width: float  # b, in milliseconds
    wide: bool
    sample: int | None = None  # the R peak, for a beat that was found in a stream of samples


class BeatEstimator:
    """Follows the Hermite weights and the width b of one lead's complexes by least mean squares (LMS).

    `weight_step` is μ1 and `width_step` is μ2. A `width_step` of 0 keeps b fixed. None scales the
    step to each beat's energy, which makes b independent of the signal's gain.
    """

    def __init__(
        self,
        fs: float,
        *,
        order: int = 10,
        width: float = 25.0,
        weight_step: float = 0.75,
        width_step: float | None = None,
    ) -> None:
        self.fs = fs
        self._period = 1000 / float(checks.positive(fs, "the sampling rate"))
        self._reach = round(QRS_WINDOW / 2 / self._period)
        self._duration = 4 * self._reach * self._period  # the paper's L·T
        if self._reach < 5:
            raise OptionError(f"a sampling rate of {fs:g} Hz is too low to resolve a QRS complex")
        if not isinstance(order, int | np.integer) or not 1 <= order <= MOST_ORDERS:
            raise OptionError(f"the order must be a whole number from 1 to {MOST_ORDERS}, not {order}")
        if not LEAST_WIDTH <= width <= MOST_WIDTH:
            raise OptionError(f"the width must be from {LEAST_WIDTH:g} to {MOST_WIDTH:g} ms, not {width}")
        if not 0 < weight_step < self._duration / order:
            limit = self._duration / order
            raise OptionError(
                f"weight_step {weight_step} is unstable: it must be above 0 and below {limit:g}"
            )
        if width_step is not None and not 0 <= width_step < np.inf:
            raise OptionError(f"width_step must be 0 or more, not {width_step}")
        step = _SHARE_OF_LIMIT * self._duration * _PAPER_WIDTH**2 if width_step is None else width_step
        self._settings = Settings(
            self._period, weight_step, step, width_step is None, LEAST_WIDTH, MOST_WIDTH
        )
        self._state = np.r_[np.zeros(order), width]
        self._recent = no_recent_beats()

    @property
    def weights(self) -> Floats:
        return np.array(self._state[:-1])

    @property
    def width(self) -> float:
        """The width b of the Hermite functions, in milliseconds."""
        return float(self._state[-1])

    def add_beat(self, samples: ArrayLike) -> Estimate:
        """Adapt to a complex whose R peak is the middle sample. Its middle 200 ms are used."""
        samples = checks.finite(samples, "the samples")
        if samples.ndim != 1 or len(samples) < 5:
            raise OptionError("a beat is one row of at least 5 samples")
        _, wide = self._adapt(samples[None])
        return Estimate(self.weights, self.width, bool(wide[0]))

    def _adapt(self, windows: Floats) -> tuple[Floats, Mask]:
        """The width and the wide flag after each of many beats."""
        extended = self._extended(windows)
        if not self._settings.is_per_energy:
            self._require_stable(extended)
        states = adapt(extended, self._settings, self._state)
        return states[:, -1], self._are_wide(extended)

    def _extended(self, windows: Floats) -> Floats:
        """The LMS filter's primary input: each complex without its baseline, padded with zeros."""
        middle = windows.shape[1] // 2
        before, after = min(middle, self._reach), min(windows.shape[1] - middle - 1, self._reach)
        extended = np.zeros((len(windows), 4 * self._reach))
        centre = 2 * self._reach
        cut = windows[:, middle - before : middle + after + 1]
        extended[:, centre - before : centre + after + 1] = without_baseline(cut)
        return extended

    def _require_stable(self, extended: Floats) -> None:
        """Refuse a width step above the stability limit of equation 17, taken at the present b."""
        energy, step = (extended**2).sum(axis=1).max(initial=0) * self._period, self._settings.width_step
        if step * energy >= self._duration * self.width**2:
            limit = self._duration * self.width**2 / energy
            raise OptionError(f"width_step {step:g} is unstable: this beat needs less than {limit:.3g}")

    def _are_wide(self, extended: Floats) -> Mask:
        """Flag the complexes that are wide in themselves, or relative to the narrower of the recent beats.

        b lags by several beats and depends on the complex's shape, so this judges the spread: the b of
        the order-0 function that has the same ratio of energy to slope energy as the complex.
        """
        lag = max(1, round(_SLOPE_LAG / self._period))
        slope = np.linalg.norm(extended[:, lag:] - extended[:, :-lag], axis=1) / (lag * self._period)
        spreads = np.linalg.norm(extended, axis=1) / np.where(slope > 0, slope, np.inf) / np.sqrt(2)
        return flag_wide(spreads, self._recent)


def estimate_widths(windows: Floats, fs: float) -> tuple[Floats, Mask]:
    """The width b and the wide flag of each of a record's complexes, under the default settings."""
    estimator = BeatEstimator(fs)
    widths, flags = zip(
        *map(estimator._adapt, np.array_split(windows, len(windows) // _BATCH + 1)), strict=True
    )
    return np.concatenate(widths), np.concatenate(flags)
