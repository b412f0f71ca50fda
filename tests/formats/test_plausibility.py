"""The test that every reading gets, and what files of arrays state in other words."""

import io

import h5py
import numpy as np
import pytest
import scipy.io

import ecgz
from tests.formats.hdf5.files import hdf5_file
from tests.synthetic import ecg

FS = 250
COUNTS = ecg(seconds=4, fs=FS).astype("i2")
MILLIVOLTS = COUNTS / 200


def caveats_of(source, **options):
    return ecgz.encode(source, io.BytesIO(), level="fast", **options).caveats


def mat_file(**variables):
    scipy.io.savemat(file := io.BytesIO(), variables)
    return file.getvalue()


def test_an_ecg_gets_no_caveat_though_it_has_a_flat_lead_a_gap_or_padding():
    values = np.c_[np.zeros(len(COUNTS)), MILLIVOLTS]
    values[:300, 1], values[-2:] = np.nan, 0
    assert caveats_of(values, fs=FS, units="mV") == ()


@pytest.mark.parametrize(
    ("stated", "cause", "remedy"),
    [
        ({"fs": 0.004, "units": "mV"}, "0.004 Hz is no sampling rate", {"fs": FS}),
        ({"fs": FS, "units": "uV"}, "swing by about 0.001", {"units": "mV"}),
        ({"fs": FS, "units": "V"}, "swing by about 1.00 mV", {"units": "mV"}),
    ],
)
def test_what_a_file_of_arrays_states_is_doubted_and_what_the_user_states_is_noted(stated, cause, remedy):
    content = mat_file(ecg=MILLIVOLTS, **stated)
    with pytest.raises(ecgz.OptionError, match=f"{cause}.*give --{next(iter(remedy))}"):
        caveats_of(content, prdn=5)
    assert caveats_of(content, prdn=5, **remedy) == ()
    assert len(caveats_of(content, prdn=5, **stated)) == 1


def test_a_format_that_describes_itself_gets_a_note_only_for_leads_of_an_ecg(tmp_path):
    COUNTS[:, :1].tofile(tmp_path / "a.dat")
    for name, count in ("II", 1), ("EEG Cz", 0):
        (tmp_path / "a.hea").write_text(f"a 1 {FS} {len(COUNTS)}\na.dat 16 200/uV 16 0 0 0 0 {name}\n")
        assert len(caveats_of(tmp_path / "a.hea", prdn=5)) == count


def test_a_bound_leaves_an_arrays_times_and_header_numbers_exact():
    values = np.c_[np.arange(len(COUNTS)) / FS, MILLIVOLTS]
    values[0, 1:] = 250.001, 200.001
    blob = ecgz.compress(values, fs=FS, units="mV", prdn=10)
    copy = ecgz.decompress(blob)
    assert np.array_equal(copy[:, 0], values[:, 0])
    assert np.array_equal(copy[0], values[0])
    assert 0 < np.std(copy[1:, 1] - values[1:, 1]) < 0.101 * np.std(values[1:, 1])
    with ecgz.open(blob) as archive:
        assert len(archive.caveats) == 2


def test_channels_that_lie_end_to_end_are_parted_or_doubted():
    length = len(COUNTS)
    layout = {"datastart": [[1.0], [length + 1]], "dataend": [[length], [2.0 * length]]}
    stated = {"samplerate": [[FS], [FS]], "titles": ["II  ", "Belt"], "unittext": ["cm", "mV"]}
    variables = {"data": MILLIVOLTS.T.ravel(), "unittextmap": [[2], [1]], **layout, **stated}
    with ecgz.open(ecgz.compress(mat_file(**variables), max_error=25)) as archive:
        assert [(s.name, s.fs, s.units) for s in archive.signals] == [("II", FS, "mV"), ("Belt", FS, "cm")]
        copy = scipy.io.loadmat(io.BytesIO(*archive.files().values()))["data"].reshape(2, -1).T
    assert np.array_equal(copy[:, 1], MILLIVOLTS[:, 1])
    assert 0 < np.abs(copy - MILLIVOLTS).max() <= 0.025 + 1e-9
    uneven = mat_file(**variables | {"datastart": [[1.0], [9.0]]})
    with pytest.raises(ecgz.OptionError, match=r"2 channels or blocks.*--axes samples"):
        caveats_of(uneven, prdn=5)
    assert len(caveats_of(uneven, prdn=5, units="mV", axes="samples")) == 1


