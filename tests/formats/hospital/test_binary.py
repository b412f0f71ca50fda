"""The variants of SCP-ECG and ISHNE."""

import struct

import numpy as np
import pytest

import ecgz
from ecgz.formats.entry import Request
from ecgz.formats.hospital.scp.lead_names import lead_named
from ecgz.formats.opening import open_source
from ecgz.formats.packing.frames import whole_file
from ecgz.formats.source import LossyOutcome
from spec.reference.xli import bytes_of
from tests import hospital_checks as checks
from tests import hospital_files as files


@pytest.mark.parametrize("huffman", [False, True])
@pytest.mark.parametrize("order", [0, 1, 2])
def test_scp_leads_are_cut_in_every_code_and_with_junk_in_their_last_byte(huffman, order, rhythm, beat):
    data = files.scp(rhythm, beat, huffman=huffman, order=order, fill=0b1010101)
    assert checks.counts(data) == checks.expected(rhythm, beat)
    assert checks.literal_bytes(data) < 600


@pytest.mark.parametrize("huffman", [False, True])
def test_scp_samples_that_are_counted_from_zero_get_no_extra_one(huffman, rhythm):
    data = files.scp(rhythm, huffman=huffman, first=0)
    assert (checks.counts(data), checks.warnings_of(data)) == (checks.expected(rhythm), "")


def test_scp_leads_shorter_than_declared_are_read_with_a_warning(rhythm):
    half = {name: x[:250] for name, x in rhythm.items()}
    data = files.scp(rhythm, huffman=False, changes={6: files.scp_waveform(files.scp_codes(half, False))})
    assert checks.counts(data) == checks.expected(half)
    assert "declares 500 samples a lead and has 250" in checks.warnings_of(data)


def test_the_padding_of_a_short_lossy_scp_lead_adds_no_samples(rhythm):
    codes = files.scp_codes({name: x[:250] for name, x in rhythm.items()})
    data = files.scp(rhythm, changes={6: files.scp_waveform(codes)})
    assert open_source(checks.raised_by_one(data)).record == open_source(data).record


def test_the_scp_flag_of_subtraction_means_nothing_without_a_beat(rhythm):
    assert checks.counts(files.scp(rhythm, flags=1)) == checks.expected(rhythm)


def test_a_malformed_scp_beat_does_not_stop_a_rhythm_that_is_without_it(rhythm):
    changes = {5: files.scp_waveform(files.scp_codes(rhythm))[:60]}
    assert checks.counts(files.scp(rhythm, changes=changes)) == checks.expected(rhythm)
    assert "reference beat is kept, but not read" in checks.warnings_of(files.scp(rhythm, changes=changes))
    with pytest.raises(ecgz.InputError, match="section 5 does not hold what it claims"):
        open_source(files.scp(rhythm, flags=1, changes=changes))


def test_a_subtracted_reference_beat_is_added_back(rhythm, beat, tmp_path):
    zones = struct.pack("<3H", 240, 60, 3)
    zones += struct.pack("<HIIIHIIIHIII", 0, 11, 50, 100, 1, 150, 200, 250, 0, 301, 350, 480) + bytes(24)
    coarse = files.scp_waveform(files.scp_codes(rhythm), nanovolts=20000)
    data, whole = files.scp(rhythm, beat, flags=1, changes={4: zones, 6: coarse}), {}
    for name, residual in rhythm.items():
        whole[name] = 4 * residual
        whole[name][10:100] += beat[name][20:110]
        whole[name][300:410] += beat[name][10:]
    assert checks.counts(data) == checks.expected(whole, beat)
    assert checks.literal_bytes(data) < 700
    archive = checks.archived(data, max_error=25)
    (lossy,) = archive.files().values()
    assert checks.counts(lossy)["V2"] == archive.read(leads=["V2"])[:, 0].tolist()
    for number, content in enumerate([data, lossy]):
        (tmp_path / f"{number}.scp").write_bytes(content)
        checks.require_same_as_ecgdatakit(tmp_path / f"{number}.scp")


def test_a_decimated_rhythm_that_lacks_values_is_kept_but_not_read(rhythm, beat):
    few = files.scp_codes({name: x[:50] for name, x in rhythm.items()})
    data = files.scp(
        rhythm, beat, flags=1, changes={6: files.scp_waveform(few, microseconds=8000, bimodal=1)}
    )
    assert checks.counts(data) == checks.expected({}, beat)
    assert "its rhythm is kept, but not read as signals: it is decimated" in checks.warnings_of(data)
    assert checks.restored(data) == data
    with pytest.raises(ecgz.InputError, match="only be archived losslessly"):
        ecgz.compress(data, max_error=25)


