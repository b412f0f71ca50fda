from unittest import mock

import numpy as np
import pytest

import ecgz
from ecgz import codecs
from ecgz.codecs.contract import Section
from tests.archives import ANNOTATIONS, short_spans, write_record
from tests.synthetic import ecg

SAMPLES = ecg(10, noise=3)
norm = np.linalg.norm


@pytest.fixture(scope="module")
def header(tmp_path_factory):
    return write_record(tmp_path_factory.mktemp("record"), SAMPLES, annotated=True)


def encoded(source, tmp_path, **options):
    report = ecgz.encode(source, tmp_path / "a.ecgz", force=True, **options)
    return report, ecgz.decompress(tmp_path / "a.ecgz")


@pytest.mark.parametrize(("bound", "measure"), [("prd", "prd"), ("prdn", "prdn"), ("rms", "rms_uv")])
def test_reported_errors_are_those_of_the_decoded_integers_and_keep_the_bound(
    header, tmp_path, bound, measure
):
    with short_spans(2000):
        report, decoded = encoded(header, tmp_path, **{bound: 15}, max_error=60)
    stored = ecgz.open(tmp_path / "a.ecgz").info()
    assert stored.bounds == report.bounds == {bound: 15, "max_error": 60}
    for lead, error, told, kept in zip(
        SAMPLES.T, (decoded - SAMPLES).T, report.signals, stored.signals, strict=True
    ):
        truth = {
            "prd": 100 * norm(error) / norm(lead),
            "prdn": 100 * norm(error) / norm(lead - lead.mean()),
            "rms_uv": 5 * np.sqrt(np.mean(error**2)),
            "max_error_uv": 5 * np.abs(error).max(),
        }
        assert 0 < truth[measure] <= 15
        assert truth["max_error_uv"] <= 60
        assert {name: getattr(told, name) for name in truth} == pytest.approx(truth)
        assert {name: getattr(kept, name) for name in truth} == pytest.approx(truth, rel=1e-3)


def test_gaps_pressures_and_annotations_stay_exact(tmp_path):
    samples = SAMPLES[:3000].copy()
    samples[500:800, 0] = -32768
    source = write_record(tmp_path / "source", samples, gains=["200/mV", "10/mmHg"], annotated=True)
    report, decoded = encoded(source, tmp_path, preset="compact")
    assert report.lossy
    assert np.array_equal(decoded == -32768, samples == -32768)
    assert np.array_equal(decoded[:, 1], samples[:, 1])
    assert ecgz.open(tmp_path / "a.ecgz").files()["rec.atr"] == ANNOTATIONS


def test_an_uncalibrated_signal_stays_exact_under_microvolts_and_takes_percent(tmp_path):
    source = write_record(tmp_path, SAMPLES, gains=["200", "0"])
    report = ecgz.encode(source, tmp_path / "b.ecgz", max_error=40)
    errors = np.abs(ecgz.decompress(tmp_path / "b.ecgz") - SAMPLES).max(axis=0)
    assert (0 < errors[0] <= 8, errors[1]) == (True, 0)
    assert report.warnings[0].endswith("for want of a gain to turn microvolts into counts: 'V1'")
    assert encoded(source, tmp_path, prdn=15)[0].signals[1].prdn > 0


def test_an_array_without_a_gain_takes_percent_and_not_microvolts():
    assert ecgz.open(ecgz.compress(SAMPLES, fs=360, prdn=15)).lossy
    with pytest.raises(ecgz.OptionError, match="uncalibrated"):
        ecgz.compress(SAMPLES, fs=360, max_error=25)


def test_floats_of_unknown_unit_take_no_microvolts():
    with pytest.raises(ecgz.OptionError, match="--units"):
        ecgz.compress(SAMPLES / 200_000, fs=360, max_error=25)


@pytest.mark.parametrize("options", [{"max_error": 4}, {"prd": 0}, {"rms": 0.01}, {"cr": 1.2}])
def test_a_bound_that_saves_nothing_gives_the_lossless_archive(header, options):
    assert ecgz.compress(header, **options) == ecgz.compress(header)


def test_a_very_short_record_is_never_larger_for_being_lossy(tmp_path):
    source = write_record(tmp_path, SAMPLES[:20])
    assert ecgz.compress(source, max_error=10) == ecgz.compress(source)


@pytest.mark.parametrize("max_error", [5, 10, 40])
@pytest.mark.parametrize("leads", [1, 12])
def test_a_bound_never_makes_a_short_record_larger(leads, max_error):
    for length in 8, 30, 100, 300, 1000:
        samples, options = ecg(3, leads=leads)[:length], {"fs": 360, "gain": 200, "axes": "samples,leads"}
        assert len(ecgz.compress(samples, max_error=max_error, **options)) <= len(
            ecgz.compress(samples, **options)
        )


def test_a_resting_ecg_is_not_also_coded_exactly_when_that_cannot_be_smaller():
    with mock.patch.object(codecs, "encode_span", wraps=codecs.encode_span) as encode_span:
        ecgz.compress(ecg(10, fs=500, leads=12, gain=1000, noise=5), fs=500, gain=1000, preset="fine")
    assert encode_span.call_count == 1


def test_a_ratio_is_met_by_the_whole_file_within_two_percent(header, tmp_path):
    assert 10 <= encoded(header, tmp_path, cr=10)[0].cr <= 10.2


def test_a_ratio_out_of_reach_is_refused_with_the_best_one(header):
    with pytest.raises(ecgz.OptionError, match=r"cannot be reached.*a CR of \d"):
        ecgz.compress(header, cr=1000)


def test_coding_a_lossy_archive_exactly_says_that_it_is_no_original(header, tmp_path):
    report, _ = encoded(ecgz.compress(header, rms=15), tmp_path)
    assert any("lossy coding before" in warning for warning in report.warnings)


def test_coding_lossily_again_warns_and_marks_the_header(header, tmp_path):
    report, _ = encoded(ecgz.compress(header, rms=15), tmp_path, rms=40)
    assert any("errors add up" in warning for warning in report.warnings)
    assert b"rms 40 uV" in ecgz.open(tmp_path / "a.ecgz").files()["rec.hea"]


@pytest.mark.parametrize(
    ("options", "error"), [({"max_error": 25}, [6]), ({"rms": 10}, [3] * 3600), ({"rms": 10}, [7] * 360)]
)
def test_a_codec_that_breaks_a_bound_is_overruled(header, tmp_path, options, error):
    encode_span = codecs.encode_span

    def careless(samples, start, track, settings, goal, non_ecg):
        altered = samples.copy()
        altered[0, : len(error)] += error if goal else 0
        return encode_span(altered, start, track, settings, None)

    with mock.patch.object(codecs, "encode_span", careless):
        report, decoded = encoded(header, tmp_path, **options)
    assert np.array_equal(decoded, SAMPLES)
    assert "kept losslessly" in report.warnings[0]


def test_all_but_the_codecs_sections_take_under_200_bytes(tmp_path):
    info = ecgz.open(ecgz.compress(write_record(tmp_path, SAMPLES[:, :1]), rms=25.4321)).info()
    coded = sum(info.sections.get(section.name.lower().replace("_", " "), 0) for section in Section)
    assert sum(info.sections.values()) == info.archive_bytes
    assert info.archive_bytes - coded < 200
