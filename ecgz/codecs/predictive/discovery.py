"""Finds the constant leads, the lattices and the relations of a block."""

from math import log2

import numpy as np

from ecgz.arrays import Samples
from ecgz.codecs.predictive.filters import MAX_SHIFT
from ecgz.codecs.predictive.fitting import curves_of, roughness_of, wanted_shift
from ecgz.codecs.predictive.lattice import Lattice, find_lattice, halved_lattice
from ecgz.codecs.predictive.relations import (
    Relation,
    find_sources,
    fit_relation,
)
from ecgz.codecs.predictive.structure import Kind, Structure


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
