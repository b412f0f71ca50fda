"""predictive.md: stored blocks, gaps, and predictive blocks."""

from itertools import accumulate
from operator import xor
from typing import NamedTuple

from ..container.fields import Fields, unzstd
from ..notation import cut, require, wrap
from ..streams import Stream
from ..template import Template
from . import predicted, rest
from .side import PREDICTED, Filter, FilterLayout, Structure, read_filters, read_layout, read_structure


def stored_block(data: bytes, leads: int, length: int) -> list[list[int]]:
    fields, n = Fields(data), leads * length
    mode, least, body = fields.unsigned(1), wrap(fields.unsigned(4)), fields.rest()
    if mode <= 32:
        require(len(body) == (n * mode + 7) // 8, "a stored block has the wrong size")
        bits = [(byte >> place) & 1 for byte in body for place in reversed(range(8))]
        offsets = [sum(bits[plane * n + i] << plane for plane in range(mode)) for i in range(n)]
    else:
        require(mode in (65, 66, 68), "a stored block's mode is unknown")
        size = mode - 64
        body = unzstd(body, n * size)
        require(len(body) == n * size, "a stored block has the wrong size")
        offsets = [int.from_bytes(body[i * size : (i + 1) * size], "little") for i in range(n)]
    return cut([wrap(least + offset) for offset in offsets], length)


def gaps(section: bytes, leads: int, length: int) -> list[tuple[int, int]]:
    """The lead and the number of each invalid sample."""
    stream = Stream(section)
    count = stream.number()
    require(count <= leads * length, "a block has too many gaps")
    flips, place = [0] * (leads * length), -1
    for integer in stream.unsigned(count, [i % 2 for i in range(count)]):
        place += integer + 1
        require(place < leads * length, "a gap lies outside its block")
        flips[place] = 1
    changed = list(accumulate(flips, xor))
    return [
        (lead, n)
        for n in range(length)
        for lead, odd in enumerate(accumulate(changed[n::length], xor))
        if odd
    ]


class Shared(NamedTuple):
    """What the slices of a sliced block share."""

    structure: Structure
    layout: FilterLayout | None  # None if no lead is predicted
    filters: list[Filter]


def read_shared(side: Stream, leads: int, has_template: bool) -> Shared:
    structure = read_structure(side, leads)
    if not (count := len(structure.leads(PREDICTED))):
        return Shared(structure, None, [])
    layout = read_layout(side, has_template)
    return Shared(structure, layout, read_filters(side, layout, count, has_template))


def predictive_block(
    data: bytes, leads: int, length: int, template: Template | None, shared: Shared | None = None
) -> list[list[int]]:
    fields = Fields(data)
    side_size, raw_size = fields.varint(), fields.varint()
    require(fields.place <= 8, "a predictive block's sizes are too long")
    side, raw, words = Stream(fields.take(side_size)), fields.take(raw_size), fields.rest()
    structure, layout, filters = shared or read_shared(side, leads, template is not None)

    codes: dict[int, list[int]] = {}
    if layout:
        codes = predicted.decode(side, raw, words, structure, layout, filters, length, template)
    return rest.all_samples(side, rest.remainders, structure, codes, length)
