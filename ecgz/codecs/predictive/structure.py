"""What is known of a block's leads without prediction: constants, lattices and relations."""

from dataclasses import astuple, dataclass, fields
from enum import IntEnum
from math import log2

import numpy as np

from ecgz.arrays import Samples
from ecgz.codecs.predictive.filters import MAX_SHIFT
from ecgz.codecs.predictive.fitting import curves_of, roughness_of, wanted_shift
from ecgz.codecs.predictive.lattice import Lattice, find_lattice, halved_lattice
from ecgz.codecs.predictive.relations import (
    MAX_BITS,
    MAX_DEPTH,
    Relation,
    Split,
    choose_contexts,
    find_sources,
    fit_relation,
    miss,
)
from ecgz.errors import ArchiveError
from ecgz.kernels.integers import StreamReader, StreamWriter
from ecgz.kernels.remainders import FEW_BITS, read_remainders, remainder_bits, write_remainders

_TRIED_ON = 2048  # samples
_MAX_WEIGHT = 1 << 27


class Kind(IntEnum):
    PREDICTED = 0
    DERIVED = 1
    CONSTANT = 2


@dataclass(frozen=True)
class Structure:
    kinds: list[int]
    lattices: list[Lattice | None]

    def leads(self, kind: Kind) -> list[int]:
        return [lead for lead, own in enumerate(self.kinds) if own == kind]

    def write(self, writer: StreamWriter) -> None:
        table = list(dict.fromkeys(filter(None, self.lattices)))
        numbers = [table.index(lattice) + 1 if lattice else 0 for lattice in self.lattices]
        writer.integers([self.kinds, numbers], np.arange(2).repeat(len(numbers)), signed=False)
        if table:
            writer.integers([astuple(lattice) for lattice in table])

    @classmethod
    def read(cls, reader: StreamReader, leads: int) -> "Structure":
        kinds, numbers = (
            reader.integers(2 * leads, np.arange(2).repeat(leads), signed=False).reshape(2, -1).tolist()
        )
        if max(kinds) > max(Kind) or max(numbers) > leads:
            raise ArchiveError("a predictive block has a lead of an unknown kind")
        rows = reader.integers(4 * max(numbers)).reshape(-1, 4).tolist() if any(numbers) else []
        table = [Lattice(*row) for row in rows]
        if any(min(lattice.numerator, lattice.denominator) < 1 for lattice in table):
            raise ArchiveError("a predictive block has a malformed lattice")
        return cls(kinds, [table[number - 1] if number else None for number in numbers])


def find_structure(samples: Samples) -> tuple[Structure, list[Samples], dict[int, Relation]]:
    """The structure, each lead's lattice codes, and the derived leads' relations."""
    kinds: list[int] = [Kind.CONSTANT if _is_constant(lead) else Kind.PREDICTED for lead in samples]
    lattices = _find_lattices(samples, kinds)
    codes = [
        lattice.codes(lead) if lattice else lead for lead, lattice in zip(samples, lattices, strict=True)
    ]
    steps = np.array([lattice.step if lattice else 1 for lattice in lattices])
    # The leads on the coarsest lattices are the ones that were measured.
    order = sorted(
        (lead for lead, kind in enumerate(kinds) if kind == Kind.PREDICTED),
        key=lambda lead: -round(4 * log2(steps[lead])),
    )
    relations = {}
    for lead, pair in find_sources(samples, order, steps).items():
        lattice = _derived_lattice(samples[lead], lattices[lead], samples[pair[0]], lattices[pair[0]])
        on_codes = lattice is not None
        first, second = (codes[each] if on_codes else samples[each] for each in pair)
        target = lattice.codes(samples[lead]) if lattice else samples[lead]
        relation = fit_relation(pair, on_codes, first, second, target)
        if relation:
            kinds[lead], relations[lead], codes[lead] = Kind.DERIVED, relation, target
            lattices[lead] = lattice
    return Structure(kinds, lattices), codes, dict(sorted(relations.items()))


def _find_lattices(samples: Samples, kinds: list[int]) -> list[Lattice | None]:
    """The leads of one device mostly share a lattice, so those before the first find get a second look."""
    lattices: list[Lattice | None] = [None] * len(samples)
    known: list[Lattice] = []
    missed: list[int] = []
    waiting = [lead for lead, kind in enumerate(kinds) if kind == Kind.PREDICTED]
    while waiting:
        lead = waiting.pop(0)
        lattices[lead] = found = find_lattice(samples[lead], known) or _narrowing(samples[lead])
        if not known:
            waiting, missed = (waiting + missed, []) if found else (waiting, [*missed, lead])
        if found and found not in known:
            known.append(found)
    return lattices


def _derived_lattice(
    samples: Samples, own: Lattice | None, source: Samples, sources: Lattice | None
) -> Lattice | None:
    """A relation holds between codes only if the samples keep to their lattices."""
    if own and own.holds(samples):
        return own
    return halved_lattice(samples, sources) if sources and sources.holds(source) else None


