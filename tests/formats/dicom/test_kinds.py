"""DICOM files that no packing rebuilds, and files whose samples contradict their description."""

import io
import lzma
import tracemalloc
import zlib

import numpy as np
import pydicom
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydicom import uid

import ecgz
from ecgz.formats.dicom import deflated, groups
from ecgz.formats.entry import Request
from ecgz.formats.metadata import metadata_of
from ecgz.formats.opening import open_source
from ecgz.formats.packing import dicom_words
from ecgz.formats.packing.dicom_words import Law, Order, Words
from ecgz.formats.source import Cut
from spec.reference import dicom_words as reference
from tests.bridges import archived, dicom_dataset, dicom_file, dicom_group, only_file
from tests.synthetic import ecg

LEADS = ecg(6, 500).astype(np.int64)
JUNK = np.random.default_rng(0).integers(0, 16, LEADS.shape)


def big_endian(samples, kind):
    """As DCMTK converts it: each 16-bit word is swapped."""
    group = dicom_group(samples, kind)
    group.add_new("WaveformData", "OW", np.frombuffer(samples.tobytes(), "<u2").byteswap().tobytes())
    return dicom_dataset(group, syntax=uid.ExplicitVRBigEndian)


def companded(law):
    codes = Words(1, Order.LITTLE, (8, 8), law).of_samples(LEADS * 8).astype("u1")
    codes[::97] = 0x7F if law == Law.MU else codes[::97]  # the second zero
    return dicom_dataset(dicom_group(codes, "MB" if law == Law.MU else "AB")), dicom_words.expanded(
        codes, law
    )


