import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ecgz.beats.streams import encode_periods, read_series, write_series
from ecgz.codecs.models.beats.layout import Classes
from ecgz.kernels.beats.model import load_beats
from ecgz.kernels.integers import StreamReader, StreamWriter


@given(st.lists(st.integers(-(2**29), 2**29)))
def test_a_series_is_read_back(values):
    writer = StreamWriter()
    write_series(writer, np.array(values, np.int64))
    assert read_series(StreamReader(writer.finish()), len(values)).tolist() == values


@given(st.lists(st.integers(200, 10**5), min_size=1, max_size=80), st.integers(1, 90))
def test_positions_are_kept_to_about_half_their_step(intervals, step):
    positions, labels = np.cumsum(intervals), np.arange(len(intervals)) % 3
    steps = np.full(len(positions), step)
    data, kept = encode_periods(positions, steps, labels, 2)
    sections = b"", data, b"", Classes(labels, np.full(3, step)).to_bytes(), b""
    assert np.array_equal(load_beats(sections, 1, 1 << 20, 360, codebook=False).positions, kept)
    assert np.abs(kept - positions).max() <= 9 * step / 16 + 1


def test_a_breathing_rhythm_and_its_early_beats_are_forecast():
    beats = np.arange(1500)
    intervals = 4800 + 300 * np.sin(beats * 1.3) + np.random.default_rng(0).normal(0, 16, len(beats))
    early = beats % 50 == 20
    intervals[early], intervals[np.roll(early, 1)] = 3000, 6600
    data, _ = encode_periods(np.cumsum(intervals).astype(np.int64), np.full(len(beats), 16), 1 * early, 2)
    assert 8 * len(data) < 3.6 * len(beats)  # the intervals as they are would take 5.5 bits each
