"""predictive.md, "Distributions" to "Decoding a predicted lead"."""

from bisect import bisect_right
from functools import cache
from itertools import accumulate

from ..notation import at, bits, clamp, dot, require, within, wrap
from ..streams import Stream
from ..template import Template
from .side import (
    HUM,
    PREDICTED,
    TEMPLATE,
    Filter,
    FilterLayout,
    Structure,
    read_starts,
)

ESCAPE = 32764
MARGIN = 128  # zeros on both sides of a series, more than any tap reaches


@cache
def distribution(shape: int) -> list[int]:
    """F(z) at place z + 4096."""
    width = (2 ** (shape + 2) - 1) * 2**18
    densities = [width * 2**30 // (width + (2 * i + 1) ** 2) for i in range(4096)]
    for _ in range(shape + 1):
        densities = [density**2 >> 30 for density in densities]
    sums = [0, *accumulate(densities)]
    halves = [(16382 * each + sums[-1] // 2) // sums[-1] for each in sums]
    return [16382 - half for half in halves[:0:-1]] + [16382 + half for half in halves]


class Code:
    """The words and the raw bits."""

    def __init__(self, raw: bytes, words: bytes, lanes: int) -> None:
        require(len(words) % 2 == 0, "a predictive block has half a word")
        self.words = [words[i] + 256 * words[i + 1] for i in reversed(range(0, len(words), 2))]
        self.bits = [(byte >> place) & 1 for byte in reversed(raw) for place in reversed(range(8))]
        self.states = [self.word() + 65536 * self.word() for _ in range(lanes)]

    def word(self) -> int:
        require(self.words, "a predictive block runs out of words")
        return self.words.pop()

    def raw(self, n: int) -> int:
        require(n <= len(self.bits), "a predictive block runs out of raw bits")
        return sum(self.bits.pop() << place for place in range(n))

    def finish(self) -> None:
        ended = set(self.states) == {65536} and not self.words and len(self.bits) < 8
        require(ended, "a predictive block does not end where it should")

    def residual(self, lane: int, shape: int, coarse: int, offset: int, spread: int) -> int:
        edges, slot = distribution(shape), self.states[lane] % 32768

        def edge(k: int) -> int:
            return edges[4096 + within(256 * (256 * k - offset) // spread, 4096)]

        if slot < ESCAPE:
            z = bisect_right(edges, slot) - 1 - 4096
            k = ((z + 1) * spread + 256 * offset - 1) >> 16
            first = edge(k)
            slots, residual = edge(k + 1) - first, (k << coarse) + self.raw(coarse)
        else:
            first, slots, residual = ESCAPE, 4, self.escaped()
        state = (self.states[lane] >> 15) * slots + slot - first
        self.states[lane] = state if state >= 65536 else state * 65536 + self.word()
        return residual

    def escaped(self) -> int:
        z = self.raw(self.raw(5) + 1)
        return -(z + 1) // 2 if z % 2 else z // 2


def log16(a: int) -> int:
    n = bits(a)
    return 16 * (n - 2) + (16 * a >> (n - 1))


def smooth(a: int, x: int, n: int) -> int:
    return a - (a >> n) + x


class Lane:
    """One lane of one lead. Row t of each series is at place MARGIN + t."""

    def __init__(
        self,
        layout: FilterLayout,
        given: Filter,
        rows: int,
        g: list[int],
        phases: list[int],
        before: "Lane | None",
    ) -> None:
        self.layout, self.given, self.phases = layout, given, phases
        self.value, self.hum, self.slope, self.error, self.cross_error = (
            [0] * (rows + 2 * MARGIN) for _ in range(5)
        )
        for t in range(1, len(g)):
            self.slope[MARGIN + t] = within(wrap(g[t] - g[t - 1]) >> given.shift, 32767)
        self.values = [self.value]  # of this lead, and of the predicted leads before it, going back
        if before:
            self.values += before.values
            self.cross_error = [(a + b) >> 1 for a, b in zip(before.cross_error, before.error, strict=True)]
        self.quick, self.middle, self.slow, self.activity = (times * given.level for times in (4, 16, 128, 4))
        self.near = self.far = self.lms_output = 0
        self.memory, self.input, self.lms_weights = [0] * layout.period, [0] * 8, [0] * 8
        self.differences: list[int] = []

    def decode_row(self, t: int, code: Code, number: int) -> None:
        shift, scale = self.given.shift, self.scale(t)
        predicted = self.forecast(t, scale)
        mean = wrap(((predicted + 16 * self.slope[MARGIN + t]) << shift) + 128)
        coarse = max(bits(scale) + shift - 12, 0)
        offset, spread = (mean % 256) >> coarse, max((scale << shift) >> coarse, 16)
        residual = code.residual(number, self.given.shape, coarse, offset, spread)
        self.differences.append(wrap((mean >> 8) + residual))
        self.learn(t, self.differences[-1], predicted)
        self.update_lms(within(256 * (256 * within(residual >> coarse, 1000) + 128 - offset) // spread, 768))

    def scale(self, t: int) -> int:
        cross_error, now = self.cross_error, MARGIN + t
        self.near, self.far = (
            smooth(self.near, cross_error[now + 3], 3),
            smooth(self.far, cross_error[now], 7),
        )
        features = [
            self.given.level,
            self.quick >> 2,
            self.middle >> 4,
            self.slow >> 7,
            self.activity >> 2,
            abs(self.slope[now]) + abs(self.slope[now + 1]),
            cross_error[now],
            cross_error[now - 1] + cross_error[now + 1],
            self.near >> 3,
            self.far >> 7,
        ]
        scale = clamp(max(wrap(dot(features, self.given.feature_weights)) >> 8, features[2]), 1, 2**19 - 1)
        if self.given.gains:
            scale = clamp((scale * self.given.gains[at(self.phases, t)]) >> 6, 1, 2**19 - 1)
        return scale

    def forecast(self, t: int, scale: int) -> int:
        banks, now = [0, 0, 0], MARGIN + t
        for taps in self.given.taps:
            series = (
                self.slope
                if taps.kind == TEMPLATE
                else self.hum
                if taps.kind == HUM
                else self.values[taps.back]
            )
            banks[taps.bank] += dot(taps.weights, series[now - taps.lags.start : now - taps.lags.stop : -1])
        gate1 = clamp(log16(scale) - self.given.centres[0], -24, 36)
        gate2 = clamp(log16((self.activity >> 2) + 1) - self.given.centres[1], 0, 36)
        total = wrap(banks[0] + (wrap(banks[1]) >> 5) * gate1 + (wrap(banks[2]) >> 5) * gate2)
        return clamp((total >> 8) + ((self.lms_output * scale) >> 8), -(2**19), 2**19 - 1)

    def learn(self, t: int, difference: int, predicted: int) -> None:
        now = MARGIN + t
        rise = within(wrap(16 * difference) >> self.given.shift, 65535)
        value = self.value[now] = within(rise - self.slope[now], 32767)
        error = self.error[now] = min(abs(16 * value - predicted) >> 2, 65535)
        self.quick = smooth(self.quick, error, 2)
        self.middle = smooth(self.middle, error, 4)
        self.slow = smooth(self.slow, error, 7)
        self.activity = smooth(self.activity, abs(rise), 2)
        if self.layout.period:
            place = t % self.layout.period
            self.memory[place] = smooth(self.memory[place], within(value, 2 * self.given.level), 6)
            self.hum[now] = within(self.memory[place] >> 4, 32767)

    def update_lms(self, innovation: int) -> None:
        self.lms_weights = [
            clamp(weight + ((past * innovation * self.layout.lms_step + 16384) >> 15), -32768, 32767)
            for weight, past in zip(self.lms_weights, self.input, strict=True)
        ]
        self.input = [within(innovation + self.lms_output, 768), *self.input[:7]]
        self.lms_output = within(dot(self.input, self.lms_weights) >> 15, 768)


def decode(
    side: Stream,
    raw: bytes,
    words: bytes,
    structure: Structure,
    layout: FilterLayout,
    filters: list[Filter],
    length: int,
    template: Template | None,
) -> dict[int, list[int]]:
    """The codes of each predicted lead, by its number."""
    leads = structure.leads(PREDICTED)
    rows = -(-length // layout.lanes)
    starts = read_starts(side, len(leads), -(-length // rows))
    stretches = [slice(j * rows, (j + 1) * rows) for j in range(layout.lanes)]
    code, codes = Code(raw, words, layout.lanes), {}

    lanes: list = [None] * layout.lanes
    for lead, given, its_starts in zip(leads, filters, starts, strict=True):
        g, phases = (template.signal[lead], template.phases) if template else ([], [])
        if grid := structure.grids[lead]:
            g = [wrap(value * grid.denominator // grid.numerator) for value in g]
        lanes = [
            Lane(layout, given, rows, g[part], phases[part], lanes[j]) for j, part in enumerate(stretches)
        ]
        for t in range(rows):
            for j, lane in enumerate(lanes):
                lane.decode_row(t, code, j)
        codes[lead] = [
            wrap(start + total)
            for start, lane in zip(its_starts, lanes, strict=False)
            for total in accumulate(lane.differences)
        ][:length]
    code.finish()
    return codes
