import numpy as np
import pytest

from ecgz.formats.source import Source
from ecgz.record import Placement, Record, Signal, Track
from ecgz.signals.selection import read_signals

SIGNALS = (
    Signal("a", 100, 6, "mV", 3, 0.5, invalid=-9),
    Signal("b", 100, 6, "uV", -7, 2, invalid=4),
    Signal("c", 100, 6),
)
SAMPLES = np.array([[1, -9, 4, 5, 6, 7], [4, -9, 0, 1, 2, 3], [-9, 4, 8, 8, 9, 9]], np.int32)


def source_of(record, samples):
    return Source("array", "it", record, lambda track, start, stop: samples[track][:, start:stop])


def test_a_record_is_plain_only_if_its_one_track_is_its_signals_in_order():
    in_order = tuple(map(Placement, range(3)))
    assert Record("", SIGNALS, (Track(SIGNALS, in_order),)).is_plain
    assert not Record("", SIGNALS, (Track(SIGNALS, (Placement(0, -1), *in_order[1:])),)).is_plain
    assert not Record("", SIGNALS, (Track(SIGNALS, in_order[::-1]),)).is_plain
    assert not Record.of("", (*SIGNALS, Signal("d", 50, 3))).is_plain
    assert not Record.of("", ()).is_plain


@pytest.mark.parametrize("physical", [False, True])
@pytest.mark.parametrize("numbers", [[0, 1, 2], [2, 0, 0], [1]])
def test_a_plain_record_reads_as_it_would_lead_by_lead(numbers, physical):
    plain = source_of(Record.of("", SIGNALS), [SAMPLES])
    tracks = tuple(Track((signal,), (Placement(number),)) for number, signal in enumerate(SIGNALS))
    split = source_of(Record("", SIGNALS, tracks), SAMPLES[:, None])
    found, expected = (read_signals(source, numbers, 0, 5, physical) for source in (plain, split))
    assert found.dtype == expected.dtype
    assert np.array_equal(found, expected, equal_nan=True)
