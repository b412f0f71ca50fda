"""Cuts to and from the files section, where each layout is stored once and each range as a step."""

from collections.abc import Iterator, Sequence
from itertools import islice

from ecgz.container import limits
from ecgz.container.chunks import too_new
from ecgz.container.file_table import NO_CUTS, CutFields
from ecgz.errors import ArchiveError
from ecgz.formats.packing.cuts import CODINGS
from ecgz.formats.source import Cut, LeadRange


class _RangeSteps:
    """Predicts a range from the one before it, and its start from where its lead was left."""

    def __init__(self) -> None:
        self._last = LeadRange(0, 0, 0, 0)
        self._stops: dict[tuple[int, int], int] = {}

    def step_to(self, each: LeadRange) -> tuple[int, int, int, int]:
        last, stop = self._last, self._stops.get(each[:2], 0)
        self._note(each)
        return each.track - last.track, each.lead - last.lead, each.start - stop, each.length - last.length

    def range_after(self, track: int, lead: int, start: int, length: int) -> LeadRange:
        last = self._last
        place = last.track + track, last.lead + lead
        self._note(LeadRange(*place, self._stops.get(place, 0) + start, last.length + length))
        return self._last

    def _note(self, each: LeadRange) -> None:
        self._last, self._stops[each[:2]] = each, each.start + each.length


class CutTable:
    """The cuts of all files, in order."""

    def __init__(self) -> None:
        self._layouts: dict[tuple[int, bytes], int] = {}
        self._cuts: list[Cut] = []

    def add(self, cut: Cut) -> int:
        """Add a cut, and return the number of its layout."""
        self._cuts.append(cut)
        return self._layouts.setdefault((cut.coding, cut.parameters), len(self._layouts))

    def fields(self) -> CutFields:
        if not self._cuts:
            return NO_CUTS
        predictor = _RangeSteps()
        steps = [predictor.step_to(each) for cut in self._cuts for each in cut.ranges]
        return CutFields(
            list(self._layouts),
            [cut.size for cut in self._cuts],
            [len(cut.ranges) for cut in self._cuts],
            [[step[column] for step in steps] for column in range(4)],
        )


def stored_cuts(fields: CutFields, layout_numbers: Sequence[int]) -> Iterator[Cut]:
    """Yield the cuts of a files section. The caller checks that their ranges lie in the record."""
    ranges = map(_RangeSteps().range_after, *fields.range_steps)
    for number, size, count in zip(layout_numbers, fields.sizes, fields.range_counts, strict=True):
        if number >= len(fields.layouts):
            raise ArchiveError("a cut names a layout that is not there")
        coding, parameters = fields.layouts[number]
        if coding not in CODINGS:
            raise too_new(f"the coding {coding} of a file's samples")
        limits.require(size, limits.LENGTH, "bytes in a cut")
        yield Cut(coding, parameters, tuple(islice(ranges, count)), size)