@pytest.mark.parametrize("version_1_1", [False, True])
def test_a_bimodal_rhythm_is_interpolated_and_smoothed_outside_its_protected_areas(version_1_1):
    x = np.array([0] * 4 + [12] * 4 + [7, 90, -90, 5] + [-6] * 4)
    data = files.scp_bimodal({"I": x}, areas=[(10, 12)], version_1_1=version_1_1)
    assert checks.counts(data)["I"] == [0, 0, 1, 3, 6, 9, 11, 10, 36, 90, -90, 5, -2, -6, -6, -6]


def test_a_bimodal_file_comes_back_and_its_lossy_copy_is_at_the_full_rate(rhythm):
    data = files.scp_bimodal(rhythm)
    archive, lossy = checks.archived(data), checks.raised_by_one(data, bounds={})
    assert list(archive.files().values()) == [data]
    assert archive.read(leads=["V2"])[:, 0].tolist() == checks.counts(data)["V2"]
    assert checks.literal_bytes(data) < 700
    assert checks.counts(lossy)["V2"] == [value + 1 for value in checks.counts(data)["V2"]]
    assert checks.warnings_of(lossy) == ""


def test_a_bimodal_rhythm_is_read_though_its_archive_is_taken_for_one_of_release_1_1(rhythm):
    record = open_source(data := files.scp_bimodal(rhythm)).record
    assert open_source(data, Request(is_legacy=True, stored=(record, ""))).record == record


@pytest.mark.parametrize(
    ("name", "rms", "largest"),
    [("subtraction", 0, 0), ("beats_1000hz", 0, 0), ("bimodal_2", 4.6, 100), ("bimodal_4", 6.25, 132.5)],
)
def test_the_files_that_ecgtoolkit_wrote_give_their_source(name, rms, largest, corpus):
    truth = checks.microvolts(corpus / "devices/scp/toolkit_example.scp")
    found = checks.microvolts(corpus / f"more-devices/scp/toolkit_{name}.scp")
    error = np.array([found[lead] - truth[lead] for lead in files.LEADS])
    assert np.sqrt(np.mean(error**2)) <= rms
    assert np.abs(error).max() <= largest


def test_a_real_bimodal_file_gives_its_original(corpus):
    truth = np.fromfile(corpus / "more-devices/scp/pfe105_original.dat", "<i2").reshape(-1, 8).T
    found = checks.microvolts(corpus / "more-devices/scp/pfe105_high.scp")
    error = (np.array([found[lead] for lead in files.EIGHT]) - truth)[:, 10:]
    assert np.sqrt(np.mean(error**2, axis=1)).max() <= 10
    assert np.abs(error).max() <= 120


@pytest.mark.parametrize("length", range(100, 116))
def test_the_padding_of_a_beat_of_unstated_length_gives_no_samples(length, rhythm):
    beat = {name: x[:length] for name, x in rhythm.items()}
    assert checks.counts(files.scp(rhythm, beat, changes={4: b""})) == checks.expected(rhythm, beat)
    junk = checks.counts(files.scp(rhythm, beat, fill=0b0101010, changes={4: b""}))
    assert length - 8 <= len(junk["MEDIAN BEAT I"]) <= length


def test_a_short_lossy_lead_keeps_its_last_samples_though_their_code_is_zeros():
    data = files.scp({"I": np.zeros(99, int)}, {"I": np.array([5, 9, 2])}, order=0, changes={4: b""})
    source = open_source(data)
    outcome = LossyOutcome("", [], [], b"", lambda *place: 0 * source.read(*place))
    assert checks.counts(whole_file(source.lossy_files(outcome)[0], outcome.read))["MEDIAN BEAT I"] == [
        0,
        0,
        0,
    ]


@pytest.mark.parametrize("declared", [500, 1000])
def test_section_3_may_count_at_the_rate_of_the_beat(declared, rhythm, beat):
    changes = {
        4: struct.pack("<3H", 120, 0, 0),
        5: files.scp_waveform(files.scp_codes(beat), microseconds=1000),
    }
    changes[6] = files.scp_waveform(files.scp_codes(rhythm))
    data = files.scp(dict.fromkeys(rhythm, np.zeros(declared, int)), changes=changes)
    assert (checks.counts(data), checks.warnings_of(data)) == (checks.expected(rhythm, beat), "")


