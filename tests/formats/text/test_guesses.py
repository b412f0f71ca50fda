"""Tables that have two readings, and what settles each."""

import io

import numpy as np
import pytest

import ecgz
from ecgz.api import inputs
from ecgz.caveats import CaveatKind
from ecgz.formats.data import Data
from ecgz.formats.opening import format_of
from ecgz.formats.text.stated_rate import header_rates
from ecgz.store.write import solid
from tests.tables import COUNTS, FS, MILLIVOLTS, PLAIN, cuts_of, lossy_copy, opened, table, values_of

STATED = {"fs": FS, "units": "mV"}
SCALED = {"fs": FS, "gain": 200, "baseline": 1024}
FIXED = table("{a:.3f},{b:.3f}")
LABCHART = "Interval=\t0.004 s\nExcelDateTime=\t4.4e+04\t{}/03/2021 14:05:06\nChannelTitle=\tI\tII\n"
LABCHART += "Range=\t2.000 mV\t5 V\nUnitName=\t*\tmV\n"


def block(title, rows):
    lines = "".join(" ".join(map(str, row)) + " \r\n" for row in rows)
    return f"{title}: {len(rows)} X {rows.shape[1]} \r\n\r\n{lines}\r\n"


# Each has one sound reading, which is MILLIVOLTS at FS: the content, the options and the leads' names.
MENDED = {
    "two columns, not decimal commas": (
        table("{a},{b}", COUNTS + 1024, "Sampling rate: 250 Hz\nMLII,V5\n"),
        {"gain": 200, "baseline": 1024},
        "MLII V5",
    ),
    "columns padded with zeros": (table("{a:05},{b:05}", COUNTS + 1024, "Room 12\n"), SCALED, "0 1"),
    "titles 1 and 2": ("1,2\n" + FIXED, STATED, "1 2"),
    "a row of counts": (
        table(
            "{t}\t{a}\t{b}\t",
            head="4 msec/sample\n2 channels\nI\nmV\nII\nVolts\nsec\tCH1\tCH2\t\n\t600\t600\t\n",
        ).replace("Volts", "mV"),
        {},
        "I II",
    ),
    "LabChart": (table("{t}\t{a}\t{b}", head=LABCHART.format(14)), {}, "I II"),
    "lead V": (table("{t},{a},{b}", head="time,ECG_II,ECG_V\n"), {"units": "mV"}, "II V"),
    "leads in brackets": (table("{t},{a},{b}", head="time,ECG (II),ECG (V1)\n"), {"units": "mV"}, "II V1"),
    "an index called i": (table("{n},{a},{b}", head="i,I,II\n"), STATED, "I II"),
    "untitled times of packets": (table(lambda n, t, a, b: f"{10**12 + n // 6 * 24},{a},{b}"), STATED, "0 1"),
    "a countdown": (table(lambda n, t, a, b: f"{900 - n},{a},{b}"), STATED, "0 1"),
    "a unit for each": (table("{a},{b}", head="Units: mV, mV\n"), {"fs": FS}, "0 1"),
    "counts with decimals": (table("{a}.5,{b}.5", COUNTS + 1024), SCALED | {"baseline": 1024.5}, "0 1"),
    "a scale that is applied already": (
        table("{a},{b}", 5 * COUNTS, "Units: uV\nResolution: 5 uV/LSB\nGain: 10 mm/mV\n"),
        {"fs": FS},
        "0 1",
    ),
}
# Each is in doubt: the content, the options, the caveat or refusal, and the options that settle it.
DOUBTED = {
    "a rate above the rows": ("25000,25000\n" + FIXED, STATED, "looks like titles.*--skip 1", {"skip": 1}),
    "a start and a rate": (
        "1495437325.0,1495437325.0\n250.0,250.0\n" + FIXED,
        STATED,
        "first 2 rows.*--skip 2",
        {"skip": 2},
    ),
    "titles above counts": (table("{a};{b}", COUNTS + 1024, "1;2\n"), SCALED, "--skip 1", {"skip": 1}),
    "a rate above microvolts": (
        table("{a};{b}", 5 * COUNTS, "250;250\n"),
        {"fs": FS, "units": "uV"},
        "--skip 1",
        {"skip": 1},
    ),
    "a gain": (table("{a},{b}", COUNTS, "Units: mV\nGain: 200\n"), {"fs": FS}, "--gain", {"gain": 200}),
    "a step": (
        table("{a},{b}", COUNTS, "Units: uV\nLSB = 5 uV\n"),
        {"fs": FS},
        "scale or an offset of 5",
        {"resolution": 5},
    ),
    "another unit": (PLAIN.replace("mV", "uV"), {}, "swing.*--units", {"units": "mV"}),
    "another unit of time": (PLAIN.replace("(s)", "(ms)"), {}, "250000 Hz.*--fs", {"fs": FS}),
    "two rates": ("fs=500\nSample rate: 250\nI (mV),II (mV)\n" + FIXED, {}, "500 and 250.*--fs", {"fs": FS}),
    "a rate and times": ("fs=500\n" + PLAIN, {}, "time column gives 250.*--fs", {"fs": FS}),
    "another's rate": ("ACC sample rate: 52\n" + FIXED, {"units": "mV"}, "52 Hz.*--fs", {"fs": FS}),
    "too many titles": ("I,II,III\n" + FIXED, STATED, "3 titles for 2.*--names", {"names": ["I", "II"]}),
    "a title too few": ("II (mV)\n" + FIXED, STATED, "1 titles for 2.*--names", {"columns": [0, 1]}),
    "several patients": (
        table(lambda n, t, a, b: f"p{n // 590},{a},{b}", head="patient,I,II\n"),
        STATED,
        "'patient'.*--columns",
        {"columns": ["I", "II"]},
    ),
    "lists in cells": (
        table("{a},{b}," + "^".join(map(str, range(70)))),
        STATED,
        "lists of numbers.*--columns",
        {"columns": [0, 1]},
    ),
    "a block after": (f"Lead I,Lead II\n{FIXED}Lead V1,Lead V2\n{FIXED}", STATED, "--skip", {"skip": 1}),
    "a block before": (
        table("{t}\t{b}\t{a}", head=LABCHART.format(13).replace("0.004", "0.002"))
        + table("{t}\t{a}\t{b}", head=LABCHART.format(14)),
        {},
        "another block.*line 606.*--skip",
        {"skip": 605},
    ),
    "fields before a line of samples": (
        "".join(f"F-01,250,II,405,{','.join(map(str, lead))}\n" for lead in MILLIVOLTS.T),
        STATED,
        "words and numbers.*--columns",
        {"columns": ["4-"]},
    ),
}


