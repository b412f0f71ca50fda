"""The arithmetic of streams.md, for all pages. Python's `>>`, `//` and `%` are `>>`, `div` and `mod`."""

from collections.abc import Iterable, Sequence
from operator import mul
from pathlib import Path

SPEC = Path(__file__).resolve().parents[1]


class RefusedError(Exception):
    """The bytes are not an archive of format 1."""


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise RefusedError(otherwise)


def quot(a: int, b: int) -> int:
    return a // b if a >= 0 else -(-a // b)


def wrap(a: int) -> int:
    return (a + 2**31) % 2**32 - 2**31


def clamp(a: int, low: int, high: int) -> int:
    return low if a < low else high if a > high else a


def within(a: int, most: int) -> int:
    return -most if a < -most else most if a > most else a


bits = int.bit_length


def dot(first: Iterable[int], second: Iterable[int]) -> int:
    return sum(map(mul, first, second))


def at(series: Sequence[int], place: int) -> int:
    """An element of a series that is 0 outside its bounds."""
    return series[place] if 0 <= place < len(series) else 0


def cut(values: list[int], size: int) -> list[list[int]]:
    return [values[start : start + size] for start in range(0, len(values), size)]


def table(text: str) -> list[int]:
    return [int(word) for word in text.split()]
