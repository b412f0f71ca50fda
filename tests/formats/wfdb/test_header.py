import codecs
import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgz.errors import InputError
from ecgz.formats.metadata import metadata_of
from ecgz.formats.opening import open_source
from ecgz.formats.wfdb.header import parse_header
from tests.wfdb_records import assert_rebuilt, noise, write, write_changed

CLEAN = "rec 2 360 9\nrec.dat 16 0.2(3)/µV 12 0 0 0 0 Lead é\nrec.dat 16 200 12 0 0 0 0 II\n# Größe…\n"
SAVED = {
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "converted twice": CLEAN.replace("\n", "\r\r\n").encode(),
    "old mac": CLEAN.replace("\n", "\r").encode(),
    "dos end mark": CLEAN.encode() + b"\x1a",
    "padded": CLEAN.encode() + bytes(50),
    "no last line end": CLEAN.strip().encode(),
    "tabs": CLEAN.replace(" 0 ", "\t0\t ").encode(),
    "no-break spaces": CLEAN.replace(" 16 ", "\xa016\xa0").encode("cp1252"),
    "blank and indented lines": ("\n \n" + CLEAN.replace("\n", " \n\n  ")).encode(),
    "decimal comma": CLEAN.replace("0.2", "0,2").encode(),
    "numbers as floats": CLEAN.replace("360 9", "3.6E+02 9.0").replace("(3)", "(3.0)").encode(),
    "upper-case names": CLEAN.replace("rec", "REC").replace(".dat", ".DAT").encode(),
}


def signal(fields):
    return parse_header(b"rec 1\nrec.dat " + fields, "rec.hea").signals[0]


@pytest.mark.parametrize("how", SAVED)
def test_a_header_reads_the_same_however_it_was_saved(tmp_path, how):
    header = write(tmp_path, noise(212, 9))
    header.write_bytes(CLEAN.encode())
    clean = open_source(header)
    header.write_bytes(SAVED[how])
    source = open_source(header)
    assert (source.record, source.warnings) == (clean.record, [])
    assert source.record.signals[0].microvolts_per_count == 5
    assert metadata_of(source).comments == ("Größe…",)
    assert_rebuilt(source)
    write_changed(source, tmp_path / "lossy", lambda samples, _: samples + 1)
    lossy = open_source(tmp_path / "lossy/rec.hea")
    assert (lossy.record, lossy.was_lossy, lossy.audit()) == (clean.record, True, [])


@pytest.mark.parametrize(
    "units", ["µV".encode("cp437"), "μV".encode("gbk"), "μV".encode("sjis"), "ÂµV".encode()]
)
def test_microvolts_are_recognised_in_other_code_pages(units):
    assert signal(b"16 1/" + units).units == "µV"


def test_modifiers_of_the_format_may_come_in_any_order():
    line = signal(b"212+512X4:12")
    assert (line.format, line.per_frame, line.skew, line.offset) == (212, 4, 3, 512)


def test_missing_fields_take_their_defaults():
    line = signal(b"8 100 11 1024")
    assert (line.baseline, line.initial, line.units, line.checksum, line.name) == (1024, 1024, "mV", None, "")
    assert signal(b"16").gain == 0
    assert parse_header(b"rec 0", "").fs == 250


def test_a_description_may_follow_fewer_numbers_than_it_should():
    assert signal(b"16 200/mV 12 0 Lead II").name == "Lead II"
    assert signal(b"16 200/mV 12 0 nan nan 0 12 leads").name == "12 leads"


@pytest.mark.parametrize("gain", ["1,000", "nan", "1e999", "200(x)"])
def test_a_doubtful_gain_is_not_guessed(gain):
    header = parse_header(f"rec 1\nrec.dat 16 {gain}/mV".encode(), "rec.hea")
    assert header.signals[0].gain == 0
    assert "uncalibrated" in header.warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "it is empty"),
        ("# only this", "it is empty"),
        ("<html>404</html>", "not a WFDB header"),
        ("rec 2 360\nrec.dat 16", "declares 2 signals but lists 1"),
        ("rec 1 fast\nrec.dat 16", "not a sampling rate"),
        ("rec 1 -360\nrec.dat 16", "not a sampling rate"),
        ("rec 1\nrec.dat 17", "line 2: 17 is not a WFDB signal format"),
        ("rec 1\nrec.dat", "line 2"),
        ("rec 1\nrec.dat 16+-4", "impossible"),
        ("rec/1 1\n~", "line 2"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=f"^rec.hea: .*{cause}"):
        parse_header(text.encode(), "rec.hea")


@given(st.lists(st.tuples(st.integers(0, len(CLEAN)), st.binary(max_size=3)), max_size=4))
def test_a_spoilt_header_is_read_or_refused(changes):
    data = bytearray(CLEAN.encode())
    for place, new in changes:
        data[place : place + 1] = new
    try:
        header = parse_header(bytes(data), "rec.hea")
    except InputError:
        return
    assert header.segments or len(header.signals) == header.signal_count


@pytest.mark.parametrize(
    "start",
    [
        "14:50:05 07/05/2020",
        "14:50:5 7/5/2020",
        "07-May-2020 14:50:05",
        "2020-05-07 14:50:05",
        "2020-05-07T14:50:05",
        "2:50:05 PM 07.05.2020",
    ],
)
def test_the_start_is_read_in_its_usual_spellings(tmp_path, start):
    metadata = metadata_of(open_source(write(tmp_path, noise(16, 3), start=start)))
    assert (metadata.acquisition.time, metadata.acquisition.date) == (
        datetime.time(14, 50, 5),
        datetime.date(2020, 5, 7),
    )


def test_an_impossible_start_is_left_unknown(tmp_path):
    metadata = metadata_of(open_source(write(tmp_path, noise(16, 3), start="25:61:00 00/00/0000")))
    assert (metadata.acquisition.time, metadata.acquisition.date) == (None, None)
