"""Opens a table of numbers as a recording, by what it states and what the options add."""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from ecgz.caveats import Caveat, NonEcg
from ecgz.errors import InputError, OptionError
from ecgz.formats.arrays.axes import parse_axes
from ecgz.formats.arrays.options import ArrayOptions, listed
from ecgz.formats.data import Data
from ecgz.formats.entry import Request
from ecgz.formats.lossy_marks import LOSSY_MARK, LOSSY_WORDS
from ecgz.formats.packing.cuts import Edit
from ecgz.formats.plausibility import ROUND_LENGTH
from ecgz.formats.source import Guesses, Source
from ecgz.formats.text.cells import PADDING
from ecgz.formats.text.characters import Characters
from ecgz.formats.text.column_review import with_reviewed_columns
from ecgz.formats.text.cutting import ScannedLead, scan_leads, text_source
from ecgz.formats.text.dialect import COMMENT, LINE, CellKind
from ecgz.formats.text.header import parse_title
from ecgz.formats.text.layout_review import first_line_doubt, is_numbered, with_reviewed_layout
from ecgz.formats.text.rate import chosen_rate
from ecgz.formats.text.rows import LeadsInLines, Rows
from ecgz.formats.text.signals import describe_signals
from ecgz.formats.text.table import MOST_LEADS, Column, Role, Table, find_table
from ecgz.formats.text.timing import Clock, best_rate, clock_caveats, watched

_MOST_COLUMNS = 1 << 12
_MOST_USUAL_LEADS = 18
_MOST_LINES = 1 << 16  # where each is a lead


def open_text(data: Data, request: Request) -> Source:
    options = ArrayOptions.of(request.options)
    mark = options.decimal.encode() if options.decimal else None
    table = find_table(Characters.of(data), mark, options.skip)
    if table is None:
        cause = f" with {options.decimal!r} as their decimal mark" if options.decimal else ""
        place = f" after line {options.skip}" if options.skip else ""
        raise InputError(f"{data.label}: has no rows of numbers{cause}{place}")
    if not request.is_legacy:
        table = replace(table, is_one_block=options.skip is not None)
        table = with_reviewed_columns(with_reviewed_layout(table, options))
    if doubt := table.dialect.doubt:
        raise OptionError(f"{data.label}: {doubt}; give the decimal mark as --decimal , or --decimal .")
    return open_table("text", table, request, partial(comment_mark, table))


def open_table(kind: str, table: Table, request: Request, marked: Callable[[str], Iterable[Edit]]) -> Source:
    options = ArrayOptions.of(request.options)
    if options.dataset is not None:
        raise OptionError(f"{table.label}: --dataset is for files that hold several arrays")
    in_lines = _has_leads_in_lines(table, options)
    table = table if in_lines else _with_chosen_columns(table, options.columns)
    rows = (LeadsInLines if in_lines else Rows)(table, is_legacy=request.is_legacy)
    if isinstance(rows, LeadsInLines):
        rows.chosen = _cell_range(options)
    clocks = [] if in_lines else [Clock(table, number) for number in table.having(Role.CLOCK)]
    if not (clocks or in_lines):
        chosen_rate(table, request, best_rate(clocks))  # before a large file is read in vain
    leads = scan_leads(watched(rows, clocks), is_legacy=request.is_legacy)
    if not leads:
        raise InputError(f"{table.label}: has no rows of numbers")
    if options.invalid is not None:
        leads = _with_invalid(rows, leads, options.invalid, is_legacy=request.is_legacy)
    if isinstance(rows, LeadsInLines):
        columns = [Column(Role.LEAD, *parse_title(name)) for name in rows.names]
    else:
        columns = [table.columns[number] for number in table.leads]
    fs, rate_caveats = chosen_rate(table, request, best_rate(clocks))
    signals, guessed_units, scale_caveats = describe_signals(table, columns, leads, fs, request)
    source = text_source(kind, table.characters, request, rows, leads, signals, marked)
    source.caveats += [*table.caveats, *rows.oddities.caveats(leads[0].length, options)]
    source.caveats += [*clock_caveats(clocks, options.fs), *rate_caveats, *scale_caveats]
    source.caveats += _shape_caveats(table, leads, fs, options, in_lines)
    source.was_lossy, source.guessed_units = LOSSY_WORDS.encode() in table.header.text, guessed_units
    source.options = json.dumps({"skip": None if options.skip is None else int(options.skip)})
    source.guesses = _guesses(table, options, in_lines=in_lines)
    if not in_lines:  # "Marker 5" may be no row, and a first 0 may be pandas' title
        spoilt = rows.oddities.spoilt_rows + ([0] if is_numbered(table) else [])
        unsure = [range(row, row + 1) for row in spoilt]
        unsure += (each for clock in clocks[:1] for each in clock.breaks(fs))
        source.non_ecg += [NonEcg(0, lead, at.start, len(at)) for at in unsure for lead in range(len(leads))]
    return source


def _guesses(table: Table, options: ArrayOptions, *, in_lines: bool) -> Guesses:
    if in_lines:
        return Guesses(calibration=True, leads=True, start=not options.columns, end=not options.columns)
    are_counted = bool(table.having(Role.CLOCK) or table.having(Role.OTHER_NUMBERS))
    start = options.skip is None and not are_counted
    return Guesses(
        calibration=True, leads=not options.columns, start=start, end=True, first_line=table.first_line
    )


