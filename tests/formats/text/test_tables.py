import datetime
import io

import numpy as np
import pytest

import ecgz
from ecgz.formats.data import Data
from ecgz.formats.metadata import metadata_of
from ecgz.formats.opening import format_of
from ecgz.formats.text import characters, spool
from tests.synthetic import ecg
from tests.tables import (
    COUNTS,
    FS,
    MILLIVOLTS,
    PLAIN,
    SPELLINGS,
    START,
    TITLES,
    cuts_of,
    lossy_copy,
    opened,
    table,
    values_of,
)


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_same_signals_and_is_cut_out_cheaply(name):
    with opened(SPELLINGS[name]) as source:
        assert [(s.name, s.fs, s.units) for s in source.record.signals] == [("I", FS, "mV"), ("II", FS, "mV")]
        np.testing.assert_allclose(values_of(source), MILLIVOLTS, rtol=1e-6, atol=1e-12)
        assert np.ptp(source.read(0, 0, len(COUNTS))) < 20_000
        [cut] = cuts_of(source, SPELLINGS[name])
        assert len(cut.parameters) < 260
        assert len(cut.ranges) <= (9 if "stamps" in name else 2)
        assert source.all_warnings == []


@pytest.mark.parametrize("name", ["UTF-16", "decimal commas", "aligned", "savetxt", "ISO stamps", "keys"])
def test_a_lossy_table_is_marked_and_reads_again_within_the_bound(name):
    content = SPELLINGS[name]
    with opened(lossy_copy(content if isinstance(content, bytes) else content.encode())) as source:
        assert source.was_lossy
        assert [(s.name, s.fs) for s in source.record.signals] == [("I", FS), ("II", FS)]
        assert 0 < np.abs(values_of(source) - MILLIVOLTS).max() <= 0.025 + 1e-9


@pytest.mark.parametrize("spelling", ["{!r}", "{:.18e}", "{:.5g}", "{:.12f}", "single"])
def test_filtered_values_are_read_closely_and_come_back_exactly(spelling):
    values = MILLIVOLTS + np.random.default_rng(0).normal(0, 0.001, MILLIVOLTS.shape)
    spell = (lambda value: str(np.float32(value))) if spelling == "single" else spelling.format
    content = table(lambda n, t, a, b: f"{t},{spell(a)},{spell(b)}", values, TITLES)
    with opened(content) as source:
        written = np.loadtxt(io.StringIO(content), delimiter=",", skiprows=1)[:, 1:]
        assert np.abs(values_of(source) - written).max() <= 0.51e-6
        [cut] = cuts_of(source, content)
        assert len(cut.parameters) < 200
        assert "are read in steps of up to 1e-06" in source.all_warnings[0]
    with opened(lossy_copy(content.encode())) as source:
        assert np.abs(values_of(source) - written).max() <= 0.025 + 0.51e-6


def test_empty_and_odd_cells_are_missing_samples_and_the_rest_is_still_cut_out():
    lines = PLAIN.splitlines()
    lines[3], lines[5], lines[7] = "0.008,,NaN", "0.016,oops,0.50", "0.024,+0.1"
    content = "\n".join([*lines[:100], lines[0], *lines[100:], "Total,1,2"])
    expected = MILLIVOLTS.copy()
    expected[[2, 4, 6]] = [[np.nan, np.nan], [np.nan, 0.5], [0.1, np.nan]]
    with opened(content) as source:
        np.testing.assert_allclose(values_of(source), expected)
        assert len(cuts_of(source, content)) == 1
        assert [warning.partition(" (")[2] for warning in source.all_warnings] == [
            "2, the first in line 101)",
            "1, the first in line 8)",
            "1, the first in line 6)",
        ]
    with opened(lossy_copy(content.encode())) as source:
        np.testing.assert_allclose(values_of(source), expected, atol=0.0251)


