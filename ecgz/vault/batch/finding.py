"""Tells which of a batch's files are recordings or archives, and names their outputs."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, count
from pathlib import Path

from ecgz.errors import EcgzError
from ecgz.formats import registry
from ecgz.formats.data import Data
from ecgz.formats.opening import format_of
from ecgz.formats.wfdb.folder import Folder, folded, header_path, is_header_name, stem_of
from ecgz.formats.wfdb.header import MOST_BYTES, parse_header
from ecgz.formats.wfdb.signal_line import NO_FILE
from ecgz.system.locations import is_url
from ecgz.vault.batch.walking import Found, identity_of, joined

_WFDB_ENDINGS = (".dat", ".mat", ".atr")
_SEGMENT_COUNT = re.compile(rb"(?:\A|[\r\n])[ \t]*[^#\s]\S*/[0-9]+\s")


def has_archive_name(found: Found) -> bool:
    return found.base_name.lower().endswith(".ecgz")


def _segments(header: Path) -> Iterator[str]:
    """The headers that a multi-segment record lists. One that cannot be read fails when its turn comes."""
    with suppress(EcgzError):
        content = Data.of_path(header).read(0, MOST_BYTES)
        if not _SEGMENT_COUNT.search(content.replace(b"\0", b"")):  # far quicker than parsing
            return
        folder = Folder(header.parent)
        for line in parse_header(content, "").segments or ():
            if line.name != NO_FILE and (path := folder.locate(line.file)):
                yield identity_of(path)


def _with_header(found: Found) -> Found:
    """The header `rec.hea` for an input that is given as `rec`, and any other file as it is."""
    header = None if found.given or is_url(found.name) else header_path(Path(found.name))
    return Found(str(header), found.place) if header else found


def _is_recording(found: Found, stems: set[str]) -> bool:
    name = found.name.lower()
    is_beside_header = folded(stem_of(found.identity)) in stems
    if name.endswith(registry.endings()) or (found.given is None and not is_beside_header):
        return True
    if has_archive_name(found) or (is_beside_header and name.endswith(_WFDB_ENDINGS)):
        return False
    try:
        return format_of(Data.of_path(Path(found.name))) is not None
    except EcgzError:
        return False


def recordings_among(files: Sequence[Found]) -> list[Found]:
    """The files that are recordings, apart from the segments of multi-segment records."""
    if not all(found.given for found in files):
        files = list({found.identity: found for found in map(_with_header, files)}.values())
    headers = [found for found in files if is_header_name(found.name)]
    listed = {found.identity: own for found in headers if (own := set(_segments(Path(found.name))))}
    segments = {segment for own in listed.values() for segment in own if segment not in listed}
    stems = {folded(stem_of(found.identity)) for found in headers}
    return [
        found
        for found in files
        if (found.identity not in segments if is_header_name(found.name) else _is_recording(found, stems))
    ]


def possible_names(base_name: str) -> Iterator[str]:
    """The names that a recording's archive can have, in order of preference and without end."""
    # DICOM files are often named by an identifier with dots, whose last part is no ending.
    stem = base_name if Path(base_name).suffix[1:].isdecimal() else Path(base_name).stem
    stems = chain(dict.fromkeys([stem, base_name]), (f"{base_name}.{copy}" for copy in count(2)))
    return (f"{stem}.ecgz" for stem in stems)


def zipped_recording(names: Iterable[str]) -> str | None:
    """The first of a ZIP file's members that has a recording's ending."""
    endings = (".hea", *registry.endings())
    return next((name for name in names if name.lower().endswith(endings)), None)


def archive_names(recordings: Sequence[Found], reserved: Iterable[str] = ()) -> list[str]:
    """Return each archive's path in the output: `rec.ecgz`, or `rec.edf.ecgz` if that is taken."""
    taken, names = set(map(folded, reserved)), [""] * len(recordings)
    for number in sorted(range(len(names)), key=lambda number: not is_header_name(recordings[number].name)):
        paths = (
            joined(recordings[number].place, name) for name in possible_names(recordings[number].base_name)
        )
        names[number] = next(path for path in paths if folded(path) not in taken)
        taken.add(folded(names[number]))
    return names