def _shape_caveats(
    table: Table, leads: Sequence[ScannedLead], fs: float, options: ArrayOptions, in_lines: bool
) -> Iterator[Caveat]:
    has_surplus = leads[0].length % ROUND_LENGTH == 1 and not table.header.title_lines
    if has_surplus and options.skip is None and is_numbered(table):
        yield first_line_doubt(table)
    if in_lines and not options.axes and len(leads) > _MOST_USUAL_LEADS:
        yield Caveat.note(f"its {len(leads)} lines are read as leads, but may be records or parts of one")
    if table.stated_rows not in (None, leads[0].length):
        yield Caveat.note(f"has {leads[0].length} rows, and its header states {table.stated_rows}")
    if sparse := sum(4 * lead.readings < 3 * lead.length for lead in leads):
        yield Caveat.note(
            f"{sparse} of its signals lack over a quarter of their samples; all are read at {fs:g} Hz"
        )


def _cell_range(options: ArrayOptions) -> slice | None:
    """Return the cells that --columns gives as a range, such as 4- or 0-186."""
    given = listed(options.columns or ())
    found = re.fullmatch(r"([0-9]{1,9})-([0-9]{0,9})", str(given[0])) if len(given) == 1 else None
    return slice(int(found[1]), int(found[2]) + 1 if found[2] else None) if found else None


def _with_invalid(rows: Rows, leads: list[ScannedLead], code: float, *, is_legacy: bool) -> list[ScannedLead]:
    """Make a number the code for gaps, as its own count if possible so that no lossy sample takes it."""
    if all(
        lead.invalid is None and lead.scale.is_decimal and abs(code) * lead.scale.gain < 2**31
        for lead in leads
    ):
        return [lead._replace(invalid=round(code * lead.scale.gain)) for lead in leads]
    rows.invalid = code
    return scan_leads(rows, is_legacy=is_legacy)


def _has_leads_in_lines(table: Table, options: ArrayOptions) -> bool:
    width = len(table.columns)
    if options.axes:
        axes = parse_axes(options.axes)
        if "records" in axes or (len(axes) == 1 < len(table.having(Role.LEAD)) and len(table.rows) > 1):
            raise OptionError(f"{table.label}: for a table, --axes is samples,leads or leads,samples")
        in_lines = axes[0] == "leads" or len(axes) == 1 == len(table.rows)
    elif _cell_range(options) and (width > MOST_LEADS or len(table.rows) == 1):
        in_lines = True
    elif width <= MOST_LEADS or options.columns or (table.header.title_lines and width < table.row_estimate):
        in_lines = len(table.rows) == 1 < width and not (table.header.title_lines or options.columns)
    elif table.row_estimate <= MOST_LEADS:
        in_lines = True
    else:
        raise OptionError(
            f"{table.label}: has {width} columns, and its leads may be those or its lines;"
            " give --axes samples,leads or --axes leads,samples"
        )
    if in_lines and (lines := round(table.row_estimate)) > min(max(MOST_LEADS, width**2), _MOST_LINES):
        raise OptionError(f"{table.label}: --axes {options.axes} gives some {lines} leads of {width} samples")
    if in_lines and options.columns and not _cell_range(options):
        raise OptionError(f"{table.label}: with a lead in each line, --columns is a range, such as 4-")
    if not in_lines and width > _MOST_COLUMNS:
        raise InputError(f"{table.label}: has over {_MOST_COLUMNS} columns; see --axes")
    return in_lines


def _with_chosen_columns(table: Table, chosen: Sequence[str | int] | None) -> Table:
    if chosen:
        leads = [*dict.fromkeys(_column_number(table, each) for each in chosen)]
        roles = [
            Role.LEAD if number in leads else Role.OTHER_NUMBERS if column.role == Role.LEAD else column.role
            for number, column in enumerate(table.columns)
        ]
        columns = (
            replace(each, role=role, is_voltage=True) for each, role in zip(table.columns, roles, strict=True)
        )
        table = replace(table, columns=tuple(columns), chosen=leads)
    if not table.having(Role.LEAD):
        raise OptionError(
            f"{table.label}: its numbers seem to be times and counters; name the leads with --columns"
        )
    return table


def _column_number(table: Table, given: str | int) -> int:
    names = [column.name.casefold() for column in table.columns]
    name = parse_title(str(given)).name.casefold()
    number = (
        names.index(name) if name in names else int(name) if re.fullmatch(r"[0-9]{1,9}", name) else len(names)
    )
    if number >= len(names):
        known = ", ".join(
            column.name or str(number) for number, column in enumerate(table.columns[:MOST_LEADS])
        )
        raise OptionError(f"{table.label}: has no column {given!r}; it has {known}")
    if table.dialect.kinds[number] in (CellKind.WORD, CellKind.STAMP):
        raise OptionError(f"{table.label}: the column {given!r} does not hold numbers")
    return number


def comment_mark(table: Table, note: str) -> list[Edit]:
    """Return the edit that marks a table as lossy with a comment.

    It goes in an empty line of the header, so that rows keep their numbers, or else at the top.
    Where lines are skipped by their number, it goes below them.
    """
    characters, mark = table.characters, f"# {LOSSY_MARK} {note}".encode()
    lines = LINE.findall(table.header.text)
    for number, line in enumerate(lines):
        if not line.strip(PADDING):
            start = characters.offset_of(b"".join(lines[:number]))
            return [Edit(start, start, characters.in_file(mark))]
    has_signature = lines and (
        lines[0].lower().startswith((b"sep=", b"[")) or (len(lines) > 1 and COMMENT.match(lines[0]))
    )
    start = table.offset if table.is_one_block else characters.offset_of(lines[0] if has_signature else b"")
    line_end = re.search(rb"\r*\n|\r", characters.head(1 << 16))
    return [Edit(start, start, characters.in_file(mark + (line_end[0] if line_end else b"\n")))]
