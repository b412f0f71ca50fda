"""Holds what a format's reader gives today to what an archive stored about its embedded tracks.

Readers change between releases and archives do not, so the description decides what a count means.
"""

import zlib

import numpy as np

from ecgz.arrays import ReadTrack, Samples
from ecgz.container.chunks import ContainerSection
from ecgz.container.reader import Container
from ecgz.container.sample_checksums import parse_sample_checksums, range_length
from ecgz.errors import ArchiveError
from ecgz.leads import is_same_lead
from ecgz.record import Record, Signal, count_ratio, gap_code
from ecgz.store.digest import hashed_form

_WHOLE = 1e-6  # of a count: what a change of scale may miss a whole number by


def checksum_of(samples: Samples) -> int:
    return zlib.crc32(hashed_form(samples))


def _disagreement(how: str) -> ArchiveError:
    return ArchiveError(
        f"the file that holds its signals does not agree with the description: {how};"
        " decode gives the file back, and encoding that makes a new archive"
    )


def _scale_between(found: Signal, stored: Signal) -> float | None:
    """Return how many stored counts one of today's is worth, or None if that cannot be known."""
    if found.gain == stored.gain:  # a unit that is judged otherwise today changes no count
        return 1.0
    if not (found.gain and stored.gain):
        return None
    ratio = count_ratio(found, stored)
    is_same_count = found.is_voltage and stored.is_voltage and abs(ratio - 1) < _WHOLE
    return ratio if found.units == stored.units or is_same_count else None


def _require_same_lead(found: Signal, stored: Signal) -> None:
    """Refuse what only a checksum could prove harmless."""
    scale = _scale_between(found, stored)
    if not is_same_lead(found.name, stored.name):
        raise _disagreement(f"signal {stored.name!r} now reads as {found.name!r}")
    if found.fs != stored.fs:
        raise _disagreement(f"signal {stored.name!r} now has a rate of {found.fs:g} Hz, not {stored.fs:g}")
    if scale is None or abs(scale) > 1 + _WHOLE:  # coarser counts may have been rounded
        raise _disagreement(f"signal {stored.name!r} now has a scale that cannot give the stored counts")


def _in_stored_counts(counts: Samples, found: Signal, stored: Signal) -> Samples:
    is_valid, scale = counts != found.invalid, _scale_between(found, stored)
    if scale is None:
        return counts
    exact = (counts[is_valid].astype(np.float64) - found.baseline) * scale + stored.baseline
    whole = np.rint(exact)
    if np.any((np.abs(exact - whole) > _WHOLE) | (whole < -(2**31)) | (whole >= 2**31)):
        raise _disagreement(f"signal {stored.name!r} now has values between the stored counts")
    if stored.invalid is None and not is_valid.all():
        raise _disagreement(f"signal {stored.name!r} now has invalid samples")
    rescaled = np.full_like(counts, gap_code(stored))
    rescaled[is_valid] = whole
    return rescaled


def _coding(lead: Signal) -> tuple[float, float, int | None]:
    return lead.gain, lead.baseline, lead.invalid


class EmbeddedSamples:
    """Reads embedded tracks in the stored counts. Each range is held to its checksum when first touched."""

    def __init__(self, container: Container, found: Record, read: ReadTrack) -> None:
        described = container.description
        self._stored, self._found, self._read = described.record.tracks, found.tracks, read
        shapes = {
            number: (len(self._stored[number].leads), self._stored[number].length)
            for number in sorted(described.embedding.tracks)
        }
        found_shapes = dict(enumerate((len(track.leads), track.length) for track in found.tracks))
        if not shapes.items() <= found_shapes.items():
            raise _disagreement("it has other numbers of signals or samples")
        self._steps: dict[int, int] = {}
        self._unchecked: dict[int, dict[int, int]] = {}  # checksums, by track and first sample
        if data := container.tail.get(ContainerSection.SAMPLE_CHECKSUMS):
            section = parse_sample_checksums(data, list(shapes.values()))
            checksums = iter(section.checksums)
            for number, (leads, length) in shapes.items():
                self._steps[number] = step = range_length(section.range_values, leads)
                self._unchecked[number] = {start: next(checksums) for start in range(0, length, step)}
        else:
            for number in shapes:
                for pair in zip(self._found[number].leads, self._stored[number].leads, strict=True):
                    _require_same_lead(*pair)

    def _rescaled(self, track: int, start: int, stop: int) -> Samples:
        samples = self._read(track, start, stop)
        pairs = zip(self._found[track].leads, self._stored[track].leads, strict=True)
        changed = {row: pair for row, pair in enumerate(pairs) if _coding(pair[0]) != _coding(pair[1])}
        samples = samples.copy() if changed else samples
        for row, (found, stored) in changed.items():
            samples[row] = _in_stored_counts(samples[row], found, stored)
        return samples

    def read(self, track: int, start: int, stop: int) -> Samples:
        if track >= len(self._stored):  # an undescribed archive has nothing to be held to
            return self._read(track, start, stop)
        unchecked, step = self._unchecked.get(track, {}), self._steps.get(track, 1)
        touched = range(start - start % step, stop, step) if unchecked else ()
        due = {first: checksum for first in touched if (checksum := unchecked.get(first)) is not None}
        if not due:
            return self._rescaled(track, start, stop)
        begin, end = min(start, *due), max(stop, min(max(due) + step, self._stored[track].length))
        samples = self._rescaled(track, begin, end)
        for first, checksum in due.items():
            if checksum_of(samples[:, first - begin : first - begin + step]) != checksum:
                raise _disagreement("the samples read from it today are not those that were archived")
            unchecked.pop(first, None)
        return np.ascontiguousarray(samples[:, start - begin : stop - begin])
