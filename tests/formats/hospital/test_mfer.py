"""The variants of MFER."""

import struct

import numpy as np
import pytest

import ecgz
from ecgz.formats.metadata import metadata_of
from ecgz.formats.opening import open_source
from ecgz.formats.packing import sample_blocks
from ecgz.formats.source import Cut, LeadRange
from spec.reference import sample_blocks as reference
from tests import hospital_checks as checks
from tests import hospital_files as files
from tests.hospital_files import mfer_frame, mfer_item


@pytest.fixture(scope="module")
def two(rhythm):
    return {name: rhythm[name] for name in ("I", "II")}


@pytest.mark.parametrize("block", [1, 20, 500])
def test_big_endian_blocks_of_any_length_are_read_without_a_preamble(block, two, tmp_path):
    data = mfer_frame(two, block, ">")
    assert checks.counts(data) == checks.expected(two)
    assert open_source(data).read(0, 7, 333).tolist() == [x[7:333].tolist() for x in two.values()]
    assert checks.restored(data) == data
    (tmp_path / "a.mwf").write_bytes(checks.raised_by_one(data))
    checks.require_same_as_ecgdatakit(tmp_path / "a.mwf")


def test_a_monitor_has_channels_of_their_own_rate_type_and_unit(two):
    pressure, status = np.arange(100, 200), np.arange(500) % 2 * 40000
    lead = np.where(np.arange(500) == 3, -32768, two["II"])
    own = [
        {9: 2, 12: b"\0\xfa\5", 18: b"\x80\0"},
        {9: 143, 10: 3, 4: 10, 11: b"\0\2\1", 12: b"\1\xff\5"},
        {9: b"\x10\x40", 10: 4},
    ]
    data = mfer_item(5, 3) + mfer_item(4, 50) + mfer_item(11, b"\1\xfd\2")
    for number, values in enumerate(own):  # these end with two zero bytes, and state no length
        data += bytes([0x3F, number, 0x80]) + b"".join(map(mfer_item, values, values.values())) + bytes(2)
    rows = lead.astype(">i2"), pressure.astype("u1"), status.astype(">u2")
    data += mfer_item(0x1E, np.hstack([row.view("u1").reshape(10, -1) for row in rows]).tobytes()) + b"\x80"
    archive = checks.archived(data, max_error=25)
    assert [(each.name, each.fs, each.units) for each in archive.signals] == [
        ("II", 500, "uV"),
        ("blood pressure", 100, "mmHg"),
    ]
    assert archive.read(leads=[1], physical=True)[:, 0].tolist() == (pressure / 2).tolist()
    assert np.flatnonzero(np.isnan(archive.read(leads=[0], physical=True))).tolist() == [3]
    assert open_source(*archive.files().values()).read(0, 0, 500)[1].tolist() == status.tolist()
    assert checks.restored(data) == data


def test_frames_are_joined_and_a_pointer_makes_a_pause(two):
    more = mfer_item(0x1E, files.words([*two["I"], *two["II"]]))
    data = files.mfer(two) + more + mfer_item(7, struct.pack("<i", 1100)) + more
    archive, x = checks.archived(data), 5 * two["II"]
    wanted = np.concatenate([x, x, np.full(100, np.nan), x])
    np.testing.assert_allclose(archive.read(leads=["II"], physical=True)[:, 0], wanted)
    assert (len(archive.signals), list(archive.files().values())) == (2, [data])
    assert metadata_of(open_source(data)).patient.identifier == "T1"


@pytest.mark.parametrize("between", [b"", b"\x80"])
def test_a_second_recording_in_the_file_is_not_joined_to_the_first(between, two):
    data = files.mfer(two) + between + files.mfer(two).replace(b"T1", b"T2")
    assert checks.counts(data) == checks.expected(two)
    assert "what follows its first recording is kept, but not read" in checks.warnings_of(data)
    assert checks.restored(data) == data