def millivolts_of(source):
    steps = [signal.microvolts_per_count * signal.gain / 1000 for signal in source.record.signals]
    assert {signal.fs for signal in source.record.signals} == {FS}
    return values_of(source) * steps


@pytest.mark.parametrize(("content", "options", "names"), MENDED.values(), ids=MENDED)
def test_what_has_one_sound_reading_gets_it(content, options, names):
    with opened(content, **options) as source:
        assert [signal.name for signal in source.record.signals] == names.split()
        np.testing.assert_allclose(millivolts_of(source), MILLIVOLTS, atol=1e-9)
        assert [each for each in source.all_warnings if "rises unevenly" not in each] == []
        assert cuts_of(source, content)


@pytest.mark.parametrize(("content", "options", "doubt", "remedy"), DOUBTED.values(), ids=DOUBTED)
def test_a_doubt_refuses_a_bound_until_its_option_settles_it(content, options, doubt, remedy):
    with pytest.raises(ecgz.EcgzError, match=doubt):
        ecgz.compress(content.encode(), prdn=5, **options)
    with opened(content, **options | remedy) as source:
        np.testing.assert_allclose(millivolts_of(source), MILLIVOLTS, atol=1e-9)
        assert CaveatKind.DOUBT not in [caveat.kind for caveat in source.caveats]
    with opened(lossy_copy(content.encode(), **options | remedy), **options | remedy) as source:
        assert source.was_lossy
        np.testing.assert_allclose(millivolts_of(source), MILLIVOLTS, atol=0.0251)


def test_skipping_no_line_says_that_the_first_row_is_a_sample():
    with opened("25000,25000\n" + FIXED, skip=0, **STATED) as source:
        assert (values_of(source)[0].tolist(), source.caveats) == ([25000, 25000], [])


def test_a_later_block_has_the_patient_of_its_own_heading():
    content = "".join(f"Patient ID: {number}\nI,II\n{FIXED}" for number in ("007", "008")).encode()
    report = ecgz.encode(content, archive := io.BytesIO(), skip=604, **STATED)
    with ecgz.open(archive.getvalue()) as stored:
        assert stored.metadata.patient.identifier == report.metadata.patient.identifier == "008"


