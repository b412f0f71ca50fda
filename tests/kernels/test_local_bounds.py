import numpy as np
import pytest

from ecgz.codecs.contract import Tolerance
from ecgz.codecs.wavelet.block import avoid_invalid
from ecgz.codecs.wavelet.limits import Limits
from ecgz.kernels.binding import allow_vectors
from tests.spans import track_of


@pytest.fixture(params=[True, False], ids=["vector", "portable"], autouse=True)
def _path(request):
    allow_vectors(request.param)
    yield
    allow_vectors(True)


@pytest.mark.parametrize("scale", [1, 100_000])
@pytest.mark.parametrize("invalid", [None, 3])
@pytest.mark.parametrize("most", [None, 9])
def test_the_measured_errors_are_those_of_a_decoder(scale, invalid, most):
    chance = np.random.default_rng(0)
    source = (scale * chance.integers(-40, 41, 1000)).astype(np.int32)
    lead = track_of(source[None], 100, lowest=-40 * scale, highest=40 * scale, invalid=invalid).leads[0]
    gaps = None if invalid is None else source == invalid
    decoded = (source + scale * chance.laplace(0, np.linspace(0, 8, 1000))).clip(lead.lowest, lead.highest)
    decoded = decoded.astype(np.int32)
    limits = Limits(Tolerance(2 * scale, 6 * scale, most and most * scale), lead, 0, 1000, gaps)
    measured = limits.measure(decoded, source)
    corrected = decoded + limits.step * measured.corrections.astype(np.int64)
    restored = avoid_invalid(corrected.clip(lead.lowest, lead.highest), lead)
    errors = (restored - source.astype(float)) * (source != invalid)
    assert measured.holds
    assert measured.corrected == pytest.approx(errors @ errors, rel=1e-12)
    assert measured.correction_count == np.count_nonzero(measured.corrections)
    assert (errors**2).reshape(10, 100).mean(axis=1).max() <= (6 * scale) ** 2
    assert most is None or abs(errors).max() <= most * scale


def test_a_second_is_mended_by_its_largest_errors_alone():
    source, decoded = np.zeros((2, 100), np.int32)
    decoded[[10, 20, 30, 40]] = 30, 50, -50, 20
    limits = Limits(Tolerance(2, 6), track_of(source[None], 100).leads[0], 0, 100, None)
    assert np.flatnonzero(limits.measure(decoded, source).corrections).tolist() == [20, 30]


def test_feedback_opposes_the_errors_near_the_maximum():
    source, decoded, feedback = np.zeros((3, 100), np.int32)
    decoded[:3] = 5, 10, -14
    limits = Limits(Tolerance(max_error=10), track_of(source[None], 100).leads[0], 0, 100, None)
    assert limits.measure(decoded, source, feedback).has_feedback
    assert feedback[:4].tolist() == [0, -16, 80, 0]