@pytest.mark.parametrize(
    ("setting", "caveat"),
    [
        (mfer_item(14, 2), "kept, but not read as signals: it is compressed"),
        (mfer_item(10, 7) + mfer_item(4, 250), "a channel of floats"),
        (mfer_item(6, 2), "declares 4000 bytes of samples and has 2000"),
        (mfer_item(4, b"\0\2"), "its waveform data is kept, but not read"),
        (mfer_item(11, b""), "default of 1000 Hz is assumed"),
        (mfer_item(0x85, bytes(7)), "several times of day"),
        (mfer_item(13, 9), "its offset is added"),
    ],
)
def test_what_is_not_read_or_not_certain_is_a_caveat(setting, caveat, two):
    whole = files.mfer(two)
    data = whole[:-2006] + setting + whole[-2006:]
    assert caveat in checks.warnings_of(data)
    assert checks.restored(data) == data


@pytest.mark.parametrize(
    ("tail", "cause"),
    [
        (b"", "cut short: it ends before its waveform data"),
        (b"\x1e\x84\0", "cut short: it ends inside the MFER tag"),
        (b"\x1e\x89" + bytes(20), r"tag at byte \d+ is malformed"),
        (mfer_item(5, 0) + mfer_item(0x1E, bytes(8)), "claims 0 channels"),
        (mfer_item(11, b"\1\0\0") + mfer_item(0x1E, bytes(8)), "no usable sampling rate"),
    ],
)
def test_a_malformed_file_is_refused_with_the_cause(tail, cause, two):
    with pytest.raises(ecgz.InputError, match=cause):
        open_source(files.mfer(two)[:-2006] + tail)


@pytest.mark.parametrize(
    ("stated", "encoding"),
    [
        (b"", "shift_jis"),
        (b"UTF-8", "utf-8"),
        (b"UTF-16LE", "utf-16-le"),
        (b"JIS X 0208", "iso2022_jp"),
        *((b"UNICODE", each) for each in ("utf-16-be", "utf-16", "utf-8")),
    ],
)
def test_a_name_is_read_in_the_character_set_that_holds_there(stated, encoding, two):
    name = mfer_item(3, stated) + mfer_item(0x81, "山田^ヤマダ^花子^ハナコ".encode(encoding))
    rest = mfer_item(3, b"ASCII") + mfer_item(0x11, b"HPF=0.05^drift") + mfer_item(0x11, b"BEF=50Hz")
    metadata = metadata_of(open_source(name + rest + mfer_frame(two, order=">")))
    assert metadata.patient.name == "山田, 花子"
    assert (metadata.acquisition.high_pass, metadata.acquisition.notch) == (0.05, 50)


def test_events_and_values_are_annotations_with_a_time_where_that_is_certain(two):
    more = mfer_item(0x41, struct.pack("<H2i", 7, 250, 50) + b"PVC")
    more += mfer_item(0x42, struct.pack("<Hi", 32769, -1) + b"72^/min")

    def notes(data):
        return [(each.time, each.duration, each.text) for each in checks.archived(data).annotations]

    assert notes(files.mfer(two) + more) == [(0, 0, "value 32769: 72 /min"), (0.5, 0.1, "event 7: PVC")]
    assert (0, 0, "event 7 at sample 250: PVC") in notes(files.mfer(two, two) + more)


@pytest.mark.parametrize("step", [1, 1 << 20])
def test_blocks_are_written_as_the_specification_shows(step, monkeypatch):
    monkeypatch.setattr(sample_blocks, "_STEP_BYTES", step)
    parameters, rows = bytes.fromhex("020102000000 010001000000"), [[1, 2, 3, -4], [5, 6]]
    cut = Cut(sample_blocks.CODING, parameters, (LeadRange(0, 0, 0, 4), LeadRange(1, 0, 0, 2)), 10)
    ours = b"".join(sample_blocks.rebuild(cut, lambda track, a, b: np.array([rows[track][a:b]], np.int32)))
    assert ours == reference.rebuild(parameters, rows) == bytes.fromhex("0001000205 0003fffc06")


@pytest.mark.parametrize("name", ["ECG01", "ECG02", "ECG04", "parser_sample"])
def test_a_real_file_reads_as_ecgdatakit_reads_it(name, corpus):
    checks.require_same_as_ecgdatakit(corpus / f"more-devices/mfer/{name}.mwf")
