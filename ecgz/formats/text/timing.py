"""The sampling rate that a table's time column gives."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ecgz.arrays import Floats
from ecgz.caveats import Caveat
from ecgz.formats.plausibility import FASTEST, SLOWEST
from ecgz.formats.text.cutting import Block, Series
from ecgz.formats.text.header import SECONDS
from ecgz.formats.text.table import Role, Table
from ecgz.kernels.decimal import NO_NUMBER

_DAY = 86400
_REGULAR_SHARE = 0.95
_MOST_DRIFT = 0.02  # of the whole duration, from a straight line
_LEAST_PRECISION = 0.01
_MOST_FALLS = 0.4  # of the steps
_FLOAT_PRECISION = 1e-7
_OTHER_RATE = 1.1
_MOST_BREAKS = 4096
_BREAK_SECONDS = 0.05


class Rate(NamedTuple):
    fs: float
    is_certain: bool  # the column's unit is known
    precision: float  # relative
    jumps: int = 0
    remark: str = ""


class Clock:
    """Watches the steps of one column, in bounded memory."""

    def __init__(self, table: Table, number: int) -> None:
        column = table.columns[number]
        self.title = f"the column {column.name!r}" if column.name else f"column {number}"
        self._units = "s" if column.stamp_parts else column.units if column.units in SECONDS else ""
        before = (each for each in table.columns[:number] if each.role != Role.TEXT)
        first = sum(each.stamp_parts or 1 for each in before)
        parts = _time_of_day(table, number) if column.stamp_parts else range(1)
        self._places = slice(first + parts.start, first + parts.stop)
        self._period = _DAY if column.stamp_parts and len(parts) == 3 else 0
        self._last: float | None = None
        self._usual = self._regular_time = self._time = 0.0
        self._steps = self._regular_steps = self._falls = self._rows = 0
        self._breaks: list[tuple[int, float]] = []  # (row, step to it) of the first irregular steps
        self._resolution = 1.0
        self._course: list[tuple[int, float]] = []  # (steps, time) at some of the rows where it changes

    def add(self, series: Sequence[Series]) -> None:
        parts = [each.numbers for each in series[self._places]]
        if not parts:
            return
        times: Floats = np.zeros(len(parts[0].values))
        for part in parts:
            times = 60 * times + np.where(part.spellings["sign"] == NO_NUMBER, np.nan, part.values)
        times[~(np.abs(times) < 1e100)] = np.nan
        self._resolution = min(self._resolution, 10.0 ** max(-30, int(parts[-1].spellings["exponent"].min())))
        steps = np.diff(times if self._last is None else np.append(self._last, times))
        self._rows += len(times)
        rows = self._rows - len(steps) + np.flatnonzero(~np.isnan(steps))
        steps, self._last = steps[~np.isnan(steps)], float(times[-1])
        if self._period:  # midnight passes, and noon on a clock of twelve hours
            steps = np.where(steps < -self._period / 4, steps % (self._period / 2), steps)
        if not len(steps):
            return
        self._usual = self._usual or float(np.median(steps))
        is_regular = np.abs(steps - self._usual) <= max(self._usual / 2, 1.01 * self._resolution)
        is_usual = np.abs(steps - self._usual) < self._resolution / 2
        if 0 < self._usual < 1.5 * self._resolution and is_usual.mean() > _REGULAR_SHARE:
            is_regular = is_usual  # one step of twice the size is a lost sample, and no rounding
        breaks = np.flatnonzero(~is_regular)[: _MOST_BREAKS - len(self._breaks)]
        self._breaks += zip(rows[breaks].tolist(), steps[breaks].tolist(), strict=True)
        self._falls += int(np.count_nonzero(steps < 0))
        self._regular_steps += int(is_regular.sum())
        self._regular_time += float(steps[is_regular].sum())
        course, changes = self._time + np.cumsum(steps), np.flatnonzero(steps)
        some = np.append(changes[:: len(changes) // 16 + 1], changes[-1:])
        self._course += zip((self._steps + some + 1).tolist(), course[some].tolist(), strict=True)
        self._steps, self._time = self._steps + len(steps), float(course[-1])

    def breaks(self, fs: float) -> list[range]:
        """List the rows about each long jump of times that are otherwise even. No interval may cross them."""
        if self._usual <= 0 or self._regular_steps < _REGULAR_SHARE * self._steps:
            return []
        reach = math.ceil(_BREAK_SECONDS * fs / 2)
        rows = (row for row, step in self._breaks if abs(step) > 2 * reach * self._usual)
        return [range(max(0, row - reach), min(row + reach, self._rows)) for row in rows]

    @property
    def often_falls(self) -> bool:
        return self._falls > _MOST_FALLS * self._steps

    def rate(self) -> Rate | str:
        """Return the rate, or why there is none."""
        if self._time <= 0:
            return f"{self.title} does not rise"
        if not self._units and self._resolution == 1 == self._usual:
            return f"{self.title} rises by 1, and may count samples or milliseconds"
        jumps = self._steps - self._regular_steps
        if self._regular_time > 0 and self._regular_steps >= _REGULAR_SHARE * self._steps:
            rate = self._rate(self._regular_steps, self._regular_time, jumps)
            if isinstance(rate, Rate) or not jumps:
                return rate
        # A packet's samples share one time, so the rows after the last change have taken none.
        count = self._course[-1][0]
        drift = max(abs(time - self._time * steps / count) for steps, time in self._course)
        if drift > _MOST_DRIFT * self._time:
            return f"{self.title} rises unevenly"
        first, begin = self._course[0] if not self._usual and len(self._course) > 2 else (0, 0.0)
        rate = (
            self._rate(count - first, self._time - begin, 0) if count > first and self._time > begin else ""
        )
        rate = rate or f"{self.title} rises unevenly"
        if isinstance(rate, str):
            return rate
        return rate._replace(
            jumps=jumps, remark=f"{self.title} rises unevenly, so {rate.fs:g} Hz is its mean rate"
        )

    def _rate(self, steps: int, time: float, jumps: int) -> Rate | str:
        fitting = (
            units for units in ("s", "ms", "us", "ns") if SLOWEST <= steps / time / SECONDS[units] <= FASTEST
        )
        units = self._units or next(fitting, "")
        if not units or not 1e-9 < steps / time / SECONDS[units] <= (FASTEST if jumps else 1e12):
            return f"{self.title} rises by {time / steps:g}, in a unit that is not known"
        precision = max(self._resolution * (1 + jumps) / time, _FLOAT_PRECISION)
        fs = steps / time / SECONDS[units]
        is_even = not jumps and abs(time - steps * self._usual) <= _FLOAT_PRECISION * time
        if precision > _LEAST_PRECISION and not is_even:
            return f"{self.title} is too coarse"
        precision = min(precision, _LEAST_PRECISION / 10) if is_even else precision
        fs = next(each for digits in range(20) if abs((each := round(fs, digits)) / fs - 1) <= precision)
        remarks = []
        if not self._units and units != "s":
            remarks.append(
                f"{self.title} has no unit, and is taken as {units}, which gives {fs:g} Hz (see --fs)"
            )
        if jumps:
            remarks.append(
                f"{self.title} jumps at {jumps} of its rows, but the samples are read as evenly spaced"
            )
        return Rate(fs, bool(self._units), precision, jumps, "; ".join(remarks))


def _time_of_day(table: Table, number: int) -> range:
    """Return which of a stamp's numbers are its hours, minutes and seconds."""
    pattern = rb"\d+(?:[%s]\d+)?" % table.columns[number].stamp_mark
    cells = (row[number] for row in table.rows if number < len(row))
    found = next(filter(None, (re.search(rb"\d+:(?:\d+:)?%s" % pattern, cell) for cell in cells)), None)
    if not found:
        return range(0)
    first = len(re.findall(pattern, found.string[: found.start()]))
    return range(first, first + found[0].count(b":") + 1)


