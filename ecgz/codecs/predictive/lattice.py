"""Values that lie on a grid coarser than one count, as after a change of units."""

from dataclasses import dataclass
from fractions import Fraction
from math import log2

import numpy as np

from ecgz.arrays import Floats, Indices, Samples
from ecgz.kernels.remainders import remainder_bits

_LOOKED_AT = 8192  # samples
_LONGEST_CYCLE = 32
_LARGEST = 2**31 - 1


@dataclass(frozen=True)
class Lattice:
    """Point k is ⌊(numerator × k + bias) / denominator⌋, with one bias for k < 0 and one for the rest."""

    numerator: int
    denominator: int = 1
    below: int = 0
    above: int = 0

    @property
    def step(self) -> float:
        return self.numerator / self.denominator

    def values(self, codes: Samples) -> Samples:
        scaled = codes.astype(np.int64) * self.numerator + self.above
        if self.below != self.above:
            scaled += (codes < 0) * (self.below - self.above)
        return (scaled // self.denominator).astype(np.int32)

    def codes(self, values: Samples) -> Samples:
        """The nearest point to each value."""
        scaled = values.astype(np.int64) * self.denominator + (
            (self.numerator + self.denominator - 1) // 2 - self.above
        )
        if self.below != self.above:
            scaled -= (values < 0) * (self.below - self.above)
        return (scaled // self.numerator).astype(np.int32)

    def contexts(self, codes: Samples) -> Samples:
        cycle = self.denominator if self.denominator <= _LONGEST_CYCLE else 1
        return 2 * (codes - codes // cycle * cycle) + (codes < 0)

    def scale(self, signal: Samples) -> Samples:
        """A guide's signal in steps of the lattice."""
        return (signal.astype(np.int64) * self.denominator // self.numerator).astype(np.int32)

    def misses(self, values: Samples) -> int:
        return np.count_nonzero(self.values(self.codes(values)) != values)


def find_lattice(samples: Samples, known: list[Lattice]) -> Lattice | None:
    """The lattice that all or most samples lie on; one of the `known` ones if it does as well."""
    some = samples[:: -(-len(samples) // _LOOKED_AT)]
    values, counts = np.unique(some, return_counts=True)
    if len(values) < 2 or len(some) < 64:
        return None
    gaps = np.diff(values.astype(np.int64))
    common = int(np.gcd.reduce(gaps))
    if 1 < common <= _LARGEST:
        bias = int(values[0]) % common
        return Lattice(common, 1, bias, bias)
    if len(values) < 16:
        return None
    step = _rough_step(values.astype(np.int64), counts)
    if step is None:
        return None
    for lattice in known:
        if abs(lattice.step / step - 1) < 0.02 and not lattice.misses(values):
            return lattice
    lattice = _fit(values, counts, step)
    if lattice is None or not lattice.misses(values):
        return lattice
    alike = [
        other
        for other in known
        if other.step == lattice.step and other.misses(some) <= 1.2 * lattice.misses(some)
    ]
    lattice = alike[0] if alike else lattice
    codes = lattice.codes(some)
    bits = remainder_bits(some - lattice.values(codes), lattice.contexts(codes), recall=True) / len(some)
    return lattice if bits < 0.6 * log2(lattice.step) else None


def _rough_step(values: Indices, counts: Indices) -> float | None:
    """The period of the histogram where it is densest."""
    centre = int(np.searchsorted(np.cumsum(counts), counts.sum() // 2))
    near = slice(max(centre - 16, 0), centre + 17)
    gaps, heights = np.diff(values[near]), counts[near]
    if gaps.max() == 1 and np.abs(np.diff(heights, 2)).sum() < 1.2 * heights.sum():
        return None
    gap = int(np.sort(gaps)[len(gaps) // 2])
    if gap > 512:
        return None
    reach = 64 << gap.bit_length()
    inside = np.abs(values - values[centre]) < reach
    histogram = np.zeros(8 * reach)
    histogram[values[inside] - values[centre] + reach] = np.sqrt(counts[inside])
    strengths = np.abs(np.fft.rfft(histogram)) / histogram.sum()
    strengths[: len(histogram) // (2 * gap + 4)] = 0
    if strengths.max() < 0.55:
        return _fine_step(gaps, heights, strengths)
    first = int(np.argmax(strengths > 0.8 * strengths.max()))
    return len(histogram) / (first + int(strengths[first : first + first // 4 + 1].argmax()))


def _fine_step(gaps: Indices, heights: Indices, strengths: Floats) -> float | None:
    """A step under two counts shows as codes that are missing among well-used ones, and as an alias."""
    if gaps.max() != 2 or heights.min() < 4:
        return None
    size = 2 * (len(strengths) - 1)
    alias = 1 - 1 / gaps.mean()
    first, last = (round(size * (alias + side)) for side in (-0.04, 0.04))
    return 1 / (1 - (max(first, 1) + int(strengths[max(first, 1) : last].argmax())) / size)


def _fit(values: Samples, counts: Indices, step: float) -> Lattice | None:
    """The simplest fraction near `step` that misses the fewest samples."""
    places = values.astype(float)
    centre = places[np.searchsorted(np.cumsum(counts), counts.sum() // 2)]
    turns = np.exp(2j * np.pi * (places - centre) / step) @ (counts * (np.abs(places - centre) < 16 * step))
    origin, jump, reach = centre + np.angle(turns) * step / (2 * np.pi), 0.0, 16 * step
    negative = (values < 0) - float(centre < 0)
    while True:
        codes = np.rint((places - origin - jump * negative) / step)
        terms = np.stack([codes, np.ones(len(codes)), negative])
        weighted = terms * (np.sqrt(counts) * (np.abs(places - centre) <= reach))
        change = np.linalg.solve(
            weighted @ terms.T + 0.1 * np.eye(3), weighted @ (places - [step, origin, jump] @ terms)
        )
        step, origin, jump = step + change[0], origin + change[1], jump + change[2]
        if step < 1.03:
            return None
        if reach > 2 * (places[-1] - places[0]):
            break
        reach *= 3
    whole = codes.astype(np.int64)
    whole -= whole[values >= 0].min() if centre >= 0 else whole[values < 0].max() + 1
    whole += int(
        np.floor((origin + jump * (-1 if centre < 0 else 0) + step * (codes[0] - whole[0]) + 0.5) / step)
    )
    best, fewest = None, counts.sum() + 1
    for fraction in _fractions(step, _tightest_step(places, codes, step), float(np.ptp(codes))):
        lattice = _with_biases(fraction, values, counts, whole)
        missed = counts[lattice.values(lattice.codes(values)) != values].sum() if lattice else fewest
        if missed < 0.8 * fewest or best is None:
            best, fewest = lattice, missed
        if not fewest:
            break
    return best


def _tightest_step(places: Floats, codes: Floats, step: float) -> float:
    """The step near `step` that keeps the values in the narrowest band, on each side of zero."""
    sides = [side for side in (places < 0, places >= 0) if side.any()]
    reach = 0.5 / (np.ptp(codes) + 1)
    for _ in range(3):
        steps = step + reach * np.linspace(-1, 1, 17)
        widths = [np.ptp(places[side] - np.outer(steps, codes[side]), axis=1) for side in sides]
        step, reach = float(steps[np.max(widths, axis=0).argmin()]), reach / 8
    return step


def _fractions(likeliest: float, tightest: float, span: float) -> list[Fraction]:
    simple = [Fraction(likeliest).limit_denominator(most) for most in (1, 8, 32, 128)]
    close = [Fraction(tightest).limit_denominator(most) for most in (128, 1024, 65536)]
    return [each for each in dict.fromkeys(simple + close) if abs(each - likeliest) * span < 1 < each]


def _with_biases(step: Fraction, values: Samples, counts: Indices, codes: Indices) -> Lattice | None:
    """On each side of zero, the bias that puts the most samples on the lattice."""
    least = step.denominator * values.astype(np.int64) - step.numerator * codes
    biases = []
    for side in (values < 0, values >= 0):
        if side.any():
            order = np.argsort(least[side])
            starts, totals = least[side][order], np.r_[0, np.cumsum(counts[side][order])]
            covered = totals[1:] - totals[np.searchsorted(starts, starts - step.denominator, "right")]
            biases.append(int(starts[covered.argmax()]))
    if max(step.numerator, *map(abs, biases)) > _LARGEST:
        return None
    return Lattice(step.numerator, step.denominator, biases[0], biases[-1])
