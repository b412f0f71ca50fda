"""XML as it is saved by other programs, XML that is wrong or hostile, and each format's variants."""

import base64
import re

import numpy as np
import pytest

import ecgz
from ecgz.formats.hospital import xml_source
from ecgz.formats.metadata import annotations_of, metadata_of
from ecgz.formats.opening import open_source
from tests import hospital_checks as checks
from tests import hospital_files as files
from tests.hospital_files import WRITERS, XML_FORMATS

SAVED_AGAIN = {
    "crlf": lambda data: data.replace(b"\n", b"\r\n"),
    "cr": lambda data: data.replace(b"\n", b"\r"),
    "utf-16le": files.in_utf16,
    "utf-16be": lambda data: files.in_utf16(data, "utf-16-be"),
    "utf-16-unmarked": lambda data: files.in_utf16(data)[2:],
    "marked-and-padded": lambda data: b"\xef\xbb\xbf\n " + data + b"\0\0\x1a",
    "wrongly-declared": lambda data: re.sub(rb'encoding="[^"]*" ?\?', b'encoding="UTF-16"?', data),
    "prefixed": lambda data: re.sub(rb"<(/?)(?=\w)", rb"<\1x:", data),
}


@pytest.fixture(scope="module")
def short():
    return files.leads(files.LEADS[:7], 90)


@pytest.mark.parametrize("kind", XML_FORMATS)
@pytest.mark.parametrize("change", SAVED_AGAIN)
def test_a_file_that_was_saved_again_reads_alike_and_is_still_cut(kind, change, short):
    clean = WRITERS[kind](short, short)
    data = SAVED_AGAIN[change](clean)
    source, original = open_source(data), open_source(clean)
    assert checks.counts(data) == checks.expected(short, short)
    assert (source.record, metadata_of(source)) == (original.record, metadata_of(original))
    assert len(source.files[0].pieces) == len(original.files[0].pieces)


@pytest.mark.parametrize("kind", XML_FORMATS)
def test_a_lossy_file_in_utf16_stays_in_it(kind, short):
    lossy = checks.raised_by_one(files.in_utf16(WRITERS[kind](short), "utf-16-be"))
    assert "<!-- ecgz lossy: max error 25 uV -->" in lossy.decode("utf-16")
    assert open_source(lossy).was_lossy
    assert checks.warnings_of(lossy) == ""


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace(b"\n", b"&#xD;\n"),
        lambda text: b"<![CDATA[" + text + b"]]>",
        lambda text: b"".join(text.split()),
    ],
)
def test_base64_in_other_layouts_is_cut(change, short):
    clean = files.muse(short)
    data = re.sub(rb"(?<=<WaveFormData>)[^<]*", lambda found: change(found[0]), clean)
    assert checks.counts(data) == checks.expected(short)
    assert len(open_source(data).files[0].pieces) == len(open_source(clean).files[0].pieces)


@pytest.mark.parametrize(("kind", "tag"), [("muse", b"<WaveFormData>"), ("aecg", b"<digits>")])
def test_samples_that_do_not_rebuild_stay_as_bytes_and_are_replaced_in_a_lossy_file(kind, tag, short):
    data = re.sub(tag + rb"\s*[^\n]*\n", lambda found: found[0] + b"<!-- 1 -->", WRITERS[kind](short))
    assert checks.counts(data) == checks.expected(short)
    assert checks.restored(data) == data
    assert checks.counts(checks.raised_by_one(data)) == {name: (x + 1).tolist() for name, x in short.items()}


@pytest.mark.parametrize(
    ("written", "name"),
    [
        ("T\xe9st", "Tést"),
        ("T\xc3\xa9st", "Tést"),
        ("T&#233;st &amp; &lt;&#x4e2d;", "Tést & <中"),
        ("T\x02", "T\x02"),
    ],
)
def test_a_name_is_read_in_the_encoding_that_it_has(written, name, short):
    assert metadata_of(open_source(files.muse(short, family_name=written))).patient.family_name == name