KINDS = {
    "unfilled": (dicom_dataset(dicom_group((LEADS & 0xFFF).astype("<u2"), WaveformBitsStored=12)), LEADS),
    "junk": (
        dicom_dataset(dicom_group((LEADS & 0xFFF | JUNK << 12).astype("<u2"), WaveformBitsStored=12)),
        LEADS,
    ),
    "mu-law": companded(Law.MU),
    "a-law": companded(Law.A),
    "unsigned-32": (dicom_dataset(dicom_group((LEADS + 2**31).astype("<u4"), "UL")), LEADS + 2**31),
    "signed-64": (dicom_dataset(dicom_group((LEADS - 2**40).astype("<i8"), "SV")), LEADS - 2**40),
    "big-endian-32": (big_endian((LEADS + 70000).astype("<i4"), "SL"), LEADS + 70000),
    "big-endian-8": (big_endian((LEADS[:, :1] // 3).astype("i1"), "SB"), LEADS[:, :1] // 3),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_is_stored_once_and_beats_xz(kind):
    dataset, counts = KINDS[kind]
    data = dicom_file(dataset)
    source, (blob, report) = open_source(data), archived(data, level="default")
    assert (source.embedded, sum(isinstance(piece, Cut) for piece in source.files[0].pieces)) == (set(), 1)
    assert (only_file(blob), report.warnings) == (data, ())
    assert np.array_equal(ecgz.open(blob).read(physical=True), 5 * counts)
    assert len(blob) < len(lzma.compress(data))


@pytest.mark.parametrize("kind", ["junk", "big-endian-32"])
def test_a_lossy_file_has_plain_samples_in_the_standard_s_byte_order(kind):
    dataset, counts = KINDS[kind]
    blob, report = archived(only_file(archived(dicom_file(dataset), max_error=40)[0]))
    assert 0 < np.abs(ecgz.open(blob).read(physical=True) - 5 * counts).max() <= 40
    assert report.warnings == ("<bytes>: has been through lossy coding before; this step loses no more",)
    assert len(open_source(dicom_file(dataset), Request(bounds={"max_error": 40})).record.tracks) == 1


def test_a_big_endian_file_that_swaps_whole_samples_is_read_with_a_warning():
    dataset = dicom_dataset(dicom_group(LEADS.astype(">i4"), "SL"), syntax=uid.ExplicitVRBigEndian)
    source = open_source(dicom_file(dataset))
    assert np.array_equal(source.read(0, 0, len(LEADS)).T, LEADS)
    assert "by whole samples" in source.all_warnings[0]


@pytest.mark.parametrize("law", [Law.MU, Law.A])
def test_companding_undoes_expansion(law):
    codes = np.arange(256)[:, None]
    again = Words(1, Order.LITTLE, (8,), law).of_samples(dicom_words.expanded(codes, law))
    assert np.flatnonzero(again != codes).tolist() == [0x7F] * (law == Law.MU)


@settings(max_examples=40)
@given(
    st.data(),
    st.sampled_from([1, 2, 4, 8]),
    st.sampled_from(Order),
    st.sampled_from(Law),
    st.integers(0, 2**64 - 1),
)
def test_the_reference_writes_the_same_words(data, size, order, law, offset):
    bits = data.draw(st.lists(st.integers(1, 8 * size), min_size=2, max_size=2))
    words = Words(size, order, tuple(bits), law, offset, (7, offset // 3), (1,))
    values = st.one_of(st.integers(-300, 300), st.just(7), st.integers(-(2**31), 2**31 - 1))
    rows = data.draw(st.lists(st.lists(values, min_size=4, max_size=4), min_size=3, max_size=3))
    tracks, cut = (np.array(rows[:2], np.int32), np.array(rows[2:], np.int32)), words.cut(0, 4, 1)
    ours = b"".join(dicom_words.rebuild(cut, lambda track, start, stop: tracks[track][:, start:stop]))
    assert ours == reference.rebuild(cut.parameters, rows)


def test_the_example_of_the_spec():
    assert (
        reference.rebuild(Words(2, Order.LITTLE, (12,), spares=(0,)).parameters(), [[-2, 5], [0, 9]]).hex()
        == "fe0f0590"
    )


def deflated_file(group, **elements):
    dataset = dicom_dataset(group, syntax=uid.DeflatedExplicitVRLittleEndian)
    dataset.update(elements)
    return dicom_file(dataset)


def test_a_deflated_file_is_stored_once_or_repacked(monkeypatch):
    monkeypatch.setattr(deflated, "_BLOCK", 1000)
    data = deflated_file(dicom_group(LEADS.astype("<i2")))
    (kept, _), (repacked, report) = archived(data), archived(data, repack=True)
    assert only_file(kept) == data
    assert len(repacked) < len(kept) <= 1.02 * len(lzma.compress(data)) + 128
    assert np.array_equal(ecgz.open(kept).read(1, 5), LEADS[500:2500])
    after = pydicom.dcmread(io.BytesIO(only_file(repacked)))
    assert (after, report.repacked) == (pydicom.dcmread(io.BytesIO(data)), True)
    assert after.file_meta.TransferSyntaxUID == uid.ExplicitVRLittleEndian
    assert only_file(repacked) == dicom_file(dicom_dataset(dicom_group(LEADS.astype("<i2"))))


def test_deflated_samples_are_not_held_in_memory(monkeypatch):
    monkeypatch.setattr(deflated, "_BLOCK", 1 << 18)
    monkeypatch.setattr(groups, "_STEP_SAMPLES", 1 << 15)
    data = deflated_file(dicom_group(np.zeros((1 << 20, 2), "<i2")))
    tracemalloc.start()
    length = open_source(data).record.signals[0].length
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (length, peak < 3 << 20) == (1 << 20, True)


def test_a_small_file_that_inflates_to_much_besides_samples_is_refused():
    with pytest.raises(ecgz.InputError, match="besides its samples it inflates to over 4194304 bytes"):
        archived(deflated_file(dicom_group(LEADS.astype("<i2")), EncapsulatedDocument=bytes(5 << 20)))


@pytest.mark.parametrize("damage", [lambda data: data[:-99], lambda data: data[:400] + zlib.compress(data)])
def test_a_damaged_deflated_file_is_refused(damage):
    with pytest.raises(ecgz.InputError, match="is not readable as DICOM"):
        archived(damage(deflated_file(dicom_group(LEADS.astype("<i2")))))


def test_a_padding_value_within_the_signal_is_not_believed():
    blob, report = archived(dicom_file(dicom_dataset(dicom_group(LEADS.astype("<i2"), padding=0))))
    assert np.array_equal(ecgz.open(blob).read(physical=True), 5 * LEADS)
    assert f"its {(LEADS == 0).sum()} samples of that value count as true" in report.warnings[0]


@pytest.mark.parametrize(("padding", "gaps"), [(0, slice(900, 1300)), (-32768, slice(5, None, 50))])
def test_a_padding_value_that_only_marks_gaps_is_believed(padding, gaps):
    raw = np.where(LEADS == 0, 1, LEADS).astype("<i2")
    raw[gaps] = padding
    blob, report = archived(dicom_file(dicom_dataset(dicom_group(raw, padding=padding))))
    assert (
        np.array_equal(np.isnan(ecgz.open(blob).read(physical=True)), raw == padding),
        report.warnings,
    ) == (True, ())


def test_groups_begin_at_their_time_offsets():
    first, second = (
        dicom_group(LEADS[:500].astype("<i2")),
        dicom_group(LEADS[500:900].astype("<i2"), label="LATER"),
    )
    first.MultiplexGroupTimeOffset, second.MultiplexGroupTimeOffset = 4000, 5000
    dataset, note = dicom_dataset(first, second), pydicom.Dataset()
    note.UnformattedTextValue, note.ReferencedWaveformChannels, note.ReferencedSamplePositions = (
        "R",
        [2, 1],
        [251],
    )
    dataset.WaveformAnnotationSequence = [note]
    archive = ecgz.open(archived(dicom_file(dataset))[0])
    expected = np.full((900, 4), np.nan)
    expected[:500, :2], expected[500:, 2:] = 5 * LEADS[:500], 5 * LEADS[500:900]
    assert np.array_equal(archive.read(physical=True), expected, equal_nan=True)
    assert np.array_equal(archive.read() == [each.invalid for each in archive.signals], np.isnan(expected))
    assert (archive.annotations[0].time, archive.annotations[0].signal) == (1.5, 2)
    assert metadata_of(open_source(dicom_file(dataset))).acquisition.time.second == 34


def test_a_channel_without_a_unit_can_be_given_one():
    data = dicom_file(dicom_dataset(dicom_group(LEADS.astype("<i2"), ChannelSensitivityUnitsSequence=[])))
    assert archived(data, units="uV", max_error=40)[1].lossy
