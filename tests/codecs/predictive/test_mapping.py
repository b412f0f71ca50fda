import contextlib

import numpy as np
import pytest

import ecgz
from ecgz.codecs.contract import BlockCodec, Template
from ecgz.codecs.predictive import encoding
from ecgz.errors import ArchiveError
from ecgz.kernels.integers import StreamWriter
from ecgz.kernels.predictive import decode_block
from spec.reference.mapped import table_of
from tests.synthetic import ecg

LEAD, OTHER = ecg(20, fs=500, leads=2, noise=2).T
TIME = np.arange(len(LEAD))


def coded(*leads, template=None, newest=BlockCodec.MAPPED):
    samples = np.array(leads).astype(np.int64).astype(np.int32)
    codec, data = encoding.encode(samples, template, "default", 500, newest)
    assert np.array_equal(decode_block(codec, data, *samples.shape, template), samples)
    return codec, data


def size(*leads, **options):
    return len(coded(*leads, **options)[1])


def rescaled_twice(lead):
    return np.rint(30.17 * np.rint(2.5 * lead))


@pytest.mark.parametrize(
    "change",
    [
        rescaled_twice,
        lambda lead: np.rint(4882.8125 * lead),  # millivolts to six decimals
        lambda lead: (lead / np.float32(204.8) + 3).astype(np.float32).view(np.int32),
        lambda lead: lead & 0xFFF,
        lambda lead: (lead & 0xFFF) | 0xA000,
        lambda lead: (8 * lead) & 0xFFFFFF,
    ],
)
def test_another_spelling_of_the_same_counts_costs_little_more(change):
    assert size(change(LEAD)) < 1.03 * size(LEAD)


def test_a_template_still_predicts_values_that_are_in_a_table():
    clean = ecg(20, fs=500, leads=2, gain=3200, noise=0).T[:1]
    phases = np.zeros(len(LEAD), np.uint8)
    scaled = Template((75.4 * clean).astype(np.int32), phases)
    assert size(rescaled_twice(LEAD), template=scaled) < 1.03 * size(LEAD, template=Template(clean, phases))


@pytest.mark.parametrize("period", [400, 2113])
def test_a_signal_that_repeats_is_paid_for_once(period):
    assert size(np.resize(LEAD, period)[TIME % period]) < size(LEAD[:period]) + 80


@pytest.mark.parametrize(
    "clock", [2 * TIME, TIME % 16, np.rint(TIME * 1000 / 360), (TIME + 65000) % 65536, TIME * 4_000_000]
)
def test_a_clock_or_a_counter_costs_a_few_bytes(clock):
    assert size(clock, LEAD) < size(LEAD) + 100


@pytest.mark.parametrize("step", [2000, 4000, 200_000])
def test_a_clock_that_jitters_costs_about_its_jitter(step):
    assert 8 * size(step * TIME + np.random.default_rng(0).integers(0, 8, len(TIME))) < 4.1 * len(TIME)


def test_ordinary_leads_keep_the_codec_that_every_reader_knows():
    assert coded(LEAD, np.rint(4.88 * OTHER), TIME * 0)[0] == BlockCodec.PREDICTIVE
    assert coded(LEAD & 0xFFF, newest=BlockCodec.PREDICTIVE)[0] == BlockCodec.PREDICTIVE


def test_the_example_of_a_table_is_as_stated():
    table = table_of(100, 19200, [60, 90, 150, 60])
    assert (table.values, table.codes) == ([100, 160, 250, 400, 460], [0, 1, 2, 4, 5])


@pytest.mark.parametrize(
    ("sizes", "gaps", "choices", "code"),
    [
        ([0, 2, 1], [1], [0], 0),
        ([256, 2, 2], [1, 1], [0], 0),
        ([256, 401, 1], [1], [0] * 400, 0),
        ([256, 2, 1], [1], [1], 0),
        ([1, 300, 1], [999], [0] * 299, 0),
        ([256, 2, 1], [1], [0], 2),
        ([256, 2, 1], [1], [0], -1),
    ],
)
def test_a_malformed_table_is_refused(sizes, gaps, choices, code):
    writer = StreamWriter()
    writer.field(1, 2)
    writer.field(0, 32)
    for integers in sizes, gaps, choices:
        writer.integers(integers, signed=False)
    table = writer.finish()
    with pytest.raises(ArchiveError, match="mapping"):
        decode_block(BlockCodec.MAPPED, bytes([len(table)]) + table + coded([code] * 400)[1], 1, 400, None)


def test_a_damaged_mapped_block_decodes_or_is_refused():
    codec, data = coded(rescaled_twice(LEAD[:2000]), TIME[:2000] % 16, OTHER[:2000] & 0xFFF)
    assert codec == BlockCodec.MAPPED
    for place in range(150):
        with contextlib.suppress(ArchiveError):
            damaged = data[:place] + bytes([data[place] ^ 4]) + data[place + 1 :]
            assert decode_block(codec, damaged, 3, 2000, None).shape == (3, 2000)


def test_a_record_of_cpsc_2021_takes_under_six_bits_a_sample(corpus):
    assert 8 * len(ecgz.compress(corpus / "cpsc2021/data_101_6.hea", annotations=False)) < 6 * 2 * 22355