def test_a_stray_byte_does_not_garble_the_utf8_around_it(short):
    data = files.schiller(short).replace(b"Test", "Tést ".encode() + b"\xf6")
    assert metadata_of(open_source(data)).patient.family_name == "Tést ö"


def test_no_entity_is_expanded_and_no_file_is_fetched(short, tmp_path):
    (tmp_path / "own.dtd").write_text('<!ENTITY name "Fetched">')
    data = files.muse(short, family_name="&name;").replace(b"restecg.dtd", bytes(tmp_path / "own.dtd"))
    assert metadata_of(open_source(data)).patient.family_name == "&name;"
    with pytest.raises(ecgz.InputError, match="declares entities"):
        open_source(data.replace(b'.dtd">', b'.dtd" [<!ENTITY name "a">]>'))


def test_depth_and_size_are_limited(monkeypatch):
    with pytest.raises(ecgz.InputError, match="over 256 levels"):
        open_source(b"<RestingECG>" + b"<a>" * 256)
    monkeypatch.setattr(xml_source, "MOST_BYTES", 1 << 20)
    with pytest.raises(ecgz.InputError, match="limit of 1 MiB"):
        open_source(b"<RestingECG>" + b" " * (1 << 20))


@pytest.mark.parametrize(
    ("kind", "old", "new", "cause"),
    [
        ("muse", b"</LeadID>", b"</Lead>", r"malformed in line \d+: mismatched tag"),
        ("muse", b"<WaveFormData>", b"<WaveFormData>*", "base64 text of lead I is malformed"),
        ("muse", b">500<", b">0<", "no usable sampling rate for lead I"),
        ("muse", b"Size>2<", b"Size>7<", "not whole samples of 7"),
        ("philips", b'resolution="5">', b'resolution="5">////', "XLI code of its rhythm ends inside lead 1"),
    ],
)
def test_a_malformed_file_is_refused_with_the_cause(kind, old, new, cause, short):
    with pytest.raises(ecgz.InputError, match=cause):
        open_source(WRITERS[kind](short).replace(old, new))


def test_a_wrong_checksum_is_kept_with_a_warning_and_is_true_in_a_lossy_file(short):
    data = re.sub(rb"CRC32>\d+", b"CRC32>1", files.muse(short), count=1)
    assert "CRC-32 of lead I is wrong" in checks.warnings_of(data)
    assert checks.restored(data) == data
    assert checks.warnings_of(checks.raised_by_one(data)) == ""


def test_a_report_without_waveforms_is_archived_with_a_warning():
    data = files.muse({})
    assert "holds no waveforms" in checks.warnings_of(data)
    assert checks.restored(data) == data


def test_masked_dates_and_a_decimal_comma(short):
    source = open_source(files.muse(short).replace(b"04-05-2021", b"XX-XX-XXXX").replace(b"4.88<", b"4,88<"))
    assert metadata_of(source).acquisition.date is None
    assert source.record.signals[0].microvolts_per_count == pytest.approx(4.88)


@pytest.mark.parametrize("coding", ["Base64", "Plain"])
def test_an_uncompressed_philips_rhythm_is_read(coding, short):
    data = files.philips(short, coding=coding)
    assert checks.counts(data) == checks.expected(short)
    assert checks.literal_bytes(data) < 1200


def test_unnamed_philips_chunks_and_beats_without_a_rate_are_no_signals_and_stay_exact(rhythm, beat):
    data = files.philips(rhythm, beat, spare=[rhythm["V1"]], beat_scale="")
    assert checks.counts(data) == checks.expected(rhythm)
    source = open_source(checks.restored(data, max_error=25))
    assert source.read(0, 0, 500)[8].tolist() == rhythm["V1"].tolist()
    assert source.read(1, 0, 120).tolist() == [x.tolist() for x in beat.values()]


def test_the_padding_of_a_philips_beat_is_invalid(short):
    archive = checks.archived(files.philips(short, {"I": [1, 2, 32767]}))
    assert np.isnan(archive.read(leads=["MEDIAN BEAT I"], physical=True)[:3, 0]).tolist() == [
        False,
        False,
        True,
    ]


