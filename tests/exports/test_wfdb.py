import datetime

import numpy as np
import pytest
import wfdb

from ecgz.errors import OptionError
from ecgz.exports.wfdb import write_wfdb
from ecgz.formats.opening import open_source
from ecgz.formats.source import Source
from ecgz.record import Record, Signal
from ecgz.signals.selection import select
from tests.wfdb_records import BITS, noise, write


def source_of(*pairs):
    record = Record.of("made", tuple(signal for signal, _ in pairs))

    def read(track, start, stop):
        return np.array([pairs[p.signal][1][start:stop] for p in record.tracks[track].placements], np.int32)

    return Source("array", "made", record, read)


def exported(source, folder, **selection):
    warnings = write_wfdb(source, select(source, **selection), folder / "part.hea")
    assert open_source(folder / "part").audit() == []
    return wfdb.rdrecord(str(folder / "part"), smooth_frames=False), warnings


@pytest.mark.parametrize("number", BITS)
def test_an_excerpt_holds_the_chosen_samples_and_begins_later(tmp_path, number):
    header = write(tmp_path, noise(number, 900), number, start="23:59:59.5 31/12/1999")
    record, warnings = exported(open_source(header), tmp_path, start=1, stop=2, leads=["II"])
    assert np.array_equal(record.e_p_signal[0], noise(number, 900)[360:720, 1] / 200)
    assert (record.sig_name, record.fs, warnings) == (["II"], 360, [])
    assert record.base_datetime == datetime.datetime(2000, 1, 1, 0, 0, 0, 500000)


def test_an_excerpts_annotations_move_with_it_and_keep_their_fields(tmp_path):
    fields = {
        "chan": np.array([0, 1, 1, 0]),
        "subtype": np.array([0, 3, 0, 0]),
        "aux_note": ["", "x", "", ""],
    }
    wfdb.wrann("rec", "atr", np.array([359, 360, 719, 720]), list("NVAN"), write_dir=str(tmp_path), **fields)
    exported(open_source(write(tmp_path, noise(16, 900))), tmp_path, start=1, stop=2, leads=["II"])
    marks = wfdb.rdann(str(tmp_path / "part"), "atr")
    assert (marks.sample.tolist(), marks.symbol, marks.aux_note) == ([0, 359], ["V", "A"], ["x", ""])
    assert (marks.chan.tolist(), marks.subtype.tolist()) == ([0, 0], [3, 0])


def test_a_valid_sample_never_becomes_the_invalid_code(tmp_path):
    plain, gappy = Signal("a", 1, 2, "mV", 1), Signal("b", 1, 2, "mV", 1, invalid=7)
    record, _ = exported(source_of((plain, [-32768, 5]), (gappy, [7, 8])), tmp_path)
    assert np.array_equal(record.e_p_signal, [[-32768, 5], [np.nan, 8]], equal_nan=True)


def test_signals_keep_their_rates_and_a_short_one_is_padded(tmp_path):
    pairs = (Signal("a", 3, 6, "mV", 1), range(6)), (Signal("b", 2, 1, "mV", 1), [9])
    record, warnings = exported(source_of(*pairs), tmp_path)
    assert (record.fs, record.samps_per_frame) == (1, [3, 2])
    assert np.array_equal(np.concatenate(record.e_p_signal), [*range(6), 9, *[np.nan] * 3], equal_nan=True)
    assert warnings == ["made: invalid samples pad the end: b"]


def test_rates_without_a_common_frame_are_refused(tmp_path):
    with pytest.raises(OptionError, match="--leads"):
        exported(source_of((Signal("a", 1, 1), [0]), (Signal("b", np.pi, 1), [0])), tmp_path)


def test_names_and_units_cannot_break_the_header(tmp_path):
    signal = Signal("two\nlines # here", 1e-5, 1, "µV / s", 1e-7, 0.25)
    record, warnings = exported(source_of((signal, [3])), tmp_path)
    assert (record.sig_name, record.units, record.adc_gain) == (["two lines # here"], ["uV_/_s"], [1e-7])
    assert "half a count" in warnings[0]


def test_a_record_that_was_lossy_stays_marked(tmp_path):
    source = source_of((Signal("a", 1, 1), [0]))
    source.was_lossy = True
    exported(source, tmp_path)
    assert open_source(tmp_path / "part").was_lossy
