"""Any table is read rightly, refused or given a caveat, and a bound holds in the restored file."""

import datetime
import re
from dataclasses import dataclass

import numpy as np
from hypothesis import event, given, settings
from hypothesis import strategies as st

import ecgz
from tests.synthetic import ecg
from tests.tables import opened, values_of

FS, BOUND_UV, NAMES = 250, 30, ("I", "II", "V5")
COUNTS = ecg(seconds=1.6, fs=FS, leads=3)
START = datetime.datetime(2024, 2, 29, 10)

# The title, and the cell of row n
TIMES = {
    "none": None,
    "seconds": ("time (s)", lambda n: f"{n / FS:.3f}"),
    "milliseconds": ("t_ms", lambda n: f"{4 * n}"),
    "seconds called milliseconds": ("Time (ms)", lambda n: f"{n / FS:.3f}"),
    "index": ("i", str),
    "wrapping": ("seq", lambda n: f"{n % 256}"),
    "packets": ("stamp", lambda n: f"{1663000000000 + n // 5 * 20}"),
    "dates": ("when", lambda n: (START + datetime.timedelta(seconds=n / FS)).isoformat("T", "milliseconds")),
}
# The unit, the counts for each unit, and the cell of a count of 5 uV
VALUES = {
    "fixed": ("mV", None, lambda count: f"{count / 200:.3f}"),
    "shortest": ("mV", None, lambda count: f"{count / 200:g}"),
    "volts": ("V", None, lambda count: f"{count / 200_000:.3e}"),
    "microvolts": ("uV", None, lambda count: f"{5 * count}"),
    "counts": ("mV", 0, str),
    "offset counts": ("mV", 1024, lambda count: f"{count + 1024}"),
}
TITLES = {
    "none": None,
    "with units": lambda number, name, unit: f"{name} [{unit}]",
    "plain": lambda number, name, unit: name,
    "in brackets": lambda number, name, unit: f"ECG({name})",
    "from 0": lambda number, name, unit: f"{number}",
    "from 1": lambda number, name, unit: f"{number + 1}",
}
ABOVE = (
    "Sampling rate: 250 Hz",
    "# fs=0.25 kHz",
    "Sample rate: 4 ms",
    "ACC sampling rate: 52 Hz",
    "Recorded 2024-02-29 in room 12",
    "Version 1.2.3",
    "",
    "1495437325",
    "25000",
)
BETWEEN = (None, None, "Marker 5", "", "# 1 2 3", "Rhythm: 200 X 3")
BELOW = (None, None, "End of 400 samples", "", "Total: 12345")


@dataclass
class Layout:
    separator: str
    mark: str
    line_end: str
    leads: int
    time: str
    values: str
    titles: str
    above: list
    between: str
    below: str
    states_rate: bool
    states_scale: bool

    def lines(self):
        """Each line as its cells, and how many of the last are samples."""
        time, (unit, _, spell), title = TIMES[self.time], VALUES[self.values], TITLES[self.titles]
        lines = [([line], 0) for line in self.above]
        if title:
            titles = [title(n + bool(time), name, unit) for n, name in enumerate(NAMES[: self.leads])]
            first = title(0, "", "") if self.titles.startswith("from") else time and time[0]
            lines.append(([first, *titles] if time else titles, 0))
        for n, row in enumerate(COUNTS[:, : self.leads].tolist()):
            lines += [([self.between], 0)] if n == 200 and self.between is not None else []
            cells = [*([time[1](n)] if time else []), *map(spell, row)]
            lines.append(([cell.replace(".", self.mark) for cell in cells], self.leads))
        return lines + ([([self.below], 0)] if self.below is not None else [])

    def content(self):
        return "".join(self.separator.join(cells) + self.line_end for cells, _ in self.lines()).encode()

    def options(self):
        unit, baseline, _ = VALUES[self.values]
        scale = {"units": unit} | ({} if baseline is None else {"gain": 200, "baseline": baseline})
        return ({"fs": FS} if self.states_rate else {}) | (scale if self.states_scale else {})

    def microvolts(self, cell):
        unit, baseline, _ = VALUES[self.values]
        step = {"V": 1e6, "mV": 1e3, "uV": 1}[unit] if baseline is None else 5
        return float(cell.replace(",", ".")) * step


@st.composite
def layouts(draw):
    def one_of(choices):
        return draw(st.sampled_from(list(choices)))

    separator, mark = one_of([(",", "."), (";", "."), (";", ","), ("\t", "."), ("\t", ","), (" ", ".")])
    above = draw(st.lists(st.sampled_from(ABOVE), max_size=3, unique=True))
    stated = (one_of([True, True, False]) for _ in range(2))
    parts = map(one_of, (("\n", "\r\n"), (1, 2, 3), TIMES, VALUES, TITLES))
    return Layout(separator, mark, *parts, above, one_of(BETWEEN), one_of(BELOW), *stated)


def require_right(layout, source):
    signals, found = source.record.signals, values_of(source)
    assert [signal.fs for signal in signals] == [FS] * layout.leads
    if len(found) == len(COUNTS) + 1 and layout.titles.startswith("from") and layout.leads == 1:
        found = found[1:]  # no test can tell the title 0 from a sample of 0, and no bound moves it further
    if all(signal.gain for signal in signals):
        microvolts = found * [signal.microvolts_per_count * abs(signal.gain) for signal in signals]
        np.testing.assert_allclose(microvolts, 5 * COUNTS[:, : layout.leads], atol=1e-6)
    else:
        written = [cells[-count:] for cells, count in layout.lines() if count]
        assert np.array_equal(found, np.array(written, float))


def require_within_bound(layout, copy):
    text = copy.decode()
    lines = [line for line in text.split(layout.line_end)[:-1] if line and "ecgz lossy" not in line]
    for line, (cells, count) in zip(lines, [each for each in layout.lines() if each[0] != [""]], strict=True):
        if not count:
            assert line == layout.separator.join(cells)
            continue
        new = line.split(layout.separator)
        assert new[:-count] == cells[:-count]
        for before, after in zip(cells[-count:], new[-count:], strict=True):
            assert abs(layout.microvolts(after) - layout.microvolts(before)) <= BOUND_UV + 1e-6


def is_about_the_samples(caveat):
    """Remarks on a time column or on lines of text excuse no wrong sample."""
    return not re.search("hold no samples|empty lines|rises unevenly|has no unit", caveat.text)


@settings(max_examples=60)
@given(layouts())
def test_a_table_is_read_rightly_or_refused_or_has_a_caveat(layout):
    try:
        with opened(layout.content(), **layout.options()) as source:
            caveats = [*filter(is_about_the_samples, source.caveats)]
            event("caveat" if caveats else "right")
            if not caveats:
                require_right(layout, source)
        archive = ecgz.compress(layout.content(), max_error=BOUND_UV, level="fast", **layout.options())
    except (ecgz.OptionError, ecgz.InputError) as refusal:
        event("refused: " + re.sub(r"[\d.]+", "N", str(refusal))[9:110])
        return
    with ecgz.open(archive) as lossy:
        require_within_bound(layout, *lossy.files().values())
