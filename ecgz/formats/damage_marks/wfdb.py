"""Marks a salvaged WFDB record."""

from dataclasses import replace

from ecgz.formats.damage_marks import NOTE, Damage
from ecgz.formats.packing.frames import whole_file
from ecgz.formats.source import Literal, Source, SourceFile
from ecgz.formats.wfdb.folder import is_header_name
from ecgz.formats.wfdb.text import Text


def marked_files(source: Source, _damage: Damage) -> tuple[SourceFile, ...]:
    """Add a comment to every header. The checksums stay the original's, so that readers notice too."""

    def marked(header: SourceFile) -> SourceFile:
        text = Text.of(whole_file(header, source.read) or b"\n")
        return replace(header, pieces=(Literal.of(text.edited({}, [f"# {NOTE}"])),))

    return tuple(marked(file) if is_header_name(file.name) else file for file in source.files)