def test_an_aecg_value_is_its_origin_plus_its_scale_times_its_digit():
    data = files.aecg({"I": [0, 1, 40000]}, origin='value="10" unit="uV"', scale='value="0.002" unit="mV"')
    assert checks.microvolts(data)["I"] == pytest.approx([10, 12, 80010])
    assert checks.restored(data) == data


def test_an_irregular_list_with_fractions_is_read_and_cut(short):
    data = files.aecg({"I": [f"{x / 2:+}" for x in short["I"]]})
    assert checks.microvolts(data)["I"] == pytest.approx(2.5 * short["I"])
    assert len(open_source(data).files[0].pieces) == 3


def test_an_aecg_wave_has_its_time_and_duration(short):
    wave = annotations_of(open_source(files.aecg(short)))[1]
    assert (wave.text, wave.time, wave.duration) == ("WAVC_QRSWAVE", 0.125, 0.125)


@pytest.mark.parametrize("is_counted", [False, True])
def test_a_full_disclosure_is_a_second_of_each_lead_in_turn(is_counted, short):
    long = files.leads(["I", "II"], 1000)
    data = files.cardiosoft({"I": short["I"]}, more=files.full_disclosure(long, is_counted=is_counted))
    assert checks.counts(data) == checks.expected({**long, "group 2 I": short["I"]})
    assert checks.warnings_of(data) == ""
    assert checks.literal_bytes(data) < 1200


def test_an_irregular_second_of_a_full_disclosure_does_not_spoil_the_others_of_a_lossy_file(short):
    data = files.cardiosoft({}, more=files.full_disclosure(short, 30)).replace(b"Data>\n", b"Data>\n+", 1)
    assert checks.counts(checks.raised_by_one(data)) == {name: (x + 1).tolist() for name, x in short.items()}
    assert _caveats(data.replace(b"Data>\n+", b"Data>\nx")) == {"DOUBT"}


def _caveats(data):
    return {caveat.kind.name for caveat in open_source(data).caveats}


def _philips_of_words(rhythm, dtype, attributes, offset=0):
    text = base64.b64encode((np.array(list(rhythm.values())) + offset).astype(dtype).tobytes())
    data = files.philips(rhythm, coding="Base64")
    return re.sub(rb'"5">[^<]+(?=</parsed)', b'"5" ' + attributes + b">" + text, data)


@pytest.mark.parametrize(
    ("dtype", "attributes", "offset"),
    [
        ("<i2", b'signaloffset="2048"', 2048),
        ("<u2", b'signaloffset="32768" signalsigned="False"', 32768),
        ("<i4", b'bitspersample="32"', 0),
    ],
)
def test_the_offset_sign_and_width_of_philips_samples_are_applied(dtype, attributes, offset, short):
    data = _philips_of_words(short, dtype, attributes, offset)
    assert checks.microvolts(data)["II"] == pytest.approx(5 * short["II"])
    assert checks.microvolts(checks.raised_by_one(data))["II"] == pytest.approx(5 * short["II"] + 5)
    assert (checks.literal_bytes(data) < 1300, _caveats(data)) == (True, set())


@pytest.mark.parametrize(
    ("kind", "old", "new", "caveat"),
    [
        ("philips", b"<repbeats ", b'<repbeats compression="Huffman" ', "UNREAD"),
        ("philips", b"<repbeats ", b"<leadwaveforms><leadwaveform/></leadwaveforms><repbeats ", "UNREAD"),
        ("philips", b"<parsedwaveforms ", b'<parsedwaveforms signalsigned="False" ', "DOUBT"),
        ("muse", b"<LeadID>", b"<FirstSampleBaseline>9</FirstSampleBaseline><LeadID>", "DOUBT"),
        ("muse", b"<LeadID>V1", b"<LeadTimeOffset>7</LeadTimeOffset><LeadID>V1", "DOUBT"),
        ("aecg", b"digits>", b"file>", "UNREAD"),
        ("mortara", b'OFFSET="0"', b'OFFSET="9"', "DOUBT"),
        ("mortara", b'"0" BITS="16"', b'"0" BITS="24"', "UNREAD"),
        ("sapphire", b'label="I" V=', b'label="I" BV=', "UNREAD"),
    ],
)
def test_what_is_not_understood_is_a_caveat_and_a_doubt_refuses_a_bound(kind, old, new, caveat, short):
    data = WRITERS[kind](short, short).replace(old, new)
    assert caveat in _caveats(data)
    if caveat == "DOUBT":
        with pytest.raises(ecgz.OptionError, match="bound is refused"):
            ecgz.compress(data, max_error=25)


