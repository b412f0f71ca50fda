"""A sheet of ECG paper. Places are in millimetres, right and down from the grid's upper left corner."""

from collections.abc import Iterable
from functools import lru_cache
from itertools import accumulate
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path
from numpy.typing import ArrayLike

from ecgz.view.wording import shortened

INK, OTHER_INK, ERROR_INK, NOTE_INK, FAINT_INK = "#111111", "#0a6cff", "#7a1fa2", "#00613c", "#555555"
WARNING_INK = "#b00000"
MILLIMETRES_PER_INCH = 25.4

_SIDE = 8.0
_FINE, _BOLD, _GAP = "#f9dcdc", "#eeaaaa", "#8d949c"
# Matplotlib's own font has no Chinese, Japanese or Korean, which these usual fonts of each system supply.
_FURTHER_FONTS = (
    *("IPAexGothic", "IPAGothic", "WenQuanYi Zen Hei", "Droid Sans Fallback", "Noto Sans CJK JP"),
    *("Hiragino Sans", "Arial Unicode MS", "Yu Gothic", "Microsoft YaHei", "Malgun Gothic"),
)


def font_families() -> list[str]:
    """Return the installed fonts in which each letter is looked for, in order."""
    installed = set(fontManager.get_font_names())
    return ["sans-serif", *(name for name in _FURTHER_FONTS if name in installed)]


@lru_cache(maxsize=1024)
def text_width(text: str, size: float, weight: str = "normal") -> float:
    font = FontProperties(size=size, weight=weight)
    width, _, _ = text_to_path.get_text_width_height_descent(text, font, ismath=False)
    return float(width) * MILLIMETRES_PER_INCH / 72


def wrapped(text: str, width: float, size: float, weight: str = "normal") -> list[str]:
    """Break a text into lines of at most `width` millimetres, between words where it can be."""
    lines, rest = [], shortened(text, len(text))
    while rest:
        edges = accumulate(
            text_width(f"|{letter}|", size, weight) - text_width("||", size, weight) for letter in rest
        )
        count = next((max(1, place) for place, edge in enumerate(edges) if edge > width), len(rest))
        if count < len(rest) and " " in rest[: count + 1]:
            count = rest.rindex(" ", 0, count + 1)
        lines.append(rest[:count].rstrip())
        rest = rest[count:].lstrip()
    return lines


def has_letters_for(text: str) -> bool:
    fonts = [get_font(findfont(FontProperties(family=[name]))) for name in font_families()]
    letters = {ord(letter) for letter in text if letter.isprintable()}
    return all(any(font.get_char_index(letter) for font in fonts) for letter in letters)


class Paper:
    """A figure of the sheet's true size, so that a print at 100% can be measured with a ruler."""

    def __init__(self, width: int, height: int, head: float, foot: float, side: float = _SIDE) -> None:
        size = (width + 2 * side, height + head + foot)
        inches = (size[0] / MILLIMETRES_PER_INCH, size[1] / MILLIMETRES_PER_INCH)
        self.figure = Figure(inches, facecolor="white")
        self._axes = self.figure.add_axes((0, 0, 1, 1))
        self._axes.set(xlim=(-side, width + side), ylim=(height + foot, -head), aspect="equal")
        self._axes.set_axis_off()
        for step, colour, weight in (1, _FINE, 0.3), (5, _BOLD, 0.55):
            lines = [[(x, 0), (x, height)] for x in range(0, width + 1, step)]
            lines += [[(0, y), (width, y)] for y in range(0, height + 1, step)]
            grid = LineCollection(lines, colors=colour, linewidths=weight, zorder=0, snap=False)
            self._axes.add_collection(grid, autolim=False)

    def line(self, x: ArrayLike, y: ArrayLike, colour: str = INK, weight: float = 0.7, **style: Any) -> None:
        line = Line2D(np.asarray(x), np.asarray(y), color=colour, linewidth=weight, snap=False, **style)
        line.set(solid_joinstyle="round", solid_capstyle="round")
        self._axes.add_line(line)

    def text(self, x: float, y: float, text: str, size: float = 7, colour: str = INK, **style: Any) -> None:
        self._axes.text(x, y, text, size=size, color=colour, parse_math=False, usetex=False, **style)

    def shade(self, spans: Iterable[tuple[float, float]], top: float, bottom: float) -> None:
        boxes = [[(left, top), (right, top), (right, bottom), (left, bottom)] for left, right in spans]
        # The edge keeps a single missing sample visible.
        shading = PolyCollection(boxes, color=_GAP, alpha=0.35, linewidths=0.6, zorder=1, label="gaps")
        self._axes.add_collection(shading, autolim=False)