def _is_constant(samples: Samples) -> bool:
    return bool(samples[0] == samples[-1] and samples.min() == samples.max())


def _narrowing(samples: Samples) -> Lattice | None:
    """A lattice that narrows a signal too wide for the filters. An odd step leaves symmetric remainders."""
    if int(samples[::64].max()) - int(samples[::64].min()) < 1 << 16:
        return None
    steps = np.diff(samples)[:, None]
    excess = wanted_shift(steps, roughness_of(curves_of(steps))) - MAX_SHIFT
    return Lattice((2 << excess) - 1) if excess > 0 else None


def write_rest(
    writer: StreamWriter,
    structure: Structure,
    samples: Samples,
    codes: list[Samples],
    relations: dict[int, Relation],
) -> None:
    """All that gives the samples, once the predicted leads' codes are known."""
    for lead in structure.leads(Kind.CONSTANT):
        writer.field(int(samples[lead, 0]) & 0xFFFFFFFF, 32)
    for lead in structure.leads(Kind.PREDICTED):
        _write_values(writer, structure.lattices[lead], codes[lead], samples[lead])
    if not relations:
        return
    misses: list[Samples] = []
    chosen, parts = [], []
    for lead, relation in relations.items():
        sources = codes if relation.on_codes else samples
        whole, quarters = relation.estimate(sources[relation.first], sources[relation.second])
        remainders = codes[lead] - whole
        if remainders.any():
            relation = choose_contexts(relation, whole, quarters, remainders, misses)
        chosen.append(astuple(relation))
        parts.append((lead, remainders, relation.contexts(whole, quarters, misses)))
        misses = [*misses[1 - MAX_DEPTH :], miss(remainders, quarters)]
    writer.integers(chosen, _relation_contexts(len(chosen)))
    for lead, remainders, contexts in parts:
        _write_remainders(writer, remainders, contexts)
        _write_values(writer, structure.lattices[lead], codes[lead], samples[lead])


def read_rest(reader: StreamReader, structure: Structure, samples: Samples) -> None:
    """Complete `samples`, which holds the predicted leads' codes."""
    for lead in structure.leads(Kind.CONSTANT):
        samples[lead] = np.uint32(reader.field(32)).astype(np.int32)
    predicted, derived = structure.leads(Kind.PREDICTED), structure.leads(Kind.DERIVED)
    codes = {lead: samples[lead].copy() if structure.lattices[lead] else samples[lead] for lead in predicted}
    for lead in predicted:
        _read_values(reader, structure.lattices[lead], samples[lead])
    if not derived:
        return
    contexts = _relation_contexts(len(derived))
    table = reader.integers(len(contexts), contexts).reshape(-1, len(fields(Relation)))
    misses: list[Samples] = []
    for lead, row in zip(derived, table.tolist(), strict=True):
        relation = _checked(Relation(*row), predicted)
        sources = codes if relation.on_codes else samples
        whole, quarters = relation.estimate(sources[relation.first], sources[relation.second])
        remainders = np.zeros_like(whole)
        if mode := reader.field(2):
            remainders = read_remainders(reader, relation.contexts(whole, quarters, misses), mode > 1)
        samples[lead] = whole + remainders
        misses = [*misses[1 - MAX_DEPTH :], miss(remainders, quarters)]
        _read_values(reader, structure.lattices[lead], samples[lead])


def _relation_contexts(count: int) -> Samples:
    return np.tile(np.arange(len(fields(Relation)), dtype=np.int32), count)


def _checked(relation: Relation, predicted: list[int]) -> Relation:
    if not (
        {relation.first, relation.second} <= set(predicted)
        and relation.on_codes in (0, 1)
        and 0 <= relation.bits <= MAX_BITS
        and max(abs(relation.first_weight), abs(relation.second_weight)) <= _MAX_WEIGHT
        and 0 <= relation.split <= max(Split)
        and 0 <= relation.depth <= MAX_DEPTH
    ):
        raise ArchiveError("a predictive block has a malformed relation between leads")
    return relation


def _write_remainders(writer: StreamWriter, remainders: Samples, contexts: Samples) -> None:
    if not remainders.any():
        writer.field(0, 2)
        return
    start = remainders[:_TRIED_ON], contexts[:_TRIED_ON]
    plain = remainder_bits(*start, recall=False)
    recall = plain > FEW_BITS and remainder_bits(*start, recall=True) < plain
    writer.field(1 + recall, 2)
    write_remainders(writer, remainders, contexts, recall)


def _write_values(writer: StreamWriter, lattice: Lattice | None, codes: Samples, values: Samples) -> None:
    if lattice:
        _write_remainders(writer, values - lattice.values(codes), lattice.contexts(codes))


def _read_values(reader: StreamReader, lattice: Lattice | None, codes: Samples) -> None:
    """Turn codes into values, in place."""
    if lattice:
        mode = reader.field(2)
        remainders = read_remainders(reader, lattice.contexts(codes), mode > 1) if mode else 0
        codes[:] = lattice.values(codes) + remainders
