"""Searches all of a table's or an array's voltages for undeclared codes, and for values that wrap around."""

from collections.abc import Iterator

import numpy as np

from ecgz.arrays import Samples
from ecgz.caveats import Caveat, NonEcg
from ecgz.formats.outliers import OVERLOAD_MICROVOLTS, usual_range
from ecgz.formats.source import Source
from ecgz.record import Signal

MOST_STRAYS = 16  # numbers before or after the samples, which have a test of their own

_PIECE_VALUES, _LEAST_PIECE = 1 << 18, 4096  # in all leads, and in each
_FAR = 3  # times the range of the other values
_WORD = 1 << 16
_SMALL_STEP = _WORD // 16


def _widest_span(lead: Signal) -> float:
    """Return how many counts a lead can span without holding a code or wrapping around."""
    if not (microvolts := lead.microvolts_per_count):
        return _WORD - _SMALL_STEP
    overload = OVERLOAD_MICROVOLTS / microvolts
    return min(overload, _WORD - _SMALL_STEP) if lead.resolution <= 16 else overload


def _wide_pieces(source: Source) -> Iterator[tuple[int, Signal, Samples]]:
    """Yield the valid counts of each piece of a voltage that spans more than an ECG does, with its signal."""
    for number, track in enumerate(source.record.tracks):
        limits = [
            (row, place.signal, limit)
            for row, (lead, place) in enumerate(zip(track.leads, track.placements, strict=True))
            if place and lead.is_voltage and lead.highest - lead.lowest > (limit := _widest_span(lead))
        ]
        size, end = max(_LEAST_PIECE, _PIECE_VALUES // max(1, len(track.leads))), track.length - MOST_STRAYS
        for start in range(MOST_STRAYS, end, size) if limits else ():
            piece = source.read(number, max(MOST_STRAYS, min(start, end - size)), min(end, start + size))
            spans = (piece.max(axis=1).astype(np.int64) - piece.min(axis=1)).tolist()
            for row, signal, limit in limits:
                if spans[row] > limit:
                    lead, counts = track.leads[row], piece[row]
                    yield signal, lead, counts if lead.invalid is None else counts[counts != lead.invalid]


def _wraps(counts: Samples) -> bool:
    """Tell whether a lead passes from one end of 16 bits to the other, both ways, unlike a counter."""
    steps = np.diff(counts.astype(np.int64))
    leaps = steps[np.abs(steps) > _WORD / 2]
    sizes = np.abs(leaps)
    are_wraps = (sizes > _WORD - _SMALL_STEP) & (sizes < _WORD)
    is_varied = len(np.unique(sizes)) > 2  # unlike the leaps between two rails
    return bool(is_varied and are_wraps.all() and leaps.min() < 0 < leaps.max() and np.ptp(counts) < _WORD)


def _code(counts: Samples, lead: Signal) -> float | None:
    """Return a value such as -9999, which stands for no sample though the file does not say so."""
    if not lead.microvolts_per_count:
        return None
    usual = usual_range(counts, _FAR, OVERLOAD_MICROVOLTS / lead.microvolts_per_count)
    if usual is None:
        return None
    return (float(counts[(counts < usual[0]) | (counts > usual[1])][0]) - lead.baseline) / lead.gain


def note_odd_values(source: Source, *, seeks_codes: bool) -> None:
    """Add the caveats of codes and of wrapped values. A signal that wraps is kept exact."""
    wrapped: set[int] = set()
    for signal, lead, counts in _wide_pieces(source):
        if signal in wrapped or _wraps(counts):
            wrapped.add(signal)
        elif seeks_codes and (code := _code(counts, lead)) is not None:
            text = f"values such as {code:g} {lead.units} are no ECG, but are read; see --invalid"
            source.caveats.append(Caveat.note(text))
            seeks_codes = False
    for signal in sorted(wrapped):
        for track, row, _ in source.record.leads_of[signal]:
            source.non_ecg.append(NonEcg(track, row, 0, source.record.tracks[track].length))
    if numbers := ", ".join(map(str, sorted(wrapped))):
        text = f"signal {numbers} wraps around 16 bits, as if signed and unsigned were mixed up"
        source.caveats.append(Caveat.note(f"{text}; no bound changes it"))
