"""`ecgz.plot`: chooses what to show, and saves it."""

import logging
import math
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, get_args

from ecgz.errors import InputError, OptionError
from ecgz.formats.metadata import annotations_of, described
from ecgz.formats.source import Source
from ecgz.leads import split_lead_name
from ecgz.record import Annotation
from ecgz.signals.limb_leads import WithLimbLeads, select_leads
from ecgz.signals.selection import Leads, Selection
from ecgz.system.extras import require
from ecgz.system.outputs import require_free, staged_file
from ecgz.view.clock_time import When, seconds_at
from ecgz.view.differences import Worst, describe, find_worst, partners
from ecgz.view.inputs import opened
from ecgz.view.layout import LINE_WIDTH, Line, arrange, twelve_leads
from ecgz.view.leads import Lead, leads_of
from ecgz.view.notes import Notes, is_statement

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Layout = Literal["auto", "standard", "strips"]
PaperSize = Literal["a4", "letter"]

_FORMATS = (".png", ".svg", ".pdf")
_MOST_ROWS = 120
_MOST_UNCHOSEN = 32  # leads
_LEAST_STANDARD = 4.0  # seconds; in less, a column may miss every beat
_DOTS_PER_INCH = 203.2  # eight to the millimetre, so that the grid is even
_MOST_PIXELS = 1 << 26
# Letters stay letters in SVG and PDF, and the same plot gives the same file.
_STYLE = {"svg.fonttype": "none", "pdf.fonttype": 42, "svg.hashsalt": "ecgz", "path.simplify": False}
_STYLE["text.hinting"] = "none"  # so that a text is as wide in a PNG file as it was measured
_METADATA = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}


def plot(
    source: Any,
    other: Any = None,
    *,
    output: str | os.PathLike[str] | None = None,
    start: When = None,
    stop: When = None,
    leads: Leads = None,
    worst: bool = False,
    layout: Layout = "auto",
    speed: float = 25,
    sensitivity: float = 10,
    annotations: bool = True,
    force: bool = False,
    record: str | int | None = None,
    report: bool = False,
    paper: PaperSize = "a4",
    **array_options: Any,
) -> "Figure":
    """Draw any input on ECG paper, with `other` over it and the error beneath; return the Matplotlib figure.

    `start` and `stop` are seconds or times of day, `speed` is in mm/s and `sensitivity` in mm/mV. `worst`
    shows the largest error between `start` and `stop`. `output` names a PNG, SVG or PDF file to write as
    well. `record` picks one record of a pack, a folder of archives or a stack. `report` makes pages for
    the chart, on `paper`; the figure is the first.
    """
    require("matplotlib", "plot", "plotting")
    from ecgz.view.report import draw_report
    from ecgz.view.sheet import Sheet, draw

    _check(speed, sensitivity, layout, worst and other is None)
    if report and other is not None:
        raise OptionError("a report shows one recording, so it takes one input")
    if paper not in get_args(PaperSize):
        raise OptionError(f"the paper must be a4 or letter, not {paper!r}")
    path = None if output is None else _checked_path(output)
    inputs = [source] if other is None else [source, other]
    with opened(inputs, record, annotations=annotations, **array_options) as sources:
        protected = [file for one in sources for file in one.paths]
        if path:
            require_free(path, force, protected)
        leads_of(sources[0])  # an input with no samples is refused before its leads are looked for
        start = seconds_at(sources[0], "--start", start)
        stop = seconds_at(sources[0], "--stop", stop, after=start or 0)
        shown, selection = select_leads(sources[0], start, stop, leads, twelve=True)
        everything = leads_of(shown)
        chosen = [everything[number] for number in selection.numbers]
        pairs = partners(everything, leads_of(_like(shown, sources[1]))) if len(sources) > 1 else {}
        first, last = _time_range(sources[0], chosen, selection)
        largest, remarks = None, []
        if worst:
            largest = _worst(sources, {lead: pairs[lead] for lead in chosen if lead in pairs}, first, last)
            remarks.append(describe(largest))
        if largest or stop is None:
            first, last = _one_line(first, last, LINE_WIDTH / speed, largest)
        twelve, strips = _choose_rows(chosen, leads is not None, layout, last - first, largest)
        hidden = [lead.name for lead in chosen if lead not in strips and lead not in twelve.values()]
        if report and hidden and all((name := split_lead_name(each)) and name.is_beat for each in hidden):
            remarks.append("The median beats are not shown.")
        elif hidden:
            remarks.append(f"Signals not shown ({len(hidden)}): {', '.join(hidden)}")
        stored = len(sources[0].record.signals)
        if derived := [
            lead.name for lead in dict.fromkeys([*twelve.values(), *strips]) if lead.number >= stored
        ]:
            doubt = "; their errors can be twice a bound" if any(each.was_lossy for each in sources) else ""
            assert isinstance(shown, WithLimbLeads)
            remarks.append(f"Computed from {shown.origin_words}: {', '.join(derived)}{doubt}.")
        lines = _lines(twelve, strips, first, last, speed)
        found = annotations_of(sources[0]) if annotations else []
        notes = Notes([] if report and twelve else found)  # a resting ECG's page has no room for them
        sheet = Sheet(sources, lines, pairs, notes, speed, sensitivity, largest, remarks)
        with _own_style():
            figures = draw_report(sheet, paper, _untimed(sources[0], found)) if report else [draw(sheet)]
            if path:
                if len(figures) > 1 and path.suffix.lower() != ".pdf":
                    raise OptionError(f"{path}: the report takes {len(figures)} pages, so name a .pdf file")
                with staged_file(path, force, protected) as staged:
                    _save(figures, staged, path.suffix.lower())
    return figures[0]


