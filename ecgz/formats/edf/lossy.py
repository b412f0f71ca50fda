"""Marks an EDF header as that of a lossy recording."""

from collections.abc import Sequence
from dataclasses import replace

from ecgz.formats.edf.header import EdfHeader, field_place
from ecgz.formats.lossy_marks import LOSSY_MARK, LOSSY_WORDS
from ecgz.formats.source import Literal, LossyOutcome, SourceFile


def lossy_files(
    files: Sequence[SourceFile], header: EdfHeader, voltages: Sequence[int], outcome: LossyOutcome
) -> tuple[SourceFile, ...]:
    """Put the lossy mark among each voltage's filters, or if that field is full, in its reserved field."""
    file, start = files[0], files[0].pieces[0]
    assert isinstance(start, Literal)  # all that lies before the first data record
    text = bytearray().join(start.chunks())
    full, brief = f"{LOSSY_MARK} {outcome.note}".encode(), LOSSY_WORDS.encode()
    for index in voltages:
        for mark, name in (full, "prefiltering"), (brief, "prefiltering"), (brief, "reserved"):
            place = field_place(header, index, name)
            marked = b" ".join(filter(None, (text[place].rstrip(b" \0"), mark)))
            if len(marked) <= len(text[place]):
                text[place] = marked.ljust(len(text[place]))
                break
        else:
            text[place.stop - len(brief) : place.stop] = brief  # the standard gives this field no meaning
    return (replace(file, pieces=(Literal.of(bytes(text)), *file.pieces[1:]), original=None), *files[1:])
