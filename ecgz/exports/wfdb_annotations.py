"""The annotation files of a record that is exported as WFDB."""

import re
from collections.abc import Iterator
from operator import attrgetter

from ecgz.exports.excerpt import Excerpt
from ecgz.formats.wfdb.annotations import (
    CODES,
    MOST_TEXT,
    NOTE,
    AnnotationSet,
    MitAnnotation,
    build_annotations,
)
from ecgz.formats.wfdb.metadata import AnnotationFile, annotation_files
from ecgz.record import Annotation

_NO_SIGNAL = 255  # the channel of an annotation whose signal is left out
_ANNOTATOR = re.compile(r"(?!(?i:hea|dat)$)[-\w]+", re.ASCII)
_RATE_WITHOUT_SIGNALS = 1000.0


def _annotator(name: str) -> str:
    return name if _ANNOTATOR.fullmatch(name) else "ann" if name else "atr"


def _own_entries(excerpt: Excerpt, file: AnnotationFile, rate: float) -> Iterator[MitAnnotation]:
    """Yield those entries of an annotation file that lie in the excerpt, with their subtypes and numbers."""
    numbers, start = excerpt.selection.numbers, excerpt.selection.start
    channels = {0: 0} | {number: min(column, _NO_SIGNAL) for column, number in enumerate(numbers)}
    keeps_channels = numbers == tuple(range(len(excerpt.stored.record.signals)))
    for entry in file.content.entries:
        time = file.start + entry.time / file.rate
        if excerpt.holds(time):
            channel = entry.channel if keeps_channels else channels.get(entry.channel, _NO_SIGNAL)
            ticks = max(0, round((time - start) * rate))
            yield MitAnnotation(ticks, entry.code, entry.subtype, channel, entry.number, entry.text)


def _own_annotations(excerpt: Excerpt) -> dict[str, AnnotationSet]:
    """Return a WFDB record's annotations by annotator, with those of its segments joined."""
    joined: dict[str, tuple[list[MitAnnotation], float, tuple[bytes, ...]]] = {}
    for file in annotation_files(excerpt.stored):
        entries, rate, _ = joined.setdefault(
            _annotator(file.annotator), ([], file.rate, file.content.definitions)
        )
        entries += _own_entries(excerpt, file, rate)
    return {annotator: AnnotationSet(*fields) for annotator, fields in joined.items()}


def _texts(annotation: Annotation) -> Iterator[bytes]:
    """Yield the words of an annotation, in as many parts as WFDB's limit makes of them."""
    parts = ["" if annotation.symbol in CODES else annotation.symbol, annotation.text.replace("\0", " ")]
    if annotation.duration:
        parts.append(f"(duration {annotation.duration:g} s)")
    text = " ".join(filter(None, parts)).encode(errors="replace")
    while True:
        part = text[:MOST_TEXT].decode(errors="ignore").encode()  # whole letters
        yield part
        if not (text := text[len(part) :]):
            return


def _foreign_annotations(excerpt: Excerpt) -> dict[str, AnnotationSet]:
    rate = max((signal.fs for signal in excerpt.signals), default=_RATE_WITHOUT_SIGNALS)
    lag, found = excerpt.start - excerpt.selection.start, dict[str, list[MitAnnotation]]()
    for annotation in excerpt.annotations:
        ticks, code = max(0, round((annotation.time + lag) * rate)), CODES.get(annotation.symbol, NOTE)
        entries = found.setdefault(_annotator(annotation.annotator), [])
        for part, text in enumerate(_texts(annotation)):
            entries.append(
                MitAnnotation(
                    ticks, NOTE if part else code, 0, min(annotation.signal or 0, _NO_SIGNAL), 0, text
                )
            )
            if part == 1:
                excerpt.warn(f"texts of over {MOST_TEXT} bytes continue in further notes")
    return {annotator: AnnotationSet(entries, rate) for annotator, entries in found.items()}


def annotation_contents(excerpt: Excerpt, frame_rate: float) -> Iterator[tuple[str, bytes]]:
    """Yield each annotator and the bytes of its file. Times count from the start of the selection."""
    found = _own_annotations(excerpt) if excerpt.stored.format == "wfdb" else _foreign_annotations(excerpt)
    for annotator, annotations in found.items():
        entries = sorted(annotations.entries, key=attrgetter("time"))
        for entry in entries:
            if entry.time:
                break
            if entry.code == NOTE:
                entry.time = 1
                excerpt.warn("notes at sample 0 are moved to sample 1, since WFDB's readers hide them there")
        entries.sort(key=attrgetter("time"))
        rate = None if annotations.rate == frame_rate else annotations.rate
        yield annotator, build_annotations(AnnotationSet(entries, rate, annotations.definitions))
