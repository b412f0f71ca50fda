"""predictive.md, "The rest" to "Remainders": derived leads and grids."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

from ..notation import cut, require, within, wrap
from ..streams import Stream
from .side import CONSTANT, DERIVED, PREDICTED, Grid, Structure

ReadRemainders = Callable[[Any, int, list[int]], list[int]]  # from a side stream, a mode and the contexts


class Relation(NamedTuple):
    first: int
    second: int
    on_codes: int
    precision: int
    first_weight: int
    second_weight: int
    constant: int
    split: int
    pivot: int
    depth: int


def all_samples(
    side: Stream, read: ReadRemainders, structure: Structure, codes: dict[int, list[int]], length: int
) -> list[list[int]]:
    """Every lead's samples, given the predicted leads' codes."""
    samples = {lead: [wrap(side.field(32))] * length for lead in structure.leads(CONSTANT)}
    for lead in structure.leads(PREDICTED):
        samples[lead] = to_samples(side, codes[lead], structure.grids[lead], read)
    deviations: list[list[int]] = []
    for lead, relation in zip(structure.leads(DERIVED), read_relations(side, structure), strict=True):
        derived = derive(side, relation, codes if relation.on_codes else samples, deviations, read)
        samples[lead] = to_samples(side, derived, structure.grids[lead], read)
    return [samples[lead] for lead in sorted(samples)]


def read_relations(side: Stream, structure: Structure) -> list[Relation]:
    count = len(structure.leads(DERIVED))
    relations = [Relation(*ten) for ten in cut(side.signed(10 * count, [*range(10)] * count), 10)]
    for each in relations:
        require(
            {each.first, each.second} <= {*structure.leads(PREDICTED)}, "a lead derives from no predicted one"
        )
        ranges = (each.on_codes, 1), (each.precision, 24), (each.split, 2), (each.depth, 3)
        weights = (abs(each.first_weight), 2**27), (abs(each.second_weight), 2**27)
        require(all(0 <= value <= most for value, most in ranges + weights), "a relation is out of range")
    return relations


def derive(
    side: Stream,
    relation: Relation,
    leads: dict[int, list[int]],
    deviations: list[list[int]],
    read: ReadRemainders,
) -> list[int]:
    """A derived lead's codes. Its deviations go before those of the derived leads so far."""
    wholes, quarters, contexts = [], [], []
    for n, (a, b) in enumerate(zip(leads[relation.first], leads[relation.second], strict=True)):
        total = relation.first_weight * a + relation.second_weight * b + relation.constant
        wholes.append(wrap(total >> relation.precision))
        quarters.append(((4 * total) >> relation.precision) % 4)
        which = (0, wholes[n] >= relation.pivot, wholes[n] % 2)[relation.split]
        earlier = zip((8, 40, 200), deviations[: relation.depth], strict=False)
        contexts.append(quarters[n] + 4 * which + sum(times * each[n] for times, each in earlier))
    found = read(side, side.field(2), contexts)
    deviations.insert(
        0, [within(2 * remainder - (quarters[n] >> 1), 2) + 2 for n, remainder in enumerate(found)]
    )
    return [wrap(whole + remainder) for whole, remainder in zip(wholes, found, strict=True)]


def to_samples(side: Stream, codes: list[int], grid: Grid | None, read: ReadRemainders) -> list[int]:
    if grid is None:
        return codes
    cycle = grid.denominator if grid.denominator <= 32 else 1
    found = read(side, side.field(2), [2 * (k % cycle) + (k < 0) for k in codes])
    return [wrap(grid.point(k) + remainder) for k, remainder in zip(codes, found, strict=True)]


def remainders(side: Stream, mode: int, contexts: list[int]) -> list[int]:
    if mode == 0:
        return [0] * len(contexts)
    counts: dict[tuple, list[int]] = defaultdict(lambda: [0, 0])
    last: dict[int, int] = defaultdict(int)

    def decide(context: int, name: int | str) -> int:
        n = counts[context, last[context], name]
        b = side.bit(65536 * (4 * n[1] + 1) // (4 * (n[0] + n[1]) + 2))
        n[b] += 1
        if n[b] > 1023:
            n[:] = n[0] // 2, n[1] // 2
        return b

    found = []
    for context in contexts:
        w = remainder = 0
        while w < 32 and decide(context, w):
            w += 1
        if w:
            size = 1
            for _ in range(w - 1):
                size = 2 * size + (decide(context, "top") if w == 2 else side.bit(32768))
            remainder = wrap(-size if decide(context, "sign") else size)
        if mode >= 2:
            last[context] = (remainder > 0) + 2 * (remainder < 0)
        found.append(remainder)
    return found
