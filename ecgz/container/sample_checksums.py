"""The section with a CRC-32 for each range of the embedded tracks' samples."""

from collections.abc import Sequence
from typing import NamedTuple

from construct import GreedyRange, Int32ul, Struct, Terminated

from ecgz.container import limits
from ecgz.container.fields import count_of, parse
from ecgz.errors import ArchiveError

_SECTION = Struct(
    "range_values" / count_of("samples under one checksum", limits.SPAN_VALUES),
    "checksums" / GreedyRange(Int32ul),
    Terminated,
)


class SampleChecksums(NamedTuple):
    """The checksums of all embedded tracks, track by track and in the order of time."""

    range_values: int  # in all leads together
    checksums: Sequence[int]


def range_length(range_values: int, leads: int) -> int:
    """Return how many samples of each lead one checksum covers."""
    return max(1, range_values // leads)


def build_sample_checksums(section: SampleChecksums) -> bytes:
    return bytes(_SECTION.build(section._asdict()))


def parse_sample_checksums(data: bytes, shapes: Sequence[tuple[int, int]]) -> SampleChecksums:
    """Parse the section, given the number of leads and the length of each embedded track."""
    fields = parse(_SECTION, data, "the section of sample checksums")
    ranges = sum(-(-length // range_length(fields.range_values, leads)) for leads, length in shapes)
    if ranges != len(fields.checksums):
        raise ArchiveError("the sample checksums do not fit the embedded tracks")
    return SampleChecksums(fields.range_values, list(fields.checksums))