def test_dressed_numbers_and_a_spoilt_first_row_are_not_lost():
    rows = [
        'about 0,"1,234.5"',
        "1,(2.5)",
        "2,3-",
        "3,\N{FULLWIDTH DIGIT FOUR}",
        "4,1\xa0000",
        *(f"{n},0.5" for n in range(5, 9)),
    ]
    content = "\n".join(["Report,", "", "n,ecg", "-,mV", *rows])
    with opened(content, fs=FS) as source:
        assert [(s.name, s.units) for s in source.record.signals] == [("ecg", "mV")]
        assert values_of(source)[:6, 0].tolist() == [1234.5, -2.5, -3, 4, 1000, 0.5]
        assert len(cuts_of(source, content)) == 1


def test_our_own_csv_is_read_as_it_was_written(tmp_path):
    counts = ecg(seconds=3, fs=360)
    counts[50:60, 1] = -32768
    archive = ecgz.compress(counts, fs=360, gain=1086.5, names=["MLII", "V5"], invalid=-32768)
    ecgz.decode(archive, tmp_path / "a.csv", to="csv")
    content = (tmp_path / "a.csv").read_bytes()
    with ecgz.open(archive) as before, opened(content, fs=360) as source:
        assert [(s.name, s.fs, s.units) for s in source.record.signals] == [
            ("MLII", 360, "mV"),
            ("V5", 360, "mV"),
        ]
        np.testing.assert_allclose(values_of(source), before.read(physical=True), rtol=1e-12)
        assert [len(cut.ranges) for cut in cuts_of(source, content)] == [2]


@pytest.mark.parametrize(
    ("name", "encoding"), [("ISO stamps", "utf-8"), ("products", "utf-16"), ("lines", "utf-16")]
)
def test_a_large_table_is_read_a_block_at_a_time(monkeypatch, name, encoding):
    monkeypatch.setattr(characters, "_CHUNK", 3000)
    monkeypatch.setattr(spool, "_IN_MEMORY", 1024)
    lines = "".join(
        f"{name};{';'.join(map(str, lead))}\n" for name, lead in zip("xy", MILLIVOLTS.T, strict=True)
    )
    content = SPELLINGS.get(name, lines).encode(encoding)
    with opened(content, fs=FS) as source:
        np.testing.assert_allclose(values_of(source), MILLIVOLTS)
        assert np.array_equal(source.read(0, 100, 433), source.read(0, 0, 600)[:, 100:433])
        cuts = cuts_of(source, content)
        assert len(cuts) > 3
        assert sum(cut.size for cut in cuts) > len(content) - 100


def test_whole_numbers_are_counts_until_the_options_calibrate_them():
    content = table("{a},{b}", COUNTS)
    with opened(content, fs=FS) as source:
        assert [signal.microvolts_per_count for signal in source.record.signals] == [None, None]
    with opened(content, fs=FS, gain=200, baseline=2, names=["a", "b"], invalid=int(COUNTS[0, 0])) as source:
        np.testing.assert_allclose(
            values_of(source), np.where(COUNTS[0, 0] == COUNTS, np.nan, (COUNTS - 2) / 200)
        )
        assert len(cuts_of(source, content)) == 1
    with opened(content, fs=FS, units="uV") as source:
        assert source.record.signals[0].microvolts_per_count == 1


def test_a_column_of_labels_stays_exact_in_a_lossy_table():
    content = table(lambda n, t, a, b: f"{t},{a},{n % 7 == 0:d}", head="time,ecg,label\n").encode()
    with opened(lossy_copy(content, units="mV")) as source:
        assert np.array_equal(values_of(source)[:, 1], np.arange(len(COUNTS)) % 7 == 0)


def test_no_lossy_sample_takes_the_code_of_a_gap():
    content = table("{a},{b}", COUNTS).encode()
    options = {"fs": FS, "gain": 200, "invalid": 3}
    with opened(lossy_copy(content, **options), **options) as source:
        assert np.array_equal(np.isnan(values_of(source)), COUNTS == 3)
    with opened(b"1,\n3,2\n2,3\n", decimal=".", **options) as source:
        assert np.isnan(values_of(source)).tolist() == [[False, True], [True, False], [False, True]]


