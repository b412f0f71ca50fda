import numpy as np
import pytest

import ecgz
from ecgz.errors import InputError
from ecgz.formats.opening import open_source
from tests.wfdb_records import assert_rebuilt, edit, noise, samples_of, signals_of, write

INVALID = -32768


def master(folder, *lines, signals=2, declared=None):
    (folder / "rec.hea").write_text("\n".join([f"rec/{declared or len(lines)} {signals} 360", *lines]))
    return folder / "rec.hea"


def test_segments_of_a_fixed_layout_follow_each_other_with_gaps_invalid(tmp_path):
    write(tmp_path, noise(16, 5), name="a")
    write(tmp_path, noise(212, 3), 212, name="b", names=("other", "names"))
    header = master(tmp_path, "a 5", "~ 2", "b 3", "a 5")
    expected = np.concatenate([noise(16, 5), np.full((2, 2), INVALID), noise(212, 3), noise(16, 5)])
    with ecgz.open(ecgz.compress(header)) as archive:
        assert np.array_equal(archive.read(), expected)
        assert archive.files() == {path.name: path.read_bytes() for path in tmp_path.iterdir()}


def test_a_variable_layout_matches_signals_by_name_and_converts_their_gains(tmp_path):
    (tmp_path / "layout.hea").write_text(
        "layout 3 360 0\n" + "~ 0 1/mV 8 0 0 0 0 %s\n" * 3 % ("I", "II", "V")
    )
    write(tmp_path, np.array([[127, -128]]), 80, name="a", gain="10/mV", names=("II", "I"))
    write(tmp_path, np.array([[9]]), 80, name="b", gain="0.04(1)/uV", names=("II",))
    source = open_source(master(tmp_path, "layout 0", "a 1", "b 1", signals=3))
    assert [signal.name for signal in source.record.signals] == ["I", "II", "V"]
    assert signals_of(source)[1].tolist() == [127 * 4 + 1, 9]
    assert np.allclose(signals_of(source, physical=True)[1], [12700, 200])
    assert np.isnan(samples_of(source, physical=True)[:, [0, 2]]).all()
    assert_rebuilt(source)


def test_signals_of_one_name_but_other_quantities_stay_apart(tmp_path):
    write(tmp_path, np.array([[1]]), name="a")
    write(tmp_path, np.array([[2]]), name="b", gain="10/mmHg")
    source = open_source(master(tmp_path, "a 1", "b 1", signals=1))
    assert samples_of(source).tolist() == [[1, INVALID], [INVALID, 2]]


def test_skew_never_reaches_over_the_samples_of_the_segment_before(tmp_path):
    write(tmp_path, np.array([[1], [2], [3]]), name="a")
    edit(write(tmp_path, np.array([[4], [5], [6]]), name="b"), " 16 ", " 16:1 ")
    assert signals_of(open_source(master(tmp_path, "a 3", "b 3")))[0].tolist() == [1, 2, 3, 5, 6, INVALID]


def test_a_header_that_declares_more_segments_than_it_lists_is_archived_with_a_warning(tmp_path):
    write(tmp_path, noise(16, 5), name="a")
    source = open_source(master(tmp_path, "a 5", declared=3))
    assert np.array_equal(samples_of(source), noise(16, 5))
    assert "declares 3 segments but lists 1" in source.warnings[0]


def test_a_short_segment_does_not_move_the_later_ones(tmp_path):
    write(tmp_path, np.array([[1], [2]]), name="a")
    write(tmp_path, np.array([[3]]), name="b")
    (tmp_path / "a.dat").write_bytes(b"\1\0")
    assert signals_of(open_source(master(tmp_path, "a 2", "b 1")))[0].tolist() == [1, INVALID, 3]


@pytest.mark.parametrize(
    ("line", "cause"), [("a 5", r"segment a\.hea is missing"), ("rec 5", "segments itself")]
)
def test_a_missing_or_circular_segment_is_refused(tmp_path, line, cause):
    with pytest.raises(InputError, match=cause):
        open_source(master(tmp_path, line))


def test_a_layout_need_not_know_its_signals_rates_units_or_files(tmp_path):
    (tmp_path / "layout.hea").write_text("layout 1 360 0\nabsent.dat 16 1 8 0 0 0 0 I\n")
    edit(write(tmp_path, np.array([[1], [2]]), name="a", gain="5/mmHg"), "2\na.dat 16", "1\na.dat 16x2")
    source = open_source(master(tmp_path, "layout 0", "a 1", signals=1))
    assert [(signal.units, signal.fs) for signal in source.record.signals] == [("mmHg", 720)]
    assert signals_of(source)[0].tolist() == [1, 2]


def test_segments_with_the_same_signals_in_another_order_are_not_mixed_up(tmp_path):
    write(tmp_path, np.array([[1, 2]]), name="a")
    write(tmp_path, np.array([[4, 3]]), name="b", names=("II", "I"))
    assert samples_of(open_source(master(tmp_path, "a 1", "b 1"))).tolist() == [[1, 2], [3, 4]]
