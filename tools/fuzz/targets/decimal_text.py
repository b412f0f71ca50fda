"""Decimal-text cuts with any parameters, against the reference decoder."""

from contextlib import suppress
from pathlib import Path
from random import Random

import numpy as np

from ecgz.errors import ArchiveError
from ecgz.formats.packing.decimal_text import rebuild
from ecgz.formats.packing.decimal_text.layout import Exceptions, PrintedColumn, TextLayout, build_layout
from ecgz.formats.packing.decimal_text.rules import FROM_COLUMN, Binary, Ramp, Rule, Scaled
from ecgz.formats.packing.decimal_text.wrapping import Wrapping
from ecgz.formats.source import Cut, LeadRange
from ecgz.kernels.decimal import Style
from spec.reference import decimal_text as reference
from spec.reference.notation import RefusedError
from tools.fuzz.mutations import changed_bytes

_TEXTS = [b"", b" ", b",", b"\r\n", b'" NaN "', "µ".encode()]
_COUNTS = [0, 1, -1, 10, 999, 1000, 2**31 - 1, -(2**31)]


def _integer(chance: Random, bits: int) -> int:
    return chance.choice([-1, 1]) * chance.getrandbits(chance.choice([1, 4, 10, bits]))


def _rule(chance: Random, earlier: list[PrintedColumn]) -> Rule:
    decimals = chance.choice([0, 1, 3, 9, -2, 45, -400, 400])
    origin, rise = _integer(chance, 63), _integer(chance, 63)
    bases = [0, 1, *(FROM_COLUMN + at for at, column in enumerate(earlier) if isinstance(column.rule, Ramp))]
    factors = chance.choices([1.0, 200.0, 0.005, -4.88, 2.0**-20, 1e300, 1e-300], k=3)
    return chance.choice(
        [
            Scaled(decimals, chance.randrange(19), chance.choice([0, 2, 18])),
            Ramp(
                decimals, origin, rise, chance.randrange(1, 9), _integer(chance, 63), chance.choice([0, 16])
            ),
            Binary(
                chance.choice([4, 8]),
                chance.randrange(4),
                chance.randrange(1, 20),
                chance.choice(bases),
                origin,
                *factors,
            ),
        ]
    )


def _style(chance: Random) -> Style:
    def places() -> int:
        return chance.choice([0, 0, 1, 2, 5, 40])

    plain = places(), places(), chance.choice([0, 0, 9, 64]), chance.randrange(4), -places(), places()
    return Style(chance.choice(b".,"), *plain, ord("E"), places(), places(), chance.randrange(2))


def _exceptions(chance: Random, cells: int) -> Exceptions:
    chosen = sorted(chance.sample(range(cells), min(cells, chance.randrange(4))))
    return Exceptions(np.array(chosen, np.int64), np.array(chance.choices(range(len(_TEXTS)), k=len(chosen))))


def random_cut(chance: Random) -> tuple[bytes, list[list[int]]]:
    """Parameters, of which some are malformed, and the samples of each range."""
    rows, columns = chance.randrange(12), list[PrintedColumn]()
    for _ in range(chance.randrange(1, 4)):
        columns.append(
            PrintedColumn(
                _rule(chance, columns), _style(chance), chance.randrange(len(_TEXTS)), chance.randrange(3)
            )
        )
    gaps, spellings = (_exceptions(chance, rows * len(columns)) for _ in range(2))
    wrapping = Wrapping(chance.randrange(1, 30), chance.randrange(1, 30), b"\n ", b"\n")
    counts = np.array(chance.choices([0, 1], k=len(spellings.cells)))
    encoding = chance.choice([0, 0, 0, 1, 2, 3, 4])
    layout = TextLayout(
        encoding, _TEXTS, columns, gaps, spellings, counts, chance.choice([None, None, wrapping])
    )
    samples = [
        [chance.choice([chance.choice(_COUNTS), _integer(chance, 31)]) for _ in range(rows)]
        for _ in range(max(1, layout.range_count))
    ]
    parameters = build_layout(layout)
    return changed_bytes(parameters, chance) if chance.random() < 0.3 else parameters, samples


def run(folder: Path, chance: Random) -> None:
    for _ in range(20):
        parameters, samples = random_cut(chance)
        (folder / "parameters").write_bytes(parameters)
        held = np.array(samples, np.int32)
        cut = Cut(8, parameters, tuple(LeadRange(0, lead, 0, held.shape[1]) for lead in range(len(held))), 0)
        ours = theirs = None
        with suppress(ArchiveError):
            ours = b"".join(rebuild(cut, lambda _, start, stop, held=held: held[:, start:stop]))
        with suppress(RefusedError):
            theirs = reference.rebuild(parameters, samples)
        assert ours == theirs, "the reference decoder differs"
