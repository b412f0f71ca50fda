import numpy as np
import pytest

from ecgz.codecs.contract import BlockCodec
from ecgz.codecs.predictive import encoding
from ecgz.kernels.predictive import decode_block, grid_step
from spec.reference.container.fields import Fields
from spec.reference.predictive import predictive_block
from spec.reference.predictive.side import PREDICTED, read_structure
from spec.reference.streams import Stream
from tests.synthetic import ecg

pytestmark = pytest.mark.filterwarnings("error")

FIRST, SECOND, THIRD = ecg(10, fs=500, leads=3, noise=2).T
ROUNDINGS = [np.rint, np.trunc, np.floor]


def independent_leads(samples):
    fields = Fields(encoding.encode(samples, None, "default", 500)[1])
    side_size, _ = fields.varint(), fields.varint()
    return read_structure(Stream(fields.take(side_size)), len(samples)).leads(PREDICTED)


def size(*leads):
    samples = np.array(leads).astype(np.int32)
    codec, data = encoding.encode(samples, None, "default", 500)
    assert np.array_equal(decode_block(codec, data, *samples.shape, None), samples)
    return len(data)


def limb_leads(first, second):
    return np.array(
        [first, second, second - first, -(first + second) / 2, first - second / 2, second - first / 2]
    )


@pytest.mark.parametrize("rounding", ROUNDINGS)
@pytest.mark.parametrize("step", [1.2, 1.6384, 2, 2.5, 4.88, 4.8828125, 7.31371, 30.5176, 163.835, 256])
def test_a_change_of_units_costs_a_few_bytes(step, rounding):
    assert size(rounding(step * FIRST)) < size(FIRST) + 50


@pytest.mark.parametrize("offset", [-30000, -700, 1024, 2**30])
def test_a_grid_is_found_at_any_offset(offset):
    assert size(np.rint(4.88 * FIRST) + offset) < size(FIRST) + 40


@pytest.mark.parametrize("step", [4, 4.88])
def test_strays_do_not_hide_a_grid(step):
    values = np.rint(step * FIRST)
    values[::500] += 1
    assert size(values) < size(FIRST) + 80


@pytest.mark.parametrize("gain", [20, 200, 2000, 20000])
def test_plain_samples_have_no_grid(gain):
    assert grid_step(ecg(10, leads=1, gain=gain, noise=gain / 100)[:, 0]) == 1


def test_a_long_flat_line_suggests_no_structure():
    leads = np.pad([FIRST, SECOND, THIRD], ((0, 0), (60000, 0)))
    assert independent_leads(leads) == [0, 1, 2]
    assert grid_step(np.pad(9 * FIRST + SECOND, (60000, 0))) == 1


def test_samples_interpolated_between_grid_points_have_no_grid():
    values = np.interp(np.arange(49152) / 12, np.arange(5000), 7 * FIRST)
    assert grid_step(np.rint(values).astype(np.int32)) == 1


@pytest.mark.parametrize("rounding", ROUNDINGS)
@pytest.mark.parametrize("step", [1, 4.88])
def test_derived_limb_leads_cost_a_few_bytes(step, rounding):
    assert size(*rounding(step * limb_leads(FIRST, SECOND))) < size(FIRST, SECOND) + 120


def test_limb_leads_that_were_rounded_apart_cost_their_rounding():
    fractions = np.random.default_rng(0).uniform(-0.5, 0.5, (2, len(FIRST)))
    leads = np.rint(limb_leads(FIRST + fractions[0], SECOND + fractions[1]))
    assert size(*leads) < size(FIRST, SECOND) + 3.8 * len(FIRST) / 8


def test_derived_leads_may_come_first_and_have_gains_of_their_own():
    leads = np.rint([0.371 * FIRST - 0.613 * SECOND + 7, 3 * FIRST, THIRD, 5 * SECOND]).astype(np.int32)
    assert independent_leads(leads) == [1, 2, 3]
    assert size(*leads) < size(FIRST, THIRD, SECOND) + 200


def test_a_saturated_stretch_does_not_hide_a_relation():
    leads = np.array([FIRST, SECOND, SECOND - FIRST])
    leads[:, 1000:1200] = 2047
    assert independent_leads(leads) == [0, 1]


def test_copies_and_constants_are_not_independent():
    assert independent_leads(np.array([FIRST, 0 * FIRST, SECOND, -FIRST, THIRD])) == [0, 2, 4]


@pytest.mark.usefixtures("kernel_path")
@pytest.mark.parametrize(
    ("step", "offset"), [(2.5, 0), (4.25, -(2**17)), (16383, 130_500), (16384, 0), (3, 2**29), (7 / 3, 0)]
)
def test_the_two_decoders_agree_on_grids_of_any_size(step, offset):
    samples = np.trunc(step * (FIRST[None, :1500] + float(offset))).astype(np.int32)
    assert grid_step(samples[0]) == pytest.approx(step, abs=0.01)
    data = encoding.encode(samples, None, "default", 500)[1]
    assert predictive_block(data, *samples.shape, None) == samples.tolist()
    assert np.array_equal(decode_block(BlockCodec.PREDICTIVE, data, *samples.shape, None), samples)
