import io
import lzma
import sys

import numpy as np
import pydicom
import pytest
from pydicom import Dataset, uid
from pydicom.data import get_testdata_file

import ecgz
from tests.bridges import (
    BOUNDS,
    archived,
    dicom_code,
    dicom_dataset,
    dicom_file,
    dicom_group,
    only_file,
    require_bound,
)
from tests.synthetic import ecg

LEADS = ecg(3, 500)
REAL = get_testdata_file("waveform_ecg.dcm", download=False)
SYNTAXES = [
    uid.ImplicitVRLittleEndian,
    uid.ExplicitVRLittleEndian,
    uid.ExplicitVRBigEndian,
    uid.DeflatedExplicitVRLittleEndian,
]


def restored(dataset):
    data = dataset if isinstance(dataset, bytes) else dicom_file(dataset)
    blob, report = archived(data)
    assert only_file(blob) == data
    return ecgz.open(blob), " ".join(report.warnings)


def lossy(dataset, **bound):
    """The decoded object, having checked that it reads as the archive does."""
    blob, _ = archived(dataset, **bound or {"max_error": 40})
    archive, again = ecgz.open(blob), restored(only_file(blob))[0]
    np.testing.assert_allclose(again.read(physical=True), archive.read(physical=True), atol=1e-3)
    assert again.lossy
    return pydicom.dcmread(io.BytesIO(only_file(blob))), archive


def test_the_real_ecg_comes_back_and_is_far_smaller_than_with_xz(tmp_path):
    blob = ecgz.compress(REAL)
    (path,) = ecgz.decode(blob, tmp_path).files
    with open(REAL, "rb") as file:  # noqa: PTH123
        data = file.read()
    assert (path.name, path.read_bytes()) == ("waveform_ecg.dcm", data)
    assert len(blob) <= 0.6 * len(lzma.compress(data, preset=9))
    archive, dataset = ecgz.open(blob), pydicom.dcmread(REAL)
    assert [each.name for each in archive.signals][1::12] == ["II", "MEDIAN BEAT II"]
    for number, leads in enumerate((range(12), range(12, 24))):
        np.testing.assert_allclose(archive.read(leads=leads, physical=True), dataset.waveform_array(number))
    notes = [(each.time, each.text) for each in archive.annotations]
    assert {(0, "RR Interval 982 ms"), (0.534, "QRS Offset")} < set(notes)


def test_a_path_bytes_a_file_and_a_dataset_give_the_same_file(tmp_path):
    data = dicom_file(dicom_dataset(dicom_group(LEADS.astype("<i2"))))
    (tmp_path / "IM0001").write_bytes(data)
    names = {
        "IM0001": (tmp_path / "IM0001", pydicom.dcmread(tmp_path / "IM0001")),
        "1.2.3.4.dcm": (data, io.BytesIO(data)),
    }
    for name, sources in names.items():
        for source in sources:
            assert ecgz.open(archived(source)[0]).files() == {name: data}


def test_a_dataset_without_a_file_header_gets_one_and_is_not_changed():
    dataset = dicom_dataset(dicom_group(LEADS.astype("<i2")))
    del dataset.file_meta
    assert pydicom.dcmread(io.BytesIO(only_file(archived(dataset)[0]))) == dataset
    assert not hasattr(dataset, "file_meta")


@pytest.mark.parametrize("implicit", [False, True])
def test_a_bare_data_set_as_a_network_delivers_it_is_recognised(implicit):
    dataset = dicom_dataset(dicom_group(LEADS.astype("<i2")), undefined=implicit)
    del dataset.file_meta
    pydicom.dcmwrite(buffer := io.BytesIO(), dataset, implicit_vr=implicit, little_endian=True)
    assert np.array_equal(restored(buffer.getvalue())[0].read(), LEADS)
    assert lossy(buffer.getvalue())[0].PatientName == "Müller^Jo"


@pytest.mark.parametrize(("syntax", "undefined"), [*zip(SYNTAXES, (False, True, True, False), strict=True)])
def test_every_group_is_read_in_every_transfer_syntax(syntax, undefined):
    stored = LEADS.astype("<i2" if syntax.is_little_endian else ">i2")
    groups = dicom_group(stored), dicom_group(stored[:300], label="MEDIAN")
    dataset = dicom_dataset(*groups, syntax=syntax, undefined=undefined)
    archive, _ = restored(dataset)
    assert [each.name for each in archive.signals] == ["I", "II", "MEDIAN I", "MEDIAN II"]
    assert np.array_equal(archive.read(leads=[0, 1]), LEADS)
    assert np.array_equal(archive.read(leads=[2, 3]), LEADS[:300])
    after, _ = lossy(dicom_file(dataset))
    for group, length in zip(after.WaveformSequence, (1500, 300), strict=True):
        assert (
            0
            < np.abs(np.frombuffer(group.WaveformData, stored.dtype).reshape(-1, 2) - LEADS[:length]).max()
            <= 8
        )
    assert after[0x70011001].value in ("after the waveforms", b"after the waveforms ")


