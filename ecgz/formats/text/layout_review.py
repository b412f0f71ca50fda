"""Questions the first reading of a table's layout: its separator, its first row, and what a row is.

What has one sound reading is put right. What has two is refused, or gets a caveat.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ecgz.caveats import Caveat
from ecgz.errors import InputError, OptionError
from ecgz.formats.arrays.options import ArrayOptions
from ecgz.formats.fields import decoded_text
from ecgz.formats.text.cells import PADDING, WHITE_SPACE
from ecgz.formats.text.dialect import COMMENT, LINE, CellKind, Dialect, SampledLines, one_column_or_two
from ecgz.formats.text.header import bare, known_units, numbers_in_order, parse_title
from ecgz.formats.text.table import (
    GE_TITLE,
    MOST_LEADS,
    Role,
    Table,
    find_table,
    has_lists_in_cells,
    values_in,
)
from ecgz.leads import TWELVE_LEADS, is_ecg_lead

_GE_BYTES = 1 << 20
_MOST_LEADING_ROWS = 4
_TELLING_ROWS = 20
_KEY = re.compile(
    r"(?:lead|chan(?:nel)?|signal|sensor|variable|patient|subject|record(?:ing)?|exam|study|ecg)"
    r"[ _]*(?:id|name|no|nr|number|type)?|id|pid|mrn|name|participant|person|file ?(?:name)?",
    re.IGNORECASE,
)
_MAY_BE_SAMPLES = re.compile(r"lead|chan(?:nel)?|signal|sensor|ecg", re.IGNORECASE)
_STATE = re.compile(r"on|off|ok|true|false|yes|no", re.IGNORECASE)
_SMOOTHER = 0.25  # mean steps within a kind of row, against those from row to row


def with_reviewed_layout(table: Table, options: ArrayOptions) -> Table:
    if options.decimal is None:
        table = _with_reviewed_comma(table, options)
    if options.skip is None:
        table = _from_rhythm_block(table) or _below_numbers(table)
    if _has_prose_for_titles(table):
        table = replace(table, columns=tuple(replace(each, name="") for each in table.columns))
    if has_lists_in_cells(table) and not options.columns:
        raise InputError(
            f"{table.label}: has whole lists of numbers inside its cells, which ecgz does not read;"
            " write each as a line or a column, or name the columns that are leads with --columns"
        )
    return replace(table, caveats=(*table.caveats, *_caveats(table, options)))


def _with_reviewed_comma(table: Table, options: ArrayOptions) -> Table:
    """Ask again whether 512,498 is one number, as digits in the header can tip the first choice."""
    if table.dialect.mark != b"," or len(table.columns) > 1:
        return table
    sample = SampledLines.of(replace(table.characters, start=table.offset))
    titles = table.header.title_lines[-1:]
    other = one_column_or_two(Dialect(b",", b"."), sample._replace(head=titles), sample.lines)
    are_padded = any(re.match(rb"0\d+,\d", row[0]) for row in table.rows if row)
    if other.separator != b"," and not are_padded:
        return table
    two = find_table(table.characters, b".", options.skip)
    if two is None or len(two.columns) != 2:
        return table
    return replace(two, dialect=two.dialect._replace(doubt=other.doubt))


def _from_rhythm_block(table: Table) -> Table | None:
    """Read the rhythm of GE's export, which may have blocks of median beats and vectors about it."""
    text = table.characters.head(_GE_BYTES)
    found = re.search(rf"(?im){GE_TITLE}: *\d+ *x *\d+".encode(), text)
    if not found:
        return None
    rhythm = find_table(table.characters, table.dialect.mark, len(LINE.findall(text[: found.end()])))
    return rhythm and replace(rhythm, is_one_block=True)


def _below_numbers(table: Table) -> Table:
    """Move the start of the samples past rows that are certainly titles or counts."""
    rows, clocks = table.rows, table.having(Role.CLOCK)
    if len(rows) < _TELLING_ROWS:
        return table
    timed = [all(any(row[number : number + 1]) for number in clocks) for row in rows if any(row)]
    count = timed.index(True) if all(timed[_MOST_LEADING_ROWS:]) and any(timed) else 0
    if count and not all(cell.isdigit() for row in rows[:count] for cell in row if cell):
        count = 0  # samples whose time is missing
    numbered = [cell for cell in rows[0] if cell]
    is_clear = len(numbered) > 2 and not _has_known_titles(table) and rows[0] != rows[1]
    if numbers_in_order(numbered) and (is_clear or _is_spelled_apart(table) or _is_out_of_step(table)):
        count = 1
    if not count:
        return table
    return find_table(table.characters, table.dialect.mark, table.first_line - 1 + count) or table


