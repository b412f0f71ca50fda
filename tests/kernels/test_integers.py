import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgz.kernels.integers import StreamReader, StreamWriter


@given(st.lists(st.integers(1 - 2**31, 2**31 - 1)), st.integers(0, 2**32 - 1), st.integers(0, 2**28 - 1))
def test_a_stream_gives_back_what_was_written(values, field, number):
    contexts, writer = np.arange(len(values)), StreamWriter()
    writer.integers(values, contexts)
    writer.field(field, 32)
    writer.integers(np.abs(values), signed=False)
    writer.number(number)
    reader = StreamReader(writer.finish())
    assert reader.integers(len(values), contexts).tolist() == values
    assert reader.field(32) == field
    assert reader.integers(len(values), signed=False).tolist() == [abs(value) for value in values]
    assert reader.number() == number


@pytest.mark.parametrize("chance", [0.002, 0.05, 0.5])
def test_flags_cost_little_more_than_their_entropy(chance):
    flags, writer = np.random.default_rng(0).random(20_000) < chance, StreamWriter()
    writer.integers(flags, signed=False)
    ones = flags.mean()
    entropy = -len(flags) * (ones * np.log2(ones) + (1 - ones) * np.log2(1 - ones))
    assert 8 * len(writer.finish()) < 1.03 * entropy + 60


def test_a_value_that_does_not_fit_is_not_cut_down():
    with pytest.raises(OverflowError):
        StreamWriter().integers([2**31])
    with pytest.raises(OverflowError):
        StreamWriter().field(8, 3)