@pytest.mark.parametrize(
    ("kind", "dtype", "offset"),
    [
        *[
            ("SB", "i1", -50),
            ("UB", "u1", 100),
            ("US", "<u2", 40000),
            ("US", ">u2", 40000),
            ("SL", "<i4", -70000),
        ],
        *[
            ("SL", ">i4", 70000),
            ("UL", "<u4", 2**31),
            ("UL", ">u4", 1000),
            ("SV", "<i8", -(2**33)),
            ("UV", "<u8", 1000),
        ],
    ],
)
def test_every_kind_of_sample_gives_the_standard_s_physical_value(kind, dtype, offset):
    raw = LEADS[:499, :1].astype(np.int64) // 3 + offset
    scale = {"ChannelSensitivity": 2.5, "ChannelSensitivityCorrectionFactor": 2, "ChannelBaseline": -7}
    syntax = uid.ExplicitVRBigEndian if ">" in dtype else uid.ExplicitVRLittleEndian
    dataset = dicom_dataset(dicom_group(raw.astype(dtype), kind, **scale), syntax=syntax)
    np.testing.assert_allclose(restored(dataset)[0].read(physical=True), raw * 5 - 7, rtol=1e-14)
    after, archive = lossy(dicom_file(dataset), max_error=20)
    assert 0 < np.abs(archive.read(physical=True) - (raw * 5 - 7)).max() <= 20.001
    if ">" not in dtype:
        np.testing.assert_allclose(after.waveform_array(0), archive.read(physical=True), atol=1e-3)


@pytest.mark.parametrize(
    ("kind", "values"),
    [
        ("MB", {0xFF: 0, 0x7F: 0, 0xFE: 8, 0x80: 32124, 0: -32124}),
        ("AB", {0x80: 8, 0: -8, 0x90: 264, 0xFF: 32256}),
    ],
)
def test_companded_samples_are_expanded(kind, values):
    dataset = dicom_dataset(dicom_group(np.array([*values], "u1")[:, None], kind))
    assert restored(dataset)[0].read()[:, 0].tolist() == [*values.values()]


@pytest.mark.parametrize("high_bits", [0 * LEADS, np.arange(3000).reshape(-1, 2) * 7], ids=["zero", "junk"])
def test_only_the_stored_bits_count(high_bits):
    raw = (LEADS & 0xFFF | high_bits << 12).astype("<i2")
    dataset = dicom_dataset(dicom_group(raw, WaveformBitsStored=12))
    assert np.array_equal(restored(dataset)[0].read(), LEADS)
    assert 0 < np.abs(lossy(dataset)[0].waveform_array(0) - 5 * LEADS).max() <= 40


def test_samples_wider_than_a_misstated_bits_stored_are_not_cut():
    archive, warnings = restored(
        dicom_dataset(dicom_group((LEADS * 20).astype("<i2"), WaveformBitsStored=12))
    )
    assert np.array_equal(archive.read(), LEADS * 20)
    assert "wider than its Bits Stored" in warnings


@pytest.mark.parametrize(
    ("padding", "dtype", "kind"),
    [(-32768, "<i2", "SS"), (2047, "<i2", "SS"), (-(2**63), "<i8", "SV")],
)
def test_the_padding_value_is_a_gap_that_lossy_coding_keeps(padding, dtype, kind):
    raw = LEADS.astype(dtype)
    raw[400:600, 0] = padding
    dataset = dicom_dataset(dicom_group(raw, kind, padding=padding, WaveformBitsStored=12))
    for archive in restored(dataset)[0], lossy(dataset)[1]:
        assert np.array_equal(np.isnan(archive.read(physical=True)), raw == padding)


def test_a_label_goes_before_the_source_and_a_decimal_comma_is_read():
    data = dicom_file(
        dicom_dataset(dicom_group(LEADS.astype("<i2"), ChannelLabel="CM5", ChannelSensitivity="4.875"))
    )
    signal = restored(data.replace(b"4.875", b"4,875"))[0].signals[0]
    assert (signal.name, signal.microvolts_per_count) == ("CM5", pytest.approx(4.875))


def test_a_short_group_and_an_unreadable_one_are_kept_with_a_warning():
    short, strange = dicom_group(LEADS.astype("<i2")), dicom_group(LEADS.astype("<i2"), "XX")
    short.NumberOfWaveformSamples = 2000
    archive, warnings = restored(dicom_dataset(strange, short))
    assert np.array_equal(archive.read(), LEADS)
    assert "group 1 is kept, but not as signals" in warnings
    assert "declares 2000 samples and has 1500" in warnings
    assert lossy(dicom_dataset(strange, short))[0].WaveformSequence[0] == strange