def test_a_lone_lead_keeps_its_title_if_rows_end_with_a_separator():
    with opened(table("{a},", COUNTS, "II (uV),\n"), fs=FS) as source:
        assert [(signal.name, signal.units) for signal in source.record.signals] == [("II", "uV")]


def test_only_the_rhythm_of_a_ge_export_is_read_and_changed():
    rhythm = np.tile(5 * COUNTS, 6)
    before, after = block("Median signal", rhythm[:50]), block("12-lead Vector", rhythm[:50, :3])
    content = "Sample Interval: 4 ms\r\n\r\n" + before + block("Rhythm signal", rhythm) + after
    with opened(content) as source:
        np.testing.assert_allclose(millivolts_of(source), rhythm / 1000)
        assert [caveat.kind for caveat in source.caveats] == [CaveatKind.UNREAD] * 2
    copy = lossy_copy(content.encode()).decode()
    assert before in copy
    assert copy.endswith(after)


def test_a_line_of_text_among_the_rows_is_no_sample():
    lines = table("{a} {b}").splitlines(keepends=True)
    with opened("".join([*lines[:99], "Marker 5 set\n", "Gain= 2\n", *lines[99:]]), **STATED) as source:
        np.testing.assert_allclose(values_of(source), MILLIVOLTS)
        assert [caveat.kind for caveat in source.caveats] == [CaveatKind.NOTE]


@pytest.mark.parametrize(
    "content",
    [
        table(lambda n, t, a, b: f"{('I', 'II')[n % 2]},{a}"),
        table(lambda n, t, a, b: f"{1 + n % 3},{a + n % 3}", head="kind,value\n"),
        table(lambda n, t, a, b: f"{a:.3f},{b:.3f}".replace(".", ",")),
        "".join(f"{a} {b} {c}\n" for a, b, c in MILLIVOLTS[:, 0].reshape(-1, 3)),
        table("{a},{b}", head="I,II\n") + "\nBeat,RR\n1,800\n2,810\n",
        table("{a}") + table("{a} {b}", MILLIVOLTS[:100]),
        f'2021-03-04,250,"{COUNTS[:, 0].tolist()}"\n' * 3,
    ],
    ids=[
        "names of leads",
        "numbers of leads",
        "one comma for both",
        "packets",
        "second table",
        "wider rows",
        "lists",
    ],
)
def test_a_layout_that_is_not_read_gets_no_bound(content):
    with pytest.raises(
        ecgz.EcgzError,
        match=r"several leads|both separators|lists of numbers|successive|another block|more cells",
    ):
        ecgz.compress(content.encode(), prdn=5, **STATED)


def test_times_that_run_backwards_get_a_caveat():
    with opened(table(lambda n, t, a, b: f"{9 - t:.3f},{a}", head="time,ecg\n"), **STATED) as source:
        assert (len(source.record.signals), "often falls" in source.caveats[0].text) == (1, True)


def test_a_bound_leaves_labels_and_unsure_cells_as_they_are():
    lines = table(lambda n, t, a, b: f"{a:.3f} {1.001 + n // 400:.3f}").splitlines(keepends=True)
    copy = lossy_copy("".join(lines).encode(), **STATED).decode().splitlines()[1:]
    assert [line.split()[1] for line in copy] == [line.split()[1] for line in lines]
    lines = table("{a} {b}").splitlines(keepends=True)
    assert b"\nMarker 5\n" in lossy_copy("".join([*lines[:99], "Marker 5\n", *lines[99:]]).encode(), **STATED)


def test_a_message_with_a_waveform_in_a_field_is_no_table():
    lead = "^".join(map(str, COUNTS[:, 0]))
    data = Data.of_bytes("".join(f"OBX|{n}|NA|{lead}\rOBX|{n}|NM|500\r" for n in range(100)).encode())
    assert format_of(data) is None


