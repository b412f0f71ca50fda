"""tabled.md: lossless blocks whose distributions are tables."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import accumulate

from .container.fields import Fields
from .notation import at, bits, clamp, cut, dot, require, wrap
from .predictive import rest
from .predictive.predicted import Code, distribution, log16, smooth
from .predictive.side import PREDICTED, Bank, FilterLayout, Taps, magnitude, read_structure, taps_of
from .streams import Stream

SLOTS, SEGMENT = 1024, 32

Table = tuple[Sequence[int], list[int]]  # the symbols, and where the slots of each end


class PlainStream(Stream):
    def __init__(self, data: bytes) -> None:
        self.bits = [(byte >> place) & 1 for byte in reversed(data) for place in reversed(range(8))]

    def field(self, n: int) -> int:
        require(n <= len(self.bits), "a tabled block's side stream is cut short")
        return sum(self.bits.pop() << place for place in range(n))

    def count(self, most: int = 2**32) -> int:
        z = 0
        while not self.field(1):
            z += 1
        count = 2**z - 1 + self.field(z)
        require(z <= 31 and count <= most, "a tabled block has a number out of range")
        return count

    def unsigned(self, count: int, contexts: Sequence[int] = ()) -> list[int]:
        return [self.count(2**31 - 1) for _ in range(count)]

    def signed(self, count: int, contexts: Sequence[int] = ()) -> list[int]:
        return [-(c + 1) // 2 if c % 2 else c // 2 for c in (self.count() for _ in range(count))]


def wrap16(a: int) -> int:
    return (a + 2**15) % 2**16 - 2**15


def read_layout(side: PlainStream) -> FilterLayout:
    lanes = 32 if side.field(1) else 16
    banks = [Bank(side.count(most), 0, side.count(15), side.count(4), 0) for most in (8, 2)]
    return FilterLayout(lanes, 0, 0, 0, banks)


@dataclass
class Filter:
    level: int
    centre: int
    feature_weights: list[int]
    taps: list[Taps]
    start: int


def read_filter(side: PlainStream, layout: FilterLayout, earlier_leads: int) -> Filter:
    level_code, centre_code, weight_step = side.field(7), side.field(6), side.field(4)
    require(level_code <= 119, "a filter's level is out of range")
    feature_weights = [wrap16(64 * integer) for integer in side.signed(6)]
    taps = taps_of(layout, earlier_leads)
    for group in taps:
        group.weights = [wrap16(integer << weight_step) for integer in side.signed(len(group.lags))]
    return Filter(magnitude(level_code), 4 * centre_code, feature_weights, taps, side.signed(1)[0])


def take(code: Code, lane: int, table: Table, n: int) -> tuple[int, int]:
    """A symbol, and n raw bits."""
    symbols, ends = table
    slot = code.states[lane] % SLOTS
    place = bisect_right(ends, slot)
    first = at(ends, place - 1)
    left = (code.states[lane] >> 10) * (ends[place] - first) + slot - first
    state = left >> n
    code.states[lane] = state if state >= 65536 else state * 65536 + code.word()
    return symbols[place], left % 2**n


@cache
def table_of_bins(size: int, offset: int) -> Table:
    spread = (18 + 4 * (size % 4)) << (size // 4)

    def tail(d: int) -> int:
        heavy = distribution(0)[4096 - min(320 * d // spread, 4096)]
        light = distribution(1)[4096 - min(256 * d // spread, 4096)]
        return (heavy + light + 32) >> 6

    def side(d: int) -> list[int]:
        listed, left = [], max(tail(d), 1)
        while 0 < tail(d + 256) < left:
            listed.append(left - tail(d + 256))
            left, d = tail(d + 256), d + 256
        return [*listed, left]

    below, above = side(16 + 32 * offset), side(240 - 32 * offset)
    slots = [*reversed(below), SLOTS - sum(below) - sum(above), *above]
    return range(-len(below), len(above) + 1), list(accumulate(slots))


class Lane:
    """One lane of one lead."""

    def __init__(self, number: int, given: Filter, before: "Lane | None") -> None:
        self.number, self.given = number, given
        self.differences: list[int] = []
        self.errors: list[int] = []
        self.values: list[list[int]] = [[]]  # of this lead, and of the predicted leads before it, going back
        self.cross: list[int] = []
        if before:
            self.values += before.values
            self.cross = [(at(before.cross, t) + error) >> 1 for t, error in enumerate(before.errors)]
        self.quick, self.middle, self.activity = 4 * given.level, 16 * given.level, 0

    def forecast(self, t: int) -> tuple[int, int]:
        """`predicted` and `scale`."""
        around = (at(self.cross, t - 1) + at(self.cross, t + 1)) >> 1
        features = (
            self.given.level,
            self.quick >> 2,
            self.middle >> 4,
            self.activity >> 2,
            at(self.cross, t),
            around,
        )
        scale = clamp(max(wrap(dot(features, self.given.feature_weights)) >> 8, features[2]), 16, 65535)
        gate = clamp(log16(features[3] + 1) - self.given.centre, 0, 36)
        banks = [0, 0]
        for taps in self.given.taps:
            banks[taps.bank] += dot(taps.weights, (at(self.values[taps.back], t - lag) for lag in taps.lags))
        return wrap(banks[0] + (wrap(banks[1]) >> 5) * gate) >> 4, scale

    def decode_row(self, t: int, side: PlainStream, code: Code) -> None:
        predicted, scale = self.forecast(t)
        coarse = max(bits(scale) - 10, 0)
        eighths = (predicted + 128) >> (5 + coarse)
        table = table_of_bins((log16(scale) >> 2) - 16 - 4 * coarse, min(eighths % 8, 7 - eighths % 8))
        k, raw = take(code, self.number, table, coarse)
        if k in (table[0][0], table[0][-1]):
            k = with_excess(side, k)
        difference = wrap((((eighths >> 3) + (k if eighths % 8 < 4 else -k)) << coarse) + raw)
        self.differences.append(difference)
        self.values[0].append(wrap16(difference))
        self.errors.append(min(abs(wrap(256 * difference - predicted)) >> 2, 32767))
        self.quick, self.middle = (
            smooth(self.quick, self.errors[t], 2),
            smooth(self.middle, self.errors[t], 4),
        )
        self.activity = smooth(self.activity, 16 * min(abs(difference), 2047), 2)


def with_excess(side: PlainStream, outermost: int) -> int:
    return outermost - side.count() if outermost < 0 else outermost + side.count()


def remainders(code: Code, side: PlainStream, mode: int, contexts: list[int]) -> list[int]:
    if mode == 0:
        return [0] * len(contexts)
    require(mode <= 2, "the remainders' mode is unknown")
    unit, context, entries = 1 + side.field(2), -1, {}
    for _ in range(side.count()):
        context += side.count() + 1
        (usual,), fewer, more = side.signed(1), (unit * side.count()) ** 2, (unit * side.count()) ** 2
        require(context <= 1023 and abs(usual) <= 255 and fewer + more < SLOTS, "a context is out of range")
        entries[context] = usual, [fewer, fewer + more, SLOTS]

    segments = cut(contexts + [1024] * (-len(contexts) % SEGMENT), SEGMENT)
    found: list[int] = []
    is_busy = mode == 2
    while segments:
        run = side.count(len(segments) - 1) + 1
        for context in (context for segment in segments[:run] for context in segment):
            usual, ends = entries.get(context, (0, [0, 0, SLOTS]))
            stray = take(code, len(found) % len(code.states), ((-1, 1, 0), ends), 0)[0] if is_busy else 0
            found.append(usual + stray)
        segments, is_busy = segments[run:], not is_busy
    return with_exceptions(side, found[: len(contexts)])


def with_exceptions(side: PlainStream, found: list[int]) -> list[int]:
    mended, n = list(found), -1
    for _ in range(side.count()):
        n += side.count(len(found) - 2 - n) + 1
        (mended[n],) = side.signed(1)
    return mended


def tabled_block(data: bytes, leads: int, length: int) -> list[list[int]]:
    fields = Fields(data)
    side_size = fields.varint()
    require(fields.place <= 8, "a tabled block's size is too long")
    side = PlainStream(fields.take(side_size))
    structure, layout = read_structure(side, leads), read_layout(side)
    code, codes = Code(b"", fields.rest(), layout.lanes), {}

    lanes: list = [None] * layout.lanes
    for number, lead in enumerate(structure.leads(PREDICTED)):
        given = read_filter(side, layout, number)
        lanes = [Lane(j, given, before) for j, before in enumerate(lanes)]
        for t in range(-(-length // layout.lanes)):
            for lane in lanes:
                lane.decode_row(t, side, code)
        totals = accumulate(difference for lane in lanes for difference in lane.differences)
        codes[lead] = [wrap(given.start + total) for total in totals][:length]

    samples = rest.all_samples(side, partial(remainders, code), structure, codes, length)
    code.finish()
    require(len(side.bits) < 8, "a tabled block's side stream is too long")
    return samples