@pytest.mark.parametrize("bound", BOUNDS, ids=str)
def test_lossy_coding_gives_a_derived_object_with_a_new_uid(bound):
    leads = ecg(6, 500)
    units = {"ChannelSensitivityUnitsSequence": [dicom_code("mm[Hg]", "millimetres of mercury")]}
    pressure = dicom_group(leads[:50].astype("<i2"), label="PRESSURE", **units)
    before = dicom_dataset(dicom_group(leads.astype("<i2")), pressure)
    after = pydicom.dcmread(io.BytesIO(only_file(archived(before, **bound)[0])))
    require_bound(bound, leads, after.waveform_array(0) / 5, 5)
    assert after.SOPInstanceUID.is_valid
    assert after.file_meta.MediaStorageSOPInstanceUID == after.SOPInstanceUID != before.SOPInstanceUID
    rhythm = after.WaveformSequence[0]
    assert (rhythm.WaveformOriginality, after.WaveformSequence[1]) == ("DERIVED", pressure)
    assert rhythm.ChannelDefinitionSequence[1].ChannelDerivationDescription.startswith("ecgz lossy")
    (origin,) = rhythm.ChannelDefinitionSequence[1].SourceWaveformSequence
    assert (origin.ReferencedSOPInstanceUID, origin.ReferencedWaveformChannels) == ("1.2.3.4", [1, 2])
    changed = {element.keyword for element in after if element != before.get(element.tag)}
    assert changed == {"SOPInstanceUID", "DerivationDescription", "WaveformSequence"}


def test_a_file_that_misstates_its_encoding_is_still_read_and_derived():
    dataset = dicom_dataset(dicom_group(LEADS.astype("<i2")))
    explicit = dicom_file(dataset)
    del dataset.file_meta
    pydicom.dcmwrite(buffer := io.BytesIO(), dataset, implicit_vr=True, little_endian=True)
    data = explicit[: explicit.index(b"\x08\0\x05\0CS")] + buffer.getvalue()
    assert np.array_equal(restored(data)[0].read(), LEADS)
    assert 0 < np.abs(lossy(data)[0].waveform_array(0) - 5 * LEADS).max() <= 40


def test_annotations_have_their_times_spans_and_channels():
    dataset, note = dicom_dataset(dicom_group(LEADS.astype("<i2"))), Dataset()
    note.UnformattedTextValue, note.ReferencedWaveformChannels = "Störung", [1, 2]
    note.TemporalRangeType, note.ReferencedSamplePositions = "SEGMENT", [251, 501]
    dataset.WaveformAnnotationSequence = [note]
    assert restored(dataset)[0].annotations == (ecgz.Annotation(0.5, "", "Störung", "", 1, 0.5),)


def test_a_file_without_waveforms_is_refused_by_name():
    with pytest.raises(ecgz.InputError, match=r"CT_small.dcm: .*\(CT Image Storage\) holds no waveforms"):
        archived(get_testdata_file("CT_small.dcm", download=False))


def test_a_cut_file_is_refused():
    with pytest.raises(ecgz.InputError, match="cut short"):
        archived(dicom_file(dicom_dataset(dicom_group(LEADS.astype("<i2"))))[:-999])


def test_only_encoding_needs_pydicom_and_says_how_to_get_it(monkeypatch, tmp_path):
    data = dicom_file(dicom_dataset(dicom_group(LEADS.astype("<i2"))))
    blob, _ = archived(data)
    monkeypatch.setitem(sys.modules, "pydicom", None)
    with pytest.raises(ecgz.MissingExtraError, match=r"pip install .*\[dicom\]"):
        archived(data)
    assert only_file(blob) == data
    assert "needs pydicom" in ecgz.decode(blob, tmp_path, to="hdf5").warnings[0]


@pytest.mark.parametrize("counted", [1, 3])
def test_channel_counts_that_disagree_are_settled_by_the_size_of_the_data(counted):
    group = dicom_group(LEADS.astype("<i2"))
    group.NumberOfWaveformChannels = counted
    archive, warnings = restored(dicom_dataset(group))
    np.testing.assert_array_equal(archive.read(), LEADS)
    assert f"counts {counted} channels and defines 2; it is read as 2" in warnings


def test_channel_counts_that_fit_no_size_refuse_a_bound():
    group = dicom_group(LEADS.astype("<i2"))
    group.NumberOfWaveformChannels, group.NumberOfWaveformSamples = 1, 7
    with pytest.raises(ecgz.OptionError, match="fit neither"):
        archived(dicom_dataset(group), max_error=40)


def test_an_archive_that_was_made_by_the_count_alone_still_opens(monkeypatch):
    group = dicom_group(LEADS.astype("<i2"))
    group.NumberOfWaveformChannels = 1
    with monkeypatch.context() as patch:
        patch.setattr("ecgz.formats.dicom.reader.channel_count", lambda *_: 1)
        blob = ecgz.compress(dicom_file(dicom_dataset(group, syntax=uid.DeflatedExplicitVRLittleEndian)))
    np.testing.assert_array_equal(ecgz.open(blob).read()[:, 0], LEADS.ravel()[: len(LEADS)])
