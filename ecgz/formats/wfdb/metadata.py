"""The annotations, comments and starting time of a WFDB record, from its files or from its archive's."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from operator import attrgetter

from ecgz.errors import ArchiveError, InputError
from ecgz.formats.dates import Order, date_of, time_of
from ecgz.formats.packing.frames import file_size, whole_file
from ecgz.formats.source import Described, Source
from ecgz.formats.wfdb.annotations import AnnotationSet, parse_annotations
from ecgz.formats.wfdb.comments import parse_comments
from ecgz.formats.wfdb.folder import folded, is_header_name, stem_of
from ecgz.formats.wfdb.header import MOST_BYTES, WfdbHeader, parse_header
from ecgz.formats.wfdb.text import Text, readable
from ecgz.record import Annotation

_MINUTES_AND_SECONDS = re.compile(r"(?<![^ ])[0-9]{1,2}:[0-9]{1,2}(?![0-9:])")
_MOST_ANNOTATION_BYTES = 1 << 27


@dataclass(frozen=True)
class AnnotationFile:
    annotator: str
    content: AnnotationSet
    rate: float  # of the annotations' times
    start: float  # in seconds: a segment's annotations count from the segment's start


def header_of(source: Source) -> WfdbHeader | None:
    """Parse the record's header. Return None if it has been lost, or the source is not a WFDB record."""
    if source.format == "wfdb" and source.files and is_header_name(source.files[0].name):
        if file_size(source.files[0]) > MOST_BYTES:
            raise ArchiveError(
                f"{source.label}: its header is too large to be read: over {MOST_BYTES >> 20} MiB"
            )
        with suppress(InputError):
            return parse_header(whole_file(source.files[0], source.read), source.label)
    return None


def annotation_files(source: Source) -> Iterator[AnnotationFile]:
    """Yield the WFDB annotation files of a record, or those that lay beside a file of another format."""
    header = header_of(source)
    frame_rate = header.fs if header else max((signal.fs for signal in source.record.signals), default=1)
    starts: dict[str, list[float]] = {}
    position = 0
    for segment in (header.segments or ()) if header else ():
        starts.setdefault(folded(stem_of(segment.file)), []).append(position / frame_rate)
        position += segment.length or 0
    uses = [
        (file, starts.get(folded(stem_of(file.name)), [0.0])) for file in source.files if file.is_annotation
    ]
    if sum(file_size(file) * len(times) for file, times in uses) > _MOST_ANNOTATION_BYTES:
        raise ArchiveError(
            f"{source.label}: its annotations are too large: over {_MOST_ANNOTATION_BYTES >> 20} MiB"
        )
    for file, times in uses:
        data = whole_file(file, source.read)
        for start in times:
            content = parse_annotations(data)
            yield AnnotationFile(file.name.rpartition(".")[2], content, content.rate or frame_rate, start)


def _text(data: bytes) -> str:
    return readable(data.partition(b"\0")[0].decode("utf-8", "surrogateescape"))


def wfdb_annotations(source: Source) -> list[Annotation]:
    signals = source.record.signals
    by_name = {signal.name.lower(): number for number, signal in reversed(list(enumerate(signals)))}
    annotations, count = [], len(signals)
    for file in annotation_files(source):
        # Channel 0 is also what an annotation has that names none. Some databases have a file for each lead.
        symbols, lead = file.content.symbols(), by_name.get(file.annotator.lower())
        annotations += [
            Annotation(
                file.start + entry.time / file.rate,
                symbols.get(entry.code) or f"[{entry.code}]",
                _text(entry.text) if entry.text else "",
                file.annotator,
                entry.channel if 0 < entry.channel < count else lead,
            )
            for entry in file.content.entries
        ]
    annotations.sort(key=attrgetter("time"))
    return annotations


def describe_wfdb(source: Source) -> Described:
    if (header := header_of(source)) is None:
        return Described(annotations=wfdb_annotations, header_text=_header_text)
    start = _MINUTES_AND_SECONDS.sub(r"0:\g<0>", " ".join(header.start))
    metadata = parse_comments(header.comments)
    acquisition = replace(metadata.acquisition, date=date_of(start, Order.DAY_FIRST), time=time_of(start))
    return Described(
        replace(metadata, acquisition=acquisition), wfdb_annotations, _header_text, tuple(header.comments)
    )


def _header_text(source: Source) -> str:
    if not (source.files and is_header_name(source.files[0].name)):
        return ""
    return readable("".join(Text.of(whole_file(source.files[0], source.read)).lines))
