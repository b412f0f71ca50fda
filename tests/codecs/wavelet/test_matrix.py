import numpy as np
import pytest

from ecgz.codecs.wavelet.matrix import STEP_PER_DISTORTION, BandLayout, MatrixEncoder, decode_matrix
from ecgz.kernels.integers import StreamReader, StreamWriter
from ecgz.kernels.wavelet.rows import Row, RowKind
from tests.spans import rms


def code(matrix, step, levels=4):
    layout = BandLayout(Row(RowKind.RESIDUAL, np.zeros(matrix.shape[1], np.uint8), levels, 9))
    encoder, writer = MatrixEncoder(matrix.copy(), layout), StreamWriter()
    promised = encoder.encode_all(np.full(len(matrix), step), rounds=2)
    encoder.write(writer)
    data = writer.finish()
    assert np.array_equal(np.left_shift(*decode_matrix(StreamReader(data), len(matrix), layout)), promised)
    return promised, 8 * len(data)


@pytest.mark.parametrize("scale", [1, 2**16])
def test_white_noise_is_coded_near_shannons_bound(scale):
    matrix = np.random.default_rng(0).normal(0, 2000 * scale, (1, 20_000)).astype(np.int32)
    decoded, bits = code(matrix, 200 * scale * STEP_PER_DISTORTION, levels=0)
    ideal = np.log2(2000 * scale / rms(decoded[0] - matrix[0]))
    assert (
        ideal < bits / matrix.size < ideal + 0.25
    )  # where plain rounding would be, under an ideal entropy coder


def test_a_row_that_mixes_earlier_ones_is_nearly_free():
    rows = np.random.default_rng(0).normal(0, 2000, (2, 3001))
    matrix = np.vstack([rows, 0.6 * rows[0] - 0.3 * rows[1]]).astype(np.int32)
    assert code(matrix, 300)[1] < 1.03 * code(matrix[:2], 300)[1]
