from importlib.resources import files

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ecgz.kernels import wavelet
from ecgz.kernels.binding import allow_vectors
from ecgz.kernels.integers import StreamReader, StreamWriter
from ecgz.kernels.wavelet import rows
from ecgz.kernels.wavelet.rows import Row, RowKind


def written(row, values):
    writer = StreamWriter()
    row.write(writer, values)
    return writer.finish()


@given(
    st.sampled_from(list(RowKind)), st.integers(1, 700), st.integers(0, 24), st.floats(0, 1), st.booleans()
)
def test_a_row_is_read_back_alike_on_both_paths(kind, length, loudness, density, with_reference):
    chance = np.random.default_rng(length)
    values = (chance.laplace(0, 2**loudness, length) * (chance.random(length) < density**3)).astype(np.int32)
    levels = min(length.bit_length() - 1, loudness % 5)
    if kind < RowKind.PERIODS:
        edges = wavelet.band_edges(length, levels)
        values = rows.quantise(values, None, edges, np.ones(levels + 1), 0.3)
    phases = chance.integers(0, 32, length).astype(np.uint8)
    row = Row(kind, phases, levels, 9, values[::-1].copy() if with_reference else None)
    data = written(row, values)
    assert abs(8 * len(data) - row.estimate_bits(values, rows.RateTable.empty(length))) < 48 + 2 * length
    allow_vectors(False)
    try:
        assert written(row, values) == data
        assert np.array_equal(row.read(StreamReader(data)), values)
    finally:
        allow_vectors(True)
    assert np.array_equal(row.read(StreamReader(data)), values)


def test_long_rests_are_nearly_free():
    values = np.zeros(100_000, np.int32)
    values[[500, 70_000]] = 1, -1
    assert len(written(Row(RowKind.CORRECTIONS, np.zeros(len(values), np.uint8)), values)) < 16


def test_the_networks_sums_fit_32_bits():
    tables = files("ecgz.kernels.wavelet").joinpath("network.txt").read_text().split("#")[1:]
    hidden_bias, output_bias, signs, inputs, outputs = (
        np.abs(np.loadtxt(t.splitlines()[1:])) for t in tables
    )
    assert max(inputs.max(), outputs.max()) < 2**15
    assert hidden_bias.max() + 512 * inputs.sum(axis=0).max() < 2**31
    assert output_bias.max() + 8191 * outputs.sum(axis=1).max() < 2**31
    assert signs.max() <= 2**20


def test_a_row_is_predicted_by_the_rows_that_it_mixes_alike_on_both_paths():
    matrix = np.random.default_rng(0).normal(0, 5000, (4, 1024)).astype(np.int32)
    edges, steps = wavelet.band_edges(1024, 3), np.full(4, 100.0)
    assert rows.fit_row_predictor(matrix, 3, edges, 50 * steps)[0] == 0
    matrix[3] = matrix[0] // 2 - matrix[2] * (np.arange(1024) < edges[2])
    bits, weights = rows.fit_row_predictor(matrix, 3, edges, steps)
    assert (weights / 2**bits).tolist() == [[0.5, 0, 0], [0, 0, -1]]
    allow_vectors(False)
    try:
        assert np.array_equal(rows.fit_row_predictor(matrix, 3, edges, steps)[1], weights)
    finally:
        allow_vectors(True)
