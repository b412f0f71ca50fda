"""Messages and progress on standard error."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import typer

from ecgz.errors import EcgzError, OptionError

_BAR_WIDTH = 20
_BAR_DELAY = 0.5  # seconds: short work shows no bar
_BAR_INTERVAL = 0.1


def printable(text: object) -> str:
    """Escape the characters of a text that could move the cursor or end the line."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in str(text))


def clear_bar() -> None:
    if sys.stderr.isatty():
        print("\r\x1b[K", end="", file=sys.stderr, flush=True)


def warn(message: str) -> None:
    clear_bar()
    print(f"ecgz: warning: {printable(message)}", file=sys.stderr)


def fail(exc: EcgzError) -> None:
    clear_bar()
    print(f"ecgz: error: {printable(exc)}", file=sys.stderr)


def failure_status(exc: EcgzError) -> int:
    return 2 if isinstance(exc, OptionError) else 1


def for_each(inputs: Iterable[str], work: Callable[[str], None]) -> None:
    """Carry on past an input that fails, and end with a failing status if any did."""
    status = 0
    for name in inputs:
        try:
            work(name)
        except EcgzError as exc:
            fail(exc)
            status = max(status, failure_status(exc))
    if status:
        raise typer.Exit(status)


class _Pace:
    """Estimates the rate and the time left, from the first report on, since listing files comes before."""

    def __init__(self) -> None:
        self._first: tuple[float, float, int] | None = None

    def text(self, fraction: float) -> str:
        now, items = time.monotonic(), getattr(fraction, "items", 0)  # a runner's fractions have a count
        start, first_fraction, first_items = self._first = self._first or (now, fraction, items)
        if now <= start or fraction <= first_fraction:
            return ""
        rate = (items - first_items) / (now - start)
        minutes, seconds = divmod(round((now - start) * (1 - fraction) / (fraction - first_fraction)), 60)
        shown_rate = f"  {rate:.{int(rate < 100)}f}/s" if rate > 0 else ""
        return f"{shown_rate}  {minutes // 60}:{minutes % 60:02}:{seconds:02} left"


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None] | None]:
    """Yield a callback that takes the fraction done, or None if standard error is not a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    due, width, pace = time.monotonic() + _BAR_DELAY, 0, _Pace()

    def draw(fraction: float) -> None:
        nonlocal due, width
        if time.monotonic() >= due:
            bar = ("#" * int(fraction * _BAR_WIDTH)).ljust(_BAR_WIDTH, "-")
            line = f"{printable(label)[-24:]} [{bar}] {fraction:4.0%}{pace.text(fraction)}"
            print(f"\r{line:{width}}", end="", file=sys.stderr, flush=True)
            due, width = time.monotonic() + _BAR_INTERVAL, max(width, len(line))

    try:
        yield draw
    finally:
        if width:
            print(f"\r{'':{width}}\r", end="", file=sys.stderr, flush=True)


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"
