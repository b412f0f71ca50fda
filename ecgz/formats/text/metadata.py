"""What a text file says besides its samples. It works on an opened file and on an archive alike."""

import datetime
import json
import operator
import re
from contextlib import suppress
from dataclasses import replace

from ecgz.formats.data import Data
from ecgz.formats.dates import dates_of, time_of
from ecgz.formats.fields import (
    age_of,
    decoded_text,
    named_patient,
    sex_of,
)
from ecgz.formats.packing.frames import restore
from ecgz.formats.source import Described, Source
from ecgz.formats.text.characters import Characters
from ecgz.formats.text.dialect import HEAD_BYTES
from ecgz.formats.text.table import Role, Table, find_table, values_in
from ecgz.metadata import Acquisition, Metadata

_NAME, _IDENTIFIER = "(?:patient[ _]*)?name|patient", "(?:patient|subject)[ _]*id|mrn"
_BIRTH_DATE = "date of birth|birth[ _]*date|dob"
_START = r"(?:(?:start|record\w*|acquisition)[ _]*)?(?:date|time|date[ _/]*time)|start"
_IDENTIFYING = re.compile(rf"(?:{_NAME}|{_IDENTIFIER}|{_BIRTH_DATE}|{_START})\s*[:=,;\t|]", re.IGNORECASE)
_EPOCH_SECONDS = (1e9, 4e9)  # from 2001 to 2096


def start_of(source: Source, lines: int = 0) -> Characters:
    """The beginning of the source's file, to well past so many lines."""
    head, wanted = bytearray(), 4 * HEAD_BYTES
    file = source.files[0] if source.files else None
    for part in () if file is None else file.original() if file.original else restore(file, source.read):
        head += part
        if lines > 0:
            lines -= max(part.count(b"\n"), part.count(b"\r"))
            wanted += len(part)
        if len(head) >= wanted:
            break
    return Characters.of(Data.of_bytes(bytes(head), source.label))


def _table_of(source: Source) -> Table | None:
    """The table that was read, which with --skip may be a later block with a heading of its own."""
    skip = None
    with suppress(ValueError, TypeError, KeyError, RecursionError):
        skip = max(0, operator.index(json.loads(source.options)["skip"]))
    return find_table(start_of(source, skip or 0), skip=skip)


def text_header(source: Source) -> str:
    table = _table_of(source)
    return decoded_text(table.header.text) if table else ""


def describe_text(source: Source) -> Described:
    table = _table_of(source)
    if table is None:
        return Described()
    header, value = table.header, table.header.value
    start, stamp = " ".join(header.values(_START)), _first_stamp(table)
    (stated, stamped, birth_date), doubts = dates_of([start, stamp, value(_BIRTH_DATE)])
    patient = replace(
        named_patient(value(_NAME)),
        identifier=value(_IDENTIFIER),
        birth_date=birth_date,
        sex=sex_of(value("sex|gender")),
        age=age_of(value("age")),
    )
    time = time_of(start) or (time_of(stamp) if stamped else None)
    metadata = Metadata(
        patient,
        Acquisition(stated or stamped, time, model=value("device|model")),
        comments=tuple(line for line in header.lines if not _IDENTIFYING.match(line)),
    )
    return Described(metadata, header_text=text_header, comments=tuple(header.lines), doubts=doubts)


def _first_stamp(table: Table) -> str:
    """The first row's date and time. Seconds since 1970, or fractions of them, give it in UTC."""
    clocks = [number for number in table.having(Role.CLOCK) if number < len(table.rows[0])]
    if stamps := [
        decoded_text(table.rows[0][number]) for number in clocks if table.columns[number].stamp_parts
    ]:
        return " ".join(stamps)
    for number in clocks:
        for value in values_in(table.dialect, table.rows[:1], number):
            for seconds in (value / 1000**power for power in range(4)):
                if _EPOCH_SECONDS[0] <= seconds < _EPOCH_SECONDS[1]:
                    return datetime.datetime.fromtimestamp(seconds, datetime.UTC).isoformat()
    return ""