@pytest.mark.parametrize("name", ["Missing Value Marker", "fill_value", "NoDataValue"])
def test_an_attribute_may_name_the_code_of_gaps(name):
    with h5py.File(content := io.BytesIO(), "w") as file:
        file["ecg"] = COUNTS
        file["ecg"].attrs[name] = COUNTS[0, 0]
    with ecgz.open(ecgz.compress(content.getvalue(), fs=FS, gain=200)) as archive:
        assert np.array_equal(np.isnan(archive.read(physical=True)), COUNTS[0, 0] == COUNTS)


@pytest.mark.parametrize("kind", ["hdf5", "npz"])
def test_the_leads_of_a_table_are_taken_out_as_one_array(kind):
    table = np.rec.fromarrays([np.arange(len(COUNTS)) / FS, *COUNTS.T], names=["time", "I", "II"])
    np.savez(packed := io.BytesIO(), ecg=table)
    content = hdf5_file({"ecg": table}) if kind == "hdf5" else packed.getvalue()
    report = ecgz.encode(content, archive := io.BytesIO(), fs=FS, dataset="ecg")
    assert ([s.name for s in report.signals], report.omitted) == (["I", "II"], ("the other fields of /ecg",))
    assert np.array_equal(ecgz.decompress(archive.getvalue()), COUNTS)


def test_times_in_minutes_are_doubted_as_the_heart_would_race_but_a_high_rate_is_not():
    long = ecg(seconds=12, fs=FS)[:, 0] / 200
    content = mat_file(ecg=long, time=np.arange(len(long)) / FS / 60, units="mV")
    with pytest.raises(ecgz.OptionError, match=r"at 15000 Hz, its heart .* give --fs"):
        caveats_of(content, prdn=5)
    assert caveats_of(content, fs=FS) == ()
    assert caveats_of(mat_file(ecg=ecg(seconds=2, fs=8000)[:, 0] / 200, fs=8000, units="mV")) == ()


