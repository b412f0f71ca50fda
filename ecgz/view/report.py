"""Pages for a patient's chart. They have a paper's size, and the traces are never scaled to fit it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from matplotlib.figure import Figure

from ecgz.formats.fields import lines_of
from ecgz.formats.metadata import metadata_of
from ecgz.view import rows
from ecgz.view.heading import heart_rate
from ecgz.view.layout import LINE_WIDTH
from ecgz.view.paper import FAINT_INK, Paper, has_letters_for, wrapped
from ecgz.view.report_heading import LINE, Heading
from ecgz.view.sheet import Bands, Sheet, key_of, remarks_of
from ecgz.view.wording import fidelity_of, shortened, title_of

PAPER_SIZES = {"a4": (297.0, 210.0), "letter": (279.4, 215.9)}  # millimetres, in landscape

_WIDTH = rows.GUTTER + LINE_WIDTH + 5
_HEIGHT = 194  # with `_WIDTH`, what printers can reach on both papers
_KEY_HEIGHT, _REMARK_HEIGHT, _REMARK_SIZE = 9, 3.3, 7
_MOST_REMARK_LINES = 6
_WIDEST_ROW = 40


def _height(bands: Sequence[rows.Band]) -> int:
    return sum(band.height for band in bands)


def _close_up(bands: Sequence[rows.Band], room: int) -> bool:
    """Move the rows closer if that makes them fit. Tall waves then overlap, as on a cart's print."""
    traces = [band for band in bands if isinstance(band, rows.Traces)]
    inner = [(row, "above", rows.LEAST_ABOVE) for row in traces[1:]]
    inner += [(row, "below", rows.LEAST_BELOW) for row in traces[:-1]]
    if _height(bands) - sum(max(0, getattr(row, side) - least) for row, side, least in inner) > room:
        return False
    while _height(bands) > room:
        row, side, _ = max(inner, key=lambda each: getattr(each[0], each[1]) - each[2])
        setattr(row, side, getattr(row, side) - 5)
    return True


def _spread(bands: Sequence[rows.Band], room: int) -> None:
    traces = [band for band in bands if isinstance(band, rows.Traces)]
    while _height(bands) < room and (row := min(traces, key=lambda row: row.height)).height < _WIDEST_ROW:
        if row.below < row.above:
            row.below += 5
        else:
            row.above += 5


def _paginated(lines: Sequence[Sequence[rows.Band]], room: int) -> Iterator[list[rows.Band]]:
    """Keep each line of rows on one page, or where it cannot fit one, repeat its time axis on each."""
    page: list[rows.Band] = []
    for line in lines:
        if page and _height([*page, *line]) > room:
            yield page
            page = []
        *bands, times = line
        fits = _close_up(line, room)
        for band in bands:
            if (
                not fits
                and page
                and isinstance(page[-1], rows.Traces)
                and _height([*page, band, times]) > room
            ):
                yield [*page, times]
                page = []
            page.append(band)
        page.append(times)
    yield page


def draw_report(sheet: Sheet, paper_size: str, untimed: Sequence[str]) -> list[Figure]:
    """Return the pages. `untimed` annotations stand for the statements of a format that has none."""
    source, stack = sheet.sources[0], Bands(sheet, _WIDTH)
    metadata = metadata_of(source)
    metadata = replace(metadata, statements=metadata.statements or lines_of(untimed))
    shown = sheet.lines[0].start, sheet.lines[-1].stop
    rate = None if metadata.measurements.ventricular_rate else heart_rate(source, *shown)
    lossy = f"The samples are not the original ones ({fidelity_of(source)})" if source.was_lossy else ""
    heading = Heading(metadata, rate, lossy, _WIDTH)
    remarks = [
        *(f"{doubt[0].upper()}{doubt[1:]}." for doubt in metadata.doubts),
        *remarks_of(sheet, stack),
    ]
    if not has_letters_for("".join(str(value) for value in metadata.as_dict().values())):
        remarks.insert(
            0, "No installed font has the letters that show as boxes; an SVG file has them as text."
        )
    notes = wrapped("  ".join(remarks), _WIDTH, _REMARK_SIZE)
    if len(notes) > _MOST_REMARK_LINES:
        notes[_MOST_REMARK_LINES - 1 :] = ["… More remarks follow the traces."]
        further = [*heading.continued, *(line for each in remarks for line in wrapped(each, _WIDTH, 8.5))]
    else:
        further = list(heading.continued)
    room = 5 * int((_HEIGHT - heading.height - _KEY_HEIGHT - _REMARK_HEIGHT * len(notes)) // 5)
    pages, count = list(_paginated(stack.lines, room)), int(room / LINE)
    texts = [further[first : first + count] for first in range(0, len(further), count)]

    def blank(number: int, grid: int) -> Paper:
        width, height = PAPER_SIZES[paper_size]
        head = (height - _HEIGHT) / 2 + heading.height
        paper = Paper(_WIDTH, grid, head, height - head - grid, (width - _WIDTH) / 2)
        heading.draw(paper)
        origin = [shortened(title_of(source)[::-1], 80)[::-1], fidelity_of(source)]
        footer = "  ·  ".join([*filter(None, origin), f"page {number} of {len(pages) + len(texts)}"])
        bottom = _HEIGHT - heading.height
        paper.text(0, bottom, "True to scale if printed at 100%", _REMARK_SIZE, FAINT_INK)
        paper.text(_WIDTH, bottom, footer, _REMARK_SIZE, FAINT_INK, ha="right")
        return paper

    figures: list[Figure] = []
    for bands in pages:
        _spread(bands, room)
        paper, top = blank(len(figures) + 1, _height(bands)), 0
        for band in bands:
            band.draw(paper, top)
            top += band.height
        paper.text(0, top + 4.5, key_of(sheet, stack.leads), 8)
        for place, note in enumerate(notes, 1):
            paper.text(0, top + 5 + _REMARK_HEIGHT * place, note, _REMARK_SIZE, FAINT_INK)
        figures.append(paper.figure)
    for lines in texts:
        paper = blank(len(figures) + 1, 0)
        for place, line in enumerate(lines, 1):
            paper.text(0, 1 + LINE * place, line, 8.5)
        figures.append(paper.figure)
    return figures