def _untimed(source: Source, annotations: Sequence[Annotation]) -> list[str]:
    """Return the texts that hold for the whole recording, and are not in its metadata."""
    return [
        each.text
        for each in annotations
        if is_statement(each) and each.text not in described(source).restated
    ]


def _like(shown: Source, other: Source) -> Source:
    """Add derived limb leads to the other input, if the first is shown with them."""
    return WithLimbLeads(other) if isinstance(shown, WithLimbLeads) else other


def _check(speed: float, sensitivity: float, layout: str, lacks_other: bool) -> None:
    if not 1 <= speed <= 500:
        raise OptionError(f"the speed must be from 1 to 500 mm/s, not {speed}")
    if not 0.5 <= sensitivity <= 1000:
        raise OptionError(f"the sensitivity must be from 0.5 to 1000 mm/mV, not {sensitivity}")
    if layout not in ("auto", "standard", "strips"):
        raise OptionError(f"the layout must be auto, standard or strips, not {layout!r}")
    if lacks_other:
        raise OptionError("the worst error needs two inputs, such as a source and its archive")


def _checked_path(output: str | os.PathLike[str]) -> Path:
    if Path(output).suffix.lower() not in _FORMATS:
        raise OptionError(f"{output}: the name must end in .png, .svg or .pdf")
    return Path(output)


def _time_range(source: Source, leads: Sequence[Lead], selection: Selection) -> tuple[float, float]:
    duration = max(lead.duration for lead in leads)
    start, stop = selection.start, min(selection.stop, duration)
    if start >= stop:
        raise OptionError(f"{source.label}: the time from {start:g} s to {stop:g} s is empty")
    return start, stop


def _worst(sources: Sequence[Source], pairs: dict[Lead, Lead], start: float, stop: float) -> Worst | None:
    if not pairs:
        raise InputError(f"{sources[1].label}: has none of the signals chosen from {sources[0].label}")
    return find_worst(pairs, start, stop)


def _one_line(start: float, stop: float, seconds: float, worst: Worst | None) -> tuple[float, float]:
    if worst:
        centred = worst.time - seconds / 2
        start = max(start, min(round(centred) if seconds > 2 else centred, stop - seconds))
    return start, min(stop, start + seconds)


def _choose_rows(
    leads: Sequence[Lead], were_named: bool, layout: Layout, seconds: float, worst: Worst | None
) -> tuple[dict[str, Lead], list[Lead]]:
    """Return the leads of the 3×4 grid, if there is to be one, and those that get a strip."""
    twelve = twelve_leads(leads)
    if layout == "standard" and not twelve:
        raise OptionError(f"{leads[0].source.label}: the standard layout needs the leads I to V6, all twelve")
    if layout == "strips" or (layout == "auto" and (were_named or seconds < _LEAST_STANDARD)):
        twelve = {}
    strips = list(leads)
    if twelve:
        # A signal of another length, such as a median beat, has a time axis of its own.
        rest = [
            lead for lead in leads if lead not in twelve.values() and lead.duration == twelve["II"].duration
        ]
        strips = [twelve["II"], *rest]
    if not were_named:
        strips = strips[:_MOST_UNCHOSEN]
    if worst and worst.lead not in strips:
        strips.append(worst.lead)
    return twelve, strips


def _lines(
    twelve: dict[str, Lead], strips: Sequence[Lead], start: float, stop: float, speed: float
) -> list[Line]:
    rows = (len(twelve) // 4 + len(strips)) * math.ceil((stop - start) * speed / LINE_WIDTH - 1e-9)
    if rows > _MOST_ROWS:
        raise OptionError(
            f"{strips[0].source.label}: that takes {rows} rows and a sheet holds {_MOST_ROWS}; "
            "choose a shorter time, fewer leads or a lower speed"
        )
    return arrange(twelve, strips, start, stop, speed)


def _is_not_about_weight(record: logging.LogRecord) -> bool:
    """Tell whether a message of Matplotlib's says more than that one of the further fonts has no bold."""
    return "font weight" not in str(record.msg)


@contextmanager
def _own_style() -> Iterator[None]:
    from matplotlib import style

    from ecgz.view.paper import font_families

    logging.getLogger("matplotlib.font_manager").addFilter(_is_not_about_weight)
    with style.context(["default", _STYLE, {"font.family": font_families()}]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def _save(figures: Sequence["Figure"], path: Path, suffix: str) -> None:
    if suffix == ".pdf":
        from matplotlib.backends.backend_pdf import PdfPages

        with PdfPages(path, metadata=_METADATA[suffix]) as pages:
            for figure in figures:
                pages.savefig(figure)
        return
    width, height = figures[0].get_size_inches()
    resolution = min(_DOTS_PER_INCH, math.sqrt(_MOST_PIXELS / (width * height)), 65_000 / height)
    figures[0].savefig(path, format=suffix[1:], dpi=resolution, metadata=_METADATA.get(suffix))
