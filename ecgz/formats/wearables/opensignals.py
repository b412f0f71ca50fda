"""The text files of PLUX's OpenSignals, from BITalino and biosignalsplux: a JSON header above a table."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from ecgz.errors import InputError
from ecgz.formats.arrays.options import ArrayOptions
from ecgz.formats.data import Data
from ecgz.formats.dates import date_of, time_of
from ecgz.formats.entry import Request
from ecgz.formats.fields import (
    decoded_text,
)
from ecgz.formats.lossy_marks import LOSSY_MARK
from ecgz.formats.packing.cuts import Edit
from ecgz.formats.source import Described, Source
from ecgz.formats.text.characters import Characters
from ecgz.formats.text.dialect import HEAD_BYTES, CellKind
from ecgz.formats.text.metadata import start_of, text_header
from ecgz.formats.text.reader import comment_mark, open_table
from ecgz.formats.text.table import Column, Role, Table, find_table
from ecgz.formats.wearables.json_values import listed, number_at, text_at
from ecgz.metadata import Acquisition, Metadata

_VOLTAGES = re.compile(r"RAW|E[CMEO]G|CUSTOM", re.IGNORECASE)  # the first and last can be an ECG's
_WIDEST = 31


def is_opensignals(_start: bytes, data: Data) -> bool:
    return bool(re.match(rb'[\s"]*#\s*OpenSignals Text', Characters.of(data).head(256), re.IGNORECASE))


def _devices(characters: Characters) -> list[dict[str, Any]]:
    """Return the header's description of each device, in the order of their columns."""
    found = re.search(rb"#\s*(\{[^\r\n]*\})", characters.head(HEAD_BYTES))
    with suppress(ValueError, RecursionError):
        devices = json.loads(decoded_text(found[1])).values() if found else ()
        described = [device for device in devices if isinstance(device, dict)]
        return sorted(described, key=lambda device: number_at(device, "position") or 0)
    return []


def _columns(device: dict[str, Any]) -> Iterator[Column]:
    """Yield a device's columns: a counter and the digital lines, then the analogue channels."""
    titles, sensors, bits = (listed(device.get(key)) for key in ("column", "sensor", "resolution"))
    for place in range(-len(titles), 0):
        if -place > len(sensors):
            yield Column(Role.OTHER_NUMBERS, text_at(titles, place))
            continue
        sensor, width = text_at(sensors, place), number_at(bits, place) or 0
        name = text_at(titles, place) if sensor in ("RAW", "") else f"{text_at(titles, place)} {sensor}"
        is_voltage = bool(_VOLTAGES.match(sensor))
        yield Column(Role.LEAD, name, is_voltage=is_voltage, bits=int(width) if 0 < width <= _WIDEST else 0)


def open_opensignals(data: Data, request: Request) -> Source:
    characters = Characters.of(data)
    table, devices = find_table(characters, skip=ArrayOptions.of(request.options).skip), _devices(characters)
    columns = [column for device in devices for column in _columns(device)]
    if not columns:
        raise InputError(f"{data.label}: the JSON of its header is cut short or malformed")
    if table is None:
        raise InputError(f"{data.label}: has no rows of numbers")
    width = sum(kind != CellKind.EMPTY for kind in table.dialect.kinds)
    if width != len(columns):
        raise InputError(f"{data.label}: has {width} columns, and its header names {len(columns)}")
    columns += [Column(Role.TEXT)] * (len(table.columns) - width)
    fs = number_at(devices[0], "sampling rate") or 0
    table = replace(table, columns=tuple(columns), rates=[fs] if 1e-9 <= fs <= 1e12 else [])
    return open_table("opensignals", table, request, partial(_marked, table))


def _marked(table: Table, note: str) -> list[Edit]:
    """Put the lossy mark among the first device's comments, since readers expect three lines of header."""
    found = re.search(rb'"comments"\s*:\s*"("?)', table.header.text)
    if not found:
        return comment_mark(table, note)
    place = table.characters.offset_of(table.header.text[: found.start(1)])
    return [
        Edit(
            place, place, table.characters.in_file(f"{LOSSY_MARK} {note}{'' if found[1] else '; '}".encode())
        )
    ]


def describe_opensignals(source: Source) -> Described:
    devices = _devices(start_of(source))
    said = ((key, text_at(device, key)) for device in devices for key in ("comments", "keywords"))
    acquisition = Acquisition(
        date_of(text_at(devices, 0, "date")),
        time_of(text_at(devices, 0, "time")),
        manufacturer="PLUX",
        model=text_at(devices, 0, "device"),
    )
    comments = tuple(f"{key}: {text}" for key, text in said if text)
    return Described(Metadata(acquisition=acquisition, comments=comments), header_text=text_header)
