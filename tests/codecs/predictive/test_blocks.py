import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import ecgz
from ecgz.codecs.contract import BlockCodec, Template
from ecgz.codecs.predictive import encoding
from ecgz.errors import ArchiveError
from ecgz.kernels.binding import allow_vectors
from ecgz.kernels.predictive import decode_block
from tests.codecs.predictive.odd_leads import HIGHEST, LOWEST, odd_lead
from tests.synthetic import ecg

pytestmark = pytest.mark.filterwarnings("error")

LEVELS = ["fast", "default", "best"]


def leads_of(*arguments, **options):
    return np.ascontiguousarray(ecg(*arguments, **options).T)


def round_trip(samples, template=None, level="default", fs=360):
    """The bits that a sample took."""
    samples = np.ascontiguousarray(np.atleast_2d(samples), np.int32)
    codec, data = encoding.encode(samples, template, level, fs, BlockCodec.MAPPED)
    assert np.array_equal(decode_block(codec, data, *samples.shape, template), samples)
    return 8 * len(data) / samples.size


def template_for(seconds):
    clean = leads_of(seconds, gain=3200, noise=0)
    return Template(clean, (np.arange(clean.shape[1]) // 9 % 32).astype(np.uint8))


def noise(deviation, shape, seed=0):
    return np.rint(np.random.default_rng(seed).normal(0, deviation, shape)).clip(LOWEST, HIGHEST)


def entropy(deviation):
    return np.log2(deviation * np.sqrt(2 * np.pi * np.e))


@given(arrays(np.int32, st.tuples(st.integers(1, 4), st.integers(1, 300))), st.sampled_from(LEVELS))
def test_any_integers_come_back(samples, level):
    round_trip(samples, level=level)


@settings(max_examples=60)
@given(st.integers(0, 2**32), st.sampled_from([1, 2, 63, 64, 257, 1500, 8195]), st.sampled_from(LEVELS))
def test_odd_signals_come_back_under_any_template(seed, length, level):
    chance, leads = np.random.default_rng(seed), []
    for _ in range(chance.integers(1, 5)):
        leads.append(odd_lead(chance, length, leads))
    signal = np.array([odd_lead(chance, length, []) for _ in leads])
    template = Template(signal, chance.integers(0, 32, length, np.uint8)) if seed % 2 else None
    round_trip(leads, template, level, chance.choice([0.01, 1, 125, 257.3, 1000, 1e6]))


def test_sixty_four_leads_come_back():
    assert round_trip(leads_of(1, leads=64)) < 5


@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize("guided", [False, True])
def test_the_vector_and_portable_paths_give_the_same_bytes(level, guided):
    samples = leads_of(91.1)
    samples[0, 5000:6000] += noise(500, 1000).astype(np.int32)
    samples[1, ::3001] = [LOWEST, HIGHEST, 30000, *range(8)]
    template = template_for(91.1) if guided else None
    was_allowed, coded = allow_vectors(True), encoding.encode(samples, template, level, 360)
    try:
        allow_vectors(False)
        assert encoding.encode(samples, template, level, 360) == coded
        assert np.array_equal(decode_block(*coded, *samples.shape, template), samples)
    finally:
        allow_vectors(was_allowed)
    assert np.array_equal(decode_block(*coded, *samples.shape, template), samples)


@pytest.mark.parametrize("deviation", [2, 50, 3000, 1e6, 5e6])
def test_a_random_walk_costs_little_more_than_its_entropy(deviation):
    walk = np.cumsum(noise(deviation, 20000)).astype(np.int64).astype(np.int32)
    assert round_trip(walk) < entropy(deviation) + 0.08


def test_flat_leads_cost_a_few_bytes():
    assert round_trip(np.full((3, 50000), [[LOWEST], [0], [1024]])) * 150000 / 8 < 20


def test_a_flat_stretch_costs_next_to_nothing():
    samples = leads_of(60, leads=1)
    whole = round_trip(samples)
    assert round_trip(np.pad(samples, ((0, 0), (0, samples.size)), "edge")) < 0.53 * whole


@pytest.mark.parametrize("level", ["fast", "default"])
def test_a_burst_that_the_fit_does_not_see_is_still_coded_well(level):
    samples = np.zeros((1, 131072), np.int32)
    samples[0, -8000:] = np.cumsum(noise(20, 8000))
    template = Template(0 * samples, np.zeros(131072, np.uint8))
    flat = np.zeros_like(samples)
    flat[0, -1] = 1  # or the lead would be constant, and cost nothing
    burst_bits = (round_trip(samples, template, level) - round_trip(flat, template, level)) * 131072 / 8000
    assert burst_bits < entropy(20) + 0.4


def test_spikes_do_not_spoil_the_rest():
    samples = leads_of(60, leads=1)
    whole = round_trip(samples)
    samples[0, 100::2000] = 32767
    assert round_trip(samples) < whole + 0.25


def test_noise_that_leads_share_is_paid_for_once():
    shared = noise(30, 20000)
    assert (
        round_trip([shared, np.roll(shared, -1) + noise(2, 20000, 1)]) < (entropy(30) + entropy(2)) / 2 + 0.15
    )


@pytest.mark.parametrize("mains", [50, 60])
def test_mains_hum_costs_less_when_its_period_is_known(mains):
    samples = leads_of(60, fs=500, leads=1)
    angles = 2 * np.pi * mains / 500 * np.arange(samples.size)
    humming = np.rint(samples + 8 * np.sin(angles) + 3 * np.sin(3 * angles))
    assert round_trip(humming, fs=500) + 0.03 < round_trip(humming, fs=100)


def test_a_true_template_leaves_only_the_noise():
    samples = leads_of(60)
    assert round_trip(samples, template_for(60)) < entropy(1.53) + 0.1 < round_trip(samples)


@pytest.mark.parametrize("errors", [(0, 1), (3, 40), (2**31 - 1, 2)])
def test_rounded_samples_keep_their_bounds_and_cost_less(errors):
    samples = leads_of(10, gain=2000, noise=15)
    samples[:, :2] = LOWEST, HIGHEST
    rounded = encoding.rounded(samples, errors)
    assert (np.abs(rounded.astype(np.int64) - samples).max(axis=1) <= errors).all()
    assert round_trip(rounded[:, 2:]) < round_trip(samples[:, 2:]) - 0.7


def test_rounding_leaves_a_coarser_grid_alone():
    samples = 5 * leads_of(10)
    assert np.array_equal(encoding.rounded(samples, [1, 2]), samples)


@pytest.mark.parametrize("seconds", [1, 23])
def test_damaged_blocks_decode_or_are_refused(seconds):
    first, second = leads_of(seconds)
    samples = np.array(
        [first, 0 * first, second, (first + second) // 2, np.rint(4.88 * first[::-1])], np.int32
    )
    clean = template_for(seconds)
    template = Template(np.repeat(clean.signal[:1], 5, axis=0), clean.phase)
    (codec, data), chance = encoding.encode(samples, template, "fast", 360), np.random.default_rng(0)
    refused = 0
    for trial in range(120):
        damaged = bytearray(data)
        damaged[chance.integers(150 if trial % 2 else len(data))] ^= 1 << chance.integers(8)
        try:
            assert decode_block(codec, bytes(damaged), *samples.shape, template).shape == samples.shape
        except ArchiveError:
            refused += 1
    assert refused > 60


@pytest.mark.parametrize("change", [lambda data: data[:-2], lambda data: data + b"\0", lambda data: b""])
def test_a_block_of_the_wrong_size_is_refused(change):
    samples = leads_of(2)
    with pytest.raises(ArchiveError):
        decode_block(
            BlockCodec.PREDICTIVE,
            change(encoding.encode(samples, None, "default", 360)[1]),
            *samples.shape,
            None,
        )


@given(st.binary(max_size=100), st.integers(1, 3), st.integers(1, 50))
def test_garbage_decodes_or_is_refused(side, leads, length):
    with contextlib.suppress(ArchiveError):
        samples = decode_block(
            BlockCodec.PREDICTIVE, bytes([len(side), 0]) + side + side, leads, length, None
        )
        assert samples.shape == (leads, length)


@pytest.mark.parametrize(
    ("name", "offset", "most"),
    [("ludb/1.dat", 0, 1.35), ("challenge/E07500.mat", 24, 1.85), ("challenge/JS20000.mat", 24, 1.7)],
)
def test_resting_ecgs_stay_small(corpus, name, offset, most):
    samples = np.fromfile(corpus / name, "<i2", offset=offset).reshape(-1, 12).T
    assert round_trip(samples, fs=500) < most


def test_a_signal_generators_unlike_leads_stay_small_at_the_length_of_a_resting_ecg(corpus):
    with ecgz.open(ecgz.compress(corpus / "wfdb-samples/test_generator_2.hea", level="fast")) as archive:
        leads = [number for number, signal in enumerate(archive.signals) if signal.fs == 200]
        assert round_trip(archive.read(35, 60, leads).T, fs=200) < 1.05


def test_many_short_leads_are_coded_in_lanes_at_little_cost():
    samples = leads_of(3, fs=500, leads=32, gain=1000, noise=5)
    assert round_trip(samples) < 1.02 * (round_trip(samples[:16]) + round_trip(samples[16:])) / 2