def test_a_lead_that_begins_with_a_slope_is_no_clock():
    values = MILLIVOLTS.copy()
    values[:150, 0] = np.arange(150) / 200
    with opened(table("{a},{b}", values), fs=FS) as source:
        np.testing.assert_allclose(values_of(source), values)


@pytest.mark.parametrize(("head", "row"), [("0,1\n", "{a},{b}"), (",0,1\n", "{n},{a},{b}")])
def test_the_numbers_that_pandas_gives_as_titles_are_no_samples(head, row):
    with opened(table(row, head=head), fs=FS) as source:
        np.testing.assert_allclose(values_of(source), MILLIVOLTS)


def test_columns_are_chosen_by_title_or_number():
    for chosen, columns in (["ii"], [1]), ([2, "I"], [1, 0]):
        with opened(PLAIN, columns=chosen) as source:
            np.testing.assert_allclose(values_of(source), MILLIVOLTS[:, columns])
            assert len(cuts_of(source, PLAIN)) == 1


def test_one_column_with_decimal_commas_is_told_from_two_columns():
    with opened(table(lambda n, t, a, b: f"{a}".replace(".", ",")), fs=FS) as source:
        np.testing.assert_allclose(values_of(source), MILLIVOLTS[:, :1])
    with opened(table("{a},{b}", COUNTS + 1000), fs=FS) as source:
        assert np.array_equal(values_of(source), COUNTS + 1000)
    for mark, values in (",", [[24.3], [29.4], [21.5]]), (".", [[24, 3], [29, 4], [21, 5]]):
        with opened("24,3\n29,4\n21,5\n", fs=FS, decimal=mark) as source:
            assert values_of(source).tolist() == values