def watched(blocks: Iterable[Block], clocks: Sequence[Clock]) -> Iterator[Block]:
    for block in blocks:
        for clock in clocks:
            clock.add(block.series)
        yield block


def clock_caveats(clocks: Sequence[Clock], given: float | None) -> Iterator[Caveat]:
    """Say if the newest row seems to come first, or if columns have times of their own at other rates."""
    for title in (clock.title for clock in clocks if clock.often_falls):
        yield Caveat.note(f"{title} often falls, but the rows are read in their order")
    rates = [rate.fs for clock in clocks if isinstance(rate := clock.rate(), Rate) and not rate.remark]
    if not given and rates and max(rates) > _OTHER_RATE * min(rates):
        yield Caveat.doubt(
            f"its time columns give {min(rates):g} and {max(rates):g} Hz; give --columns and --fs"
        )


def best_rate(clocks: Sequence[Clock]) -> Rate | str:
    """Return the rate of the steadiest clock, and among those of the finest, or why there is none."""
    found = [clock.rate() for clock in clocks]
    rates = [rate for rate in found if isinstance(rate, Rate)]
    if rates:
        return min(rates, key=lambda rate: (not rate.is_certain, rate.jumps, rate.precision))
    return found[0] if found else "it has no time column, and no line above the rows states it"