def test_scales_with_a_small_common_divisor_give_wide_samples(rhythm, beat):
    changes = {4: struct.pack("<3HHIII8x", 240, 1, 1, 0, 1, 1, 120)}
    changes[6] = files.scp_waveform(files.scp_codes(rhythm), nanovolts=9767)
    data = files.scp(rhythm, beat, flags=1, changes=changes)
    assert checks.microvolts(data)["II"][:120] == pytest.approx(9.767 * rhythm["II"][:120] + 5 * beat["II"])
    assert checks.restored(data) == data
    with pytest.raises(ecgz.InputError, match="needs more than 16 bits"):
        ecgz.compress(data, max_error=25)


def test_an_scp_file_without_its_signature_is_known_even_when_it_is_cut(rhythm):
    data = files.scp(rhythm).replace(b"SCPECG", bytes(6))
    assert checks.counts(data) == checks.expected(rhythm)
    with pytest.raises(ecgz.InputError, match="is cut short"):
        open_source(data[:-100])


def test_scp_leads_that_begin_later_keep_their_time(rhythm):
    table = b"\2\0" + struct.pack("<IIBIIB", 1, 500, 1, 501, 1000, 2)
    found = checks.archived(files.scp({name: rhythm[name] for name in ("I", "II")}, changes={3: table}))
    assert np.isnan(found.read(physical=True)[[499, 500]]).tolist() == [[False, True], [True, False]]


def test_every_scp_lead_code_has_a_name_of_its_own():
    names = [lead_named(code, 20) for code in range(1, 185)]
    assert len({name for name in names if not name.startswith("lead ")}) == 184
    assert [names[code - 1] for code in (46, 131, 184)] == ["derived X", "ES", "derived V10"]
    assert [lead_named(code, 13) for code in (31, 70, 131)] == ["calibration I", "Nehb D", "lead 131"]


def test_a_files_own_huffman_tables_are_read_with_their_switches(tmp_path):
    def table(*codes):
        packed = (
            struct.pack("<BBBhI", len(bits), len(bits) + more, *rest, int(bits[::-1], 2))
            for bits, more, *rest in codes
        )
        return struct.pack("<H", len(codes)) + b"".join(packed)

    tables = (
        b"\2\0"
        + table(("0", 0, 1, 3), ("10", 8, 1, 0), ("11", 0, 0, 2))
        + table(("1", 0, 1, -7), ("0", 0, 0, 1))
    )
    code = bytes_of("0" + "10" + "11111011" + "11" + "1" + "1" + "0" + "0" + "0" * 7)
    data = files.scp({"I": np.zeros(5, int)}, changes={2: tables, 6: files.scp_waveform([code], order=0)})
    assert checks.counts(data) == {"I": [3, -5, -7, -7, 3]}
    assert checks.restored(data) == data
    (tmp_path / "a.scp").write_bytes(data)
    checks.require_same_as_ecgdatakit(tmp_path / "a.scp")
    assert checks.counts(checks.raised_by_one(data)) == {"I": [4, -4, -6, -6, 4]}


@pytest.mark.parametrize(
    ("writer", "cause"), [(files.scp, "CRC of section 1, the file"), (files.ishne, "CRC of its header")]
)
def test_a_wrong_crc_is_kept_with_a_warning(writer, cause, rhythm):
    data = writer(rhythm).replace(b"Test", b"Best")
    assert cause in checks.warnings_of(data)
    assert checks.restored(data) == data


def test_the_length_of_an_ishne_file_follows_from_its_size(rhythm):
    data = files.ishne({"V2": rhythm["V2"], "I": rhythm["I"]}, text=b"A note", declared=13500) + b"odd"
    assert checks.counts(data) == checks.expected({"V2": rhythm["V2"], "I": rhythm["I"]})
    assert "declares 13500 samples a lead and has 500" in checks.warnings_of(data)
    assert checks.restored(data) == data
    assert checks.archived(checks.raised_by_one(data)).comments[-2:] == (
        "A note",
        "ecgz lossy: max error 25 uV",
    )


def test_a_lead_fault_in_an_ishne_file_is_invalid():
    assert open_source(files.ishne({"I": [1, -32768]})).record.signals[0].invalid == -32768