@pytest.mark.parametrize(
    ("times", "fs", "remark"),
    [
        (lambda n: f"{n / 360:.3f}", 360, None),
        (lambda n: f"{n / 511.844:.9f}", 511.844, None),
        (lambda n: f"{1.7e9 + n / 128}", 128, None),
        (lambda n: f"{n / 250 + 5 * (n > 300):.3f}", 250, "jumps at 1 of its rows"),
        (lambda n: f"{n // 10 * 10 / 250:.3f}", 250, "rises unevenly"),
        (lambda n: f"{2 * n}", 500, "is taken as ms"),
    ],
)
def test_the_time_column_gives_the_rate(times, fs, remark):
    with opened(table(lambda n, t, a, b: f"{times(n)},{a}", head="time,ecg (mV)\n")) as source:
        assert source.record.signals[0].fs == fs
        assert [remark in warning for warning in source.all_warnings] == [True] * bool(remark)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (table("{a},{b}"), {}, "has no time column.*--fs"),
        (table("{a}", head="Rate: 72\nFrequency: 50 Hz\nHeart rate: 120\n"), {}, "rate is not known"),
        (table("{n},{a}", head="time,ecg\n"), {}, "samples or milliseconds.*--fs"),
        (table(lambda n, t, a, b: f"{t * t},{a}", head="time (s),ecg\n"), {}, "rises unevenly.*--fs"),
        (PLAIN, {"columns": ["V9"]}, "has no column 'V9'"),
        ("24,3\n29,4\n21,5\n", {"fs": 1}, "one number or two.*--decimal"),
        ("998;5\n1.024;6\n" * 20, {"fs": 1}, "'1.024' may have decimals or a mark.*--decimal"),
        (("1.5," * 80 + "2\n") * 80, {"fs": 1}, "81 columns.*--axes"),
        ("time,index\n0.0,0\n0.1,1\n0.2,2\n", {}, "--columns"),
        ("Dear reader,\nthere are 3 things to say.\n", {}, "not in a known format"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_doubt_is_named_with_its_flag(content, options, message):
    with pytest.raises(ecgz.EcgzError, match=f"<bytes>: .*{message}"), opened(content, **options):
        pass


def test_a_rate_is_accepted_if_it_agrees_and_can_be_forced():
    with opened(PLAIN, fs=250.5, units="mV") as source:
        assert (source.record.signals[0].fs, source.all_warnings) == (250.5, [])
    with opened(PLAIN, fs=500) as source:
        assert source.record.signals[0].fs == 500
        assert "its time column gives 250 Hz" in source.all_warnings[0]


def test_tables_of_ge_and_bard_get_their_lead_names():
    rows = "".join(" ".join(map(str, row)) + " \r\n" for row in ecg(1, leads=12).tolist())
    with opened("\r\n\r\nRhythm signal: 400 X 12 \r\n\r\n " + rows, fs=500) as source:
        assert [(s.name, s.microvolts_per_count) for s in source.record.signals[2:4]] == [
            ("III", 1),
            ("aVR", 1),
        ]
        assert "has 360 rows, and its header states 400" in source.all_warnings[0]
    head = (
        "[Header]\nStart time: 15:17:57\nSample Rate: 250Hz\nLabel: I\nLow: .5Hz\nLabel: CS 1-2\n\n[Data]\n"
    )
    with opened(table("{a},{b}", COUNTS, head)) as source:
        assert [(s.name, s.fs) for s in source.record.signals] == [("I", FS), ("CS 1-2", FS)]
        assert metadata_of(source).acquisition.time == datetime.time(15, 17, 57)


@pytest.mark.parametrize("name", ["ISO stamps", "nanoseconds"])
def test_the_first_stamp_is_the_start_of_the_archived_recording(name):
    with ecgz.open(ecgz.compress(SPELLINGS[name].encode(), level="fast")) as archive:
        assert archive.start_time == START
        assert archive.files() == {"record.csv": SPELLINGS[name].encode()}


def test_a_batch_takes_only_tables_that_hold_a_waveform():
    chance = np.random.default_rng(0)
    others = {
        "labels": "".join(f"{n},{chance.integers(2)},{chance.integers(20, 90)}\n" for n in range(500)),
        "database": "ecg_id,V1,diagnosis\n"
        + "".join(f"{n},{chance.normal():.3f},NORM\n" for n in range(500)),
        "records": "".join(f"{n}\n" for n in np.cumsum(chance.integers(1, 4, 500))),
        "beats": "time,sample,rr\n"
        + "".join(f"{n * 0.8:.1f},{n * 288},{chance.normal(0.8, 0.03)}\n" for n in range(500)),
        "prose": "# Data\n\nThere are 48 records at 360 Hz.\n" * 200,
        "json": "[\n" + ",\n".join(map(str, COUNTS[:, 0])) + "\n]",
        "short": "1\n5\n2\n",
    }
    assert {name: format_of(Data.of_bytes(text.encode())) for name, text in others.items()} == dict.fromkeys(
        others
    )
    for content in PLAIN, table("{a}"), table("{a} {b}", COUNTS), " ".join(map(str, COUNTS[:, 0])):
        assert format_of(Data.of_bytes(content.encode())).name == "text"
    with opened(others["short"], fs=1) as source:
        assert values_of(source).tolist() == [[1], [5], [2]]


def test_real_tables_hold_what_numpy_reads(corpus):
    folder = corpus / "devices" / "text"
    for name, options, reading in (
        ("bard_ep.txt", {}, {"delimiter": ",", "skiprows": 103}),
        ("holter_small.csv", {}, {"delimiter": ",", "skiprows": 1, "usecols": (2, 3, 4)}),
        ("h10_sensorlogger.txt", {}, {"delimiter": ";", "skiprows": 1, "usecols": 3}),
        ("tereshchenko_12lead.txt", {"fs": 500}, {"skiprows": 5}),
    ):
        content = (folder / name).read_bytes()
        assert format_of(Data.of_bytes(content)).name == "text"
        with opened(content, **options) as source:
            assert np.array_equal(values_of(source), np.loadtxt(folder / name, ndmin=2, **reading))
            assert len(cuts_of(source, content)) == 1