def _has_known_titles(table: Table) -> bool:
    """Tell titles from a remark that happens to have as many words as the table has columns."""
    titles = table.header.titles
    is_separated = (
        table.dialect.separator != WHITE_SPACE and len(titles) > 1 and all(each.name for each in titles)
    )
    return is_separated or any(known_units(each.units) or is_ecg_lead(each.name) for each in titles)


def _is_out_of_step(table: Table) -> bool:
    """Tell whether the first column rises as a time does, but not from its first row to its second."""
    if table.dialect.kinds[0] == CellKind.STAMP:
        return table.dialect.kind_of(table.rows[0][0]) == CellKind.NUMBER
    first, *steps = np.diff(values_in(table.dialect, table.rows, 0)).tolist() or [0]
    return bool(steps) and min(steps) >= 0 < max(steps) and not min(steps) <= first <= max(steps)


def _is_spelled_apart(table: Table) -> bool:
    """Tell whether the first row has bare integers, though its writer spells whole numbers with decimals."""
    first, *others = ([cell for n, cell in enumerate(row) if n in table.leads and cell] for row in table.rows)
    cells = [cell for row in others for cell in row if table.dialect.kind_of(cell) == CellKind.NUMBER]
    return (
        len(cells) >= _TELLING_ROWS
        and all(map(bytes.isdigit, first))
        and all(table.dialect.mark in cell for cell in cells)
        and any(cell.endswith(b"0") for cell in cells)
    )


def _has_prose_for_titles(table: Table) -> bool:
    """Tell whether a remark above two leads has been taken for the title of the second."""
    if [each.role for each in table.columns] != [Role.LEAD] * 2 or not table.header.title_lines:
        return False
    first, second = table.header.titles
    is_one_cell = not table.header.title_lines[-1].lstrip(b'" ').startswith(table.dialect.separator or b"\t")
    return is_one_cell and not (first.name or second.units or is_ecg_lead(second.name))


def _caveats(table: Table, options: ArrayOptions) -> Iterator[Caveat]:
    skipped = LINE.findall(table.header.text)
    if table.is_one_block and sum(map(table.dialect.is_row, skipped)) >= _TELLING_ROWS:
        yield Caveat.unread(f"the rows above line {table.first_line} are kept, but not read")
    if has_lists_in_cells(table):
        yield Caveat.unread("the lists of numbers inside its cells are kept, but not read")
    if len(table.columns) > MOST_LEADS:
        return
    if options.skip is None and not table.having(Role.CLOCK) and _may_be_titles(table):
        yield first_line_doubt(table)
    if options.decimal is None and _has_split_decimals(table):
        raise OptionError(
            f"{table.label}: its commas seem to be both separators and decimal marks; save it with"
            " another separator, or give --decimal . if every comma parts two columns"
        )
    if options.columns:
        return
    if not options.names and (count := _unmatched_titles(table)):
        yield Caveat.doubt(
            f"it has {count} titles for {len(table.columns)} columns, so they may name the wrong ones;"
            " give --names or --columns"
        )
    if key := _key_column(table):
        yield Caveat.doubt(
            f"by its column {key}, its rows are of several leads or recordings, but they are read as one;"
            " split the file, or give --columns if they are one"
        )


def first_line_doubt(table: Table) -> Caveat:
    return Caveat.doubt(
        f"line {table.first_line} looks like titles or a header, and may be no sample;"
        f" give --skip {table.first_line} if so, or else --skip {table.first_line - 1}"
    )


def is_numbered(table: Table) -> bool:
    """Tell whether a lone column begins with what may be its number, as pandas writes it."""
    return table.rows[:1] in ([[b"0"]], [[b"1"]])


def _may_be_titles(table: Table) -> bool:
    are_numbered = len(table.columns) == len(table.leads) > 1 and numbers_in_order(table.rows[0])
    is_long = len(table.rows) >= _TELLING_ROWS
    return _is_spelled_apart(table) or (are_numbered and is_long and not _has_known_titles(table))


