"""Marks a salvaged EDF or BDF file."""

from dataclasses import replace

from ecgz.errors import InputError
from ecgz.formats.damage_marks import MARK, Damage
from ecgz.formats.edf.header import field_place, parse_header
from ecgz.formats.source import Literal, Source, SourceFile


def marked_files(source: Source, _damage: Damage) -> tuple[SourceFile, ...]:
    """Put the damage mark in the first free-text field of each signal that has room for it."""
    file, *others = source.files
    if not (file.pieces and isinstance(file.pieces[0], Literal)):
        raise InputError(f"{source.label}: the EDF header is missing")
    text, mark = bytearray().join(file.pieces[0].chunks()), MARK.encode()
    header = parse_header(bytes(text), source.label)
    for index, channel in enumerate(header.channels):
        if channel.is_annotation:  # EDF+ wants its fields blank
            continue
        places = [field_place(header, index, name) for name in ("prefiltering", "transducer")]
        free = (place for place in places if len(text[place].rstrip(b" \0")) + len(mark) < len(text[place]))
        place = next(free, places[-1])
        width = len(text[place])
        text[place] = (
            (text[place][: width - len(mark) - 1].rstrip(b" \0") + b" " + mark).lstrip().ljust(width)
        )
    return replace(file, pieces=(Literal.of(bytes(text)), *file.pieces[1:])), *others