@pytest.mark.parametrize(
    ("field", "offset", "length", "start"),
    [("LeadOffsetFirstSample", 30, 90, 30), ("LeadTimeOffset", 180, 90, 90), ("LeadTimeOffset", 30, 60, 30)],
)
def test_a_late_muse_lead_keeps_its_time_in_an_export(field, offset, length, start, short, tmp_path):
    late = f"<{field}>{offset}</{field}><LeadID>V1".encode()
    data = files.muse({"I": short["I"], "V1": short["V1"][:length]}).replace(b"<LeadID>V1", late)
    wanted = np.full((start + length, 2), np.nan)
    wanted[:90, 0], wanted[start:, 1] = 4.88 * short["I"], 4.88 * short["V1"][:length]
    np.testing.assert_allclose(checks.archived(data).read(physical=True), wanted)
    ecgz.decode(ecgz.compress(data), tmp_path / "a.dcm", to="dicom")
    np.testing.assert_allclose(checks.archived(tmp_path / "a.dcm").read(physical=True), wanted)


def _with_second_series(first, second, clock):
    later = files.aecg(second).replace(b"102030.", clock)
    series = re.search(rb"<component><series>.*</series></component>", later, re.DOTALL)[0]
    return files.aecg(first).replace(b"</AnnotatedECG>", series + b"</AnnotatedECG>")


def test_aecg_series_that_follow_closely_share_a_time_axis(short):
    archive = checks.archived(_with_second_series({"I": short["I"]}, {"I": short["II"]}, b"102031."))
    wanted = np.concatenate([5 * short["I"], np.full(410, np.nan), 5 * short["II"]])
    np.testing.assert_allclose(archive.read(physical=True), wanted[:, None])
    assert [each.time for each in archive.annotations if each.duration] == [0.125, 1.125]


def test_an_aecg_series_of_another_hour_is_a_group_with_its_own_times(short):
    data = _with_second_series({"I": short["I"]}, {"II": short["II"]}, b"112030.")
    assert checks.counts(data) == checks.expected({"I": short["I"], "group 2 II": short["II"]})
    assert "group 2 is another ECG, 3600 s after the first" in checks.warnings_of(data)
    waves = [(each.time, each.text) for each in annotations_of(open_source(data)) if each.duration]
    assert waves == [(0.125, "WAVC_QRSWAVE"), (0.125, "group 2: WAVC_QRSWAVE")]


def test_a_sapphire_lead_has_invalid_samples_and_may_state_its_own_scale():
    data = files.sapphire({"I": [1, -32768, 3]}).replace(b'lead="I"', b"S='2' lead='I'")
    np.testing.assert_allclose(checks.archived(data).read(physical=True)[:, 0], [2, np.nan, 6])


@pytest.mark.parametrize("kind", ["sapphire", "mortara"])
def test_measurements_in_attributes_are_read(kind, short):
    found = metadata_of(open_source(WRITERS[kind](short))).measurements
    assert (found.ventricular_rate, found.pr, found.qtc) == (72, None, 430)


def test_another_makers_ecg_element_is_not_taken_for_mortaras():
    with pytest.raises(ecgz.InputError, match="root element <ECG>"):
        open_source(b"<ECG><Lead>1 2 3</Lead></ECG>")


@pytest.mark.parametrize("kind", XML_FORMATS)
def test_a_second_document_in_a_file_is_not_passed_over_in_silence(kind, short):
    data = WRITERS[kind](short)
    assert "further document" in checks.warnings_of(data + data)
    assert "further document" not in checks.warnings_of(data + b"\0\0")