def _has_split_decimals(table: Table) -> bool:
    """Tell whether rows such as 0,012,-1,250 are decimals: only every second cell has leading zeros."""
    width = len(table.columns)
    if table.dialect.separator != b"," or width % 2 or len(table.header.titles[-1].name):
        return False
    rows = [row for row in (*table.rows, *table.later) if len(row) == width]
    wholes, fractions = ([cell for row in rows for cell in row[first::2]] for first in (0, 1))
    return (
        all(map(bytes.isdigit, fractions))
        and all(re.fullmatch(rb"-?(?:0|[1-9]\d*)", cell) for cell in wholes)
        and any(re.match(rb"0\d", cell) for cell in fractions)
    )


def _unmatched_titles(table: Table) -> int:
    """Count the titles in the line above the rows, if it has titles and not one for each column."""
    lines = [line for line in LINE.findall(table.header.text) if line.strip(PADDING + b",;|")]
    if not lines or re.search(rb"[=:]|^\W*\[", lines[-1]):
        return 0
    separator = table.dialect.separator
    text = decoded_text(bare(lines[-1])).strip()
    cells = text.split(separator.decode()) if separator != WHITE_SPACE else re.split(r"[,;\t]", text)
    cells = cells if len(cells) > 1 else re.findall(r"\S+(?: [(\[][^)\]]*[)\]])?", text)
    titles = [parse_title(cell.strip(" \"'")) for cell in cells if cell.strip(" \"'")]
    if table.header.title_lines and len(table.columns) > 1:
        first = table.columns[0]  # R gives its row names no title, but a lead needs one
        is_shifted = (
            first.role == Role.LEAD and not table.header.titles[0].name and bool(cells[0].strip('" '))
        )
        return len(titles) if is_shifted and not _has_prose_for_titles(table) else 0
    leads = sum(title.name in TWELVE_LEADS for title in titles)
    if leads == len(table.leads):
        return 0
    known = leads + sum(bool(known_units(title.units)) and title.name not in TWELVE_LEADS for title in titles)
    has_titles = known > 1 or (known and separator != WHITE_SPACE and not COMMENT.match(lines[-1]))
    return len(titles) if has_titles and len(titles) != len(table.columns) else 0


def _key_column(table: Table) -> str:
    """Name the column, if there is one, that says which lead or recording each row is of."""
    end = table.characters.data.size // 4 * 4
    last = LINE.findall(table.characters.read(max(table.offset, end - 1024), 1024))[1:-1]
    rows = [*table.rows, *table.later, *map(table.dialect.cells, last)]
    rows = [row for row in rows if len(row) == len(table.columns) and _has_sample(table, row)]
    for number, column in enumerate(table.columns):
        values = {decoded_text(row[number]) for row in rows} - {""}
        if not 1 < len(values) <= min(MOST_LEADS, len(rows) // 4):
            continue
        names = [parse_title(value).name for value in values]
        is_word = table.dialect.kinds[number] == CellKind.WORD
        is_key = _KEY.fullmatch(column.name) and not any(map(_STATE.fullmatch, values))
        if (
            sum(name in TWELVE_LEADS for name in names) > 1
            or (is_key and (is_word or not _MAY_BE_SAMPLES.fullmatch(column.name)))
            or _parts_the_samples(table, number)
        ):
            return repr(column.name) if column.name else str(number)
    return ""


def _has_sample(table: Table, row: Sequence[bytes]) -> bool:
    return any(table.dialect.kind_of(row[number]) == CellKind.NUMBER for number in table.leads)


def _parts_the_samples(table: Table, number: int) -> bool:
    """Tell whether a column's few values take turns, and the rows of each are far smoother than all."""
    leads = [lead for lead in table.leads if lead != number]
    kinds = defaultdict[bytes, list[Sequence[bytes]]](list)
    for row in table.rows:
        kinds[b"".join(row[number : number + 1])].append(row)
    turns = sum(one[number : number + 1] != two[number : number + 1] for one, two in pairwise(table.rows))
    if not leads or turns < _TELLING_ROWS or len(kinds) > len(table.rows) // 8:
        return False
    together, *apart = (
        np.abs(np.diff(values_in(table.dialect, rows, leads[-1]))).sum()
        for rows in (table.rows, *kinds.values())
    )
    return bool(sum(apart) < _SMOOTHER * together)
