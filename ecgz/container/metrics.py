"""The bounds that were asked for, and the errors that were achieved."""

from collections.abc import Sequence

from construct import Array, ExprAdapter, If, Struct, Terminated, this

from ecgz.container.chunks import known_flags
from ecgz.container.fields import Metric, Number, parse

_BOUND_NAMES = ("prd", "prdn", "rms", "cr", "max_error")
BOUNDS = ExprAdapter(  # to and from a dict of the bounds that are set
    Struct(
        "mask" / known_flags("a kind of bound", len(_BOUND_NAMES)),
        *(name / If(this.mask & (1 << bit), Number) for bit, name in enumerate(_BOUND_NAMES)),
        Terminated,
    ),
    lambda fields, _: {name: float(fields[name]) for name in _BOUND_NAMES if fields[name] is not None},
    lambda bounds, _: {
        "mask": sum(1 << _BOUND_NAMES.index(name) for name in bounds),
        **dict.fromkeys(_BOUND_NAMES),
        **bounds,
    },
)
_QUALITY = Struct("rows" / Array(this._params.signals, Array(5, Metric)), Terminated)

Errors = Sequence[float | None]  # PRD, PRDN, NMAE, RMS µV, largest µV


def build_quality(rows: Sequence[Errors]) -> bytes:
    return bytes(_QUALITY.build({"rows": rows}, signals=len(rows)))


def parse_quality(data: bytes, signals: int) -> list[Errors]:
    return [tuple(row) for row in parse(_QUALITY, data, "the quality section", signals=signals).rows]