@pytest.mark.parametrize(
    ("lines", "rates"),
    [
        ("Sampling rate: 1,000 Hz|fs = 1 000|Abtastrate: 1.000|Sample rate: 1 kS/s|fs: 1k", [1000]),
        ("Sample rate: 2 ms|Sampling interval (ms): 2|Sample period=0,002 s|2 msec/sample|fs=500.000", [500]),
        ("Original sampling rate: 1000 Hz|Sampling rate: 250 Hz, 10 s|Sample rate,250,250", [250]),
        ("ACC sampling rate: 52 Hz, ECG sampling rate: 130 Hz|Sampling rate: 100", [130]),
        ("Sample rate,511,844 hertz", [511.844]),
        ("Sampling rate:\t500\t125", [500, 125]),
        ("Heart rate: 120|Interval: 5|fs=0|fs=1e999", []),
    ],
)
def test_a_header_states_its_rate_in_many_ways(lines, rates):
    assert header_rates(lines.split("|"))[0] == rates


def test_the_options_overrule_one_file_but_not_those_of_a_pack(tmp_path):
    with opened(PLAIN, fs=500, units="V") as source:
        assert [(signal.fs, signal.units) for signal in source.record.signals] == [(500, "V")] * 2
        assert len(source.caveats) == 3
    (tmp_path / "tree").mkdir()
    (tmp_path / "tree" / "own.csv").write_text(PLAIN)
    (tmp_path / "tree" / "bare.csv").write_text(FIXED)
    ecgz.pack(tmp_path / "tree", tmp_path / "a.zip", fs=500, jobs=1)
    ecgz.decode_many(tmp_path / "a.zip", tmp_path / "out", to="edf", jobs=1)
    rates = {
        path.stem: ecgz.encode(path, tmp_path / path.stem).signals[0].fs for path in tmp_path.rglob("*.edf")
    }
    assert rates == {"own": FS, "bare": 500}
    outcomes = ecgz.encode_many([tmp_path / "tree"], tmp_path / "each", fs=500, jobs=1)
    assert sorted("--fs 500 disagrees" in (each.error or "") for each in outcomes) == [False, True]


@pytest.mark.parametrize("case", ["two columns, not decimal commas", "an index called i", "a row of counts"])
def test_a_solid_archive_of_release_1_1_keeps_its_reading(monkeypatch, case):
    content, options, _ = MENDED[case]
    content, options = content.encode(), options | {"fs": FS}
    with monkeypatch.context() as old:
        request_of = inputs.request_of
        old.setattr(
            "ecgz.api.encoding.request_of", lambda *given: request_of(*given)._replace(is_legacy=True)
        )
        old.setattr("ecgz.store.write.lossless.is_worth_trying", lambda *_: True)
        old.setattr(solid, "_LEAST_SAVING", -100)
        old.setattr(solid, "sample_checksums", lambda _: b"")
        report = ecgz.encode(content, buffer := io.BytesIO(), **options)
    for blob in buffer.getvalue(), ecgz.compress(buffer.getvalue()):
        with inputs.open_input(blob) as archive, opened(content, **options) as today:
            assert archive.embedded
            shape = values_of(archive).shape
            assert shape == (report.signals[0].length, len(report.signals)) != values_of(today).shape


def test_a_lone_title_0_is_doubted_where_it_is_one_row_too_many():
    rows = "".join(f"{count}\n" for count in COUNTS[:, 0] - COUNTS[0, 0])
    for content, count in ("0\n" + rows, 1), (rows, 0):
        with opened(content, fs=FS, gain=200) as source:
            assert ["--skip 1" in caveat.text for caveat in source.caveats] == [True] * count


def test_columns_with_times_of_their_own_are_doubted():
    content = table(lambda n, t, a, b: f"{t},{a},{2 * n / FS},{b}", head="time,I (mV),time,II (mV)\n")
    with opened(content) as source:
        assert ["125 and 250 Hz" in caveat.text for caveat in source.caveats] == [True]


def test_a_refused_copy_of_an_archive_names_the_archive_and_no_temporary_file(tmp_path, monkeypatch):
    (tmp_path / "a.csv").write_text(FIXED)
    ecgz.encode(tmp_path / "a.csv", tmp_path / "a.ecgz", **STATED)

    def refuse(table, _options):
        raise ecgz.OptionError(f"{table.label}: is in doubt")

    monkeypatch.setattr("ecgz.formats.text.reader.with_reviewed_layout", refuse)
    with pytest.raises(ecgz.OptionError, match=r"a\.ecgz: decode it, .*: a\.csv: is in doubt"):
        ecgz.encode(tmp_path / "a.ecgz", io.BytesIO(), prdn=5)
