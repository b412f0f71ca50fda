"""The types of the array options, for callers' type checkers."""

from collections.abc import Sequence
from typing import TypedDict

from ecgz.arrays import Floats


class ArrayKeywords(TypedDict, total=False):
    """The keywords that describe an array, as the public calls take them."""

    dataset: str | None
    axes: str | None
    fs: float | None
    gain: float | Sequence[float] | Floats | None
    resolution: float | Sequence[float] | Floats | None
    baseline: float | Sequence[float] | Floats | None
    units: str | Sequence[str] | None
    names: Sequence[str] | None
    invalid: float | None
    bits: int | None
    columns: Sequence[str | int] | None
    decimal: str | None
    skip: int | None