def test_a_rate_that_the_times_beside_it_contradict_is_doubted():
    content = mat_file(ecg=MILLIVOLTS, time=np.arange(len(COUNTS)) / FS, fs=2 * FS, units="mV")
    with pytest.raises(ecgz.OptionError, match="states 500 Hz, but the times"):
        caveats_of(content, prdn=5)
    assert caveats_of(content, prdn=5, fs=FS) == ()


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"ecg": (MILLIVOLTS * [1, -1]).ravel()}, "2 leads in turn"),
        ({"ecg": np.where(np.arange(len(COUNTS)) // 100 == 4, -99, MILLIVOLTS[:, 0])}, "-99 mV"),
        ({"ecg": COUNTS * 1.0, "gain": 5, "units": "uV"}, "scale of 5"),
    ],
)
def test_woven_leads_unstated_codes_and_unapplied_scales_are_noted(variables, cause):
    (caveat,) = caveats_of(mat_file(**{"fs": FS, "units": "mV"} | variables))
    assert cause in caveat


def test_hum_is_not_taken_for_leads_in_turn():
    hum = np.sin(2 * np.pi * 50 * np.arange(1600) / 400)
    assert caveats_of(ecg(seconds=4, fs=400)[:, 0] / 200 + hum, fs=400, units="mV") == ()


@pytest.mark.parametrize("kind", ["labels", "jittered times", "a wave beside a named lead"])
def test_a_bound_leaves_what_is_no_ecg_exact(kind):
    times = np.arange(len(COUNTS)) / FS
    other = {
        "labels": times // 0.3 % 3 * 0.01,
        "jittered times": (times + np.random.default_rng(0).normal(0, 1 / FS, len(times))).round(4),
    }.get(kind, np.sin(times * 5).round(3))
    values, names = np.c_[MILLIVOLTS[:, 0], other], ["II", "EDA"] if "named" in kind else None
    copy = ecgz.decompress(ecgz.compress(values, fs=FS, units="mV", names=names, max_error=25))
    assert (copy != values).any(axis=0).tolist() == [True, False]


def test_a_noisy_lead_with_an_odd_name_is_still_coded_under_a_bound():
    values = (MILLIVOLTS + np.random.default_rng(0).normal(0, 0.08, COUNTS.shape)).round(3)
    copy = ecgz.decompress(ecgz.compress(values, fs=FS, units="mV", names=["II", "back"], max_error=25))
    assert (copy != values).any(axis=0).all()


@pytest.mark.parametrize("shape", [(1, -1, 1), (2, -1, 1)])
def test_a_code_is_found_late_in_a_record_and_in_a_later_record(shape):
    values = np.tile(MILLIVOLTS[:, 0], 300)
    values[-500:-480] = -99
    (caveat,) = caveats_of(values.reshape(shape), fs=FS, units="mV", axes="records,samples,leads")
    assert "-99 mV" in caveat


@pytest.mark.parametrize("leads", [1, 2])
def test_values_that_wrap_around_zero_are_noted_and_stay_exact(leads):
    values = np.c_[COUNTS[:, 0] - int(np.median(COUNTS[:, 0])), COUNTS[:, 1] + 5000][:, :leads].astype("u2")
    values = np.tile(values, (8, 1))
    options = {"fs": FS, "units": "uV", "gain": 0.2, "prdn": 10}
    assert any("signal 0 wraps" in caveat for caveat in caveats_of(values, **options))
    copy = ecgz.decompress(ecgz.compress(values, **options))
    assert (copy != values).any(axis=0).tolist() == [False, True][:leads]


def test_leaps_from_rail_to_rail_are_no_wrapping():
    values = COUNTS[:, 0].copy()
    values[300:400] = np.where(np.arange(100) // 10 % 2, 32767, -32768)
    assert caveats_of(values, fs=FS) == ()


@pytest.mark.parametrize("options", [{}, {"dataset": "data"}])
@pytest.mark.parametrize("name", ["fs_ecg", "ecgSamplingRate", "sampling_rate"])
def test_a_second_rate_that_differs_is_doubted(name, options):
    content = mat_file(data=MILLIVOLTS, fs=2 * FS, units="mV", **{name: FS})
    with pytest.raises(ecgz.OptionError, match=r"is read at \d+ Hz, but .* give --fs"):
        caveats_of(content, prdn=5, **options)
    assert caveats_of(content, prdn=5, fs=FS, **options) == ()


def test_a_rate_that_agrees_or_is_of_something_else_is_not_doubted():
    assert caveats_of(mat_file(ecg=MILLIVOLTS, fs=FS, fs_ecg=FS, fs_resp=25, orig_fs=1000, units="mV")) == ()


@pytest.mark.parametrize("dataset", [None, "ecg"])
@pytest.mark.parametrize("write", [hdf5_file, lambda variables: mat_file(**variables)])
def test_an_option_that_overrules_the_file_is_warned_of(write, dataset):
    content = write(
        {"ecg": COUNTS, "fs": FS, "fs_rest": np.arange(3), "units": "mV", "adc_gain": np.full(2, 200.0)}
    )

    def overruled(**options):
        warnings = ecgz.encode(content, io.BytesIO(), dataset=dataset, **options).warnings
        return [each.partition("ecg: is read with ")[2] for each in warnings if "but states" in each]

    assert overruled(fs=FS + 0.1, units="mv", gain=200) == []
    assert overruled(gain=np.full(2, 200.0)) == []
    assert overruled(fs=np.float32(500), units="V", gain=[2e5, 2e5]) == [
        "--fs 500, but states 250",
        "--units V, but states mV",
        "--gain 200000, but states 200",
    ]
