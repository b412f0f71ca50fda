"""A source that shows the signals of another, with leads added or with less said about them."""

from ecgz.arrays import ReadTrack
from ecgz.formats.source import Source
from ecgz.record import Record


class Overlay(Source):
    """A source whose first signals and tracks are those of `base`. It has no files or metadata."""

    def __init__(self, base: Source, record: Record, read: ReadTrack) -> None:
        super().__init__("signals", base.label, record, read, was_lossy=base.was_lossy, paths=base.paths)
        self.base, self.caveats = base, base.caveats


def origin_of(source: Source) -> Source:
    """Return the opened file or archive under any overlays."""
    while isinstance(source, Overlay):
        source = source.base
    return source
