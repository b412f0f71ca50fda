import numpy as np
import pytest

import ecgz
from ecgz.hermite import hermite_functions
from tests.archives import short_spans
from tests.spec.outcomes import golden
from tests.synthetic import beat_times, ecg

FS = 360


def only_model(**options):
    (model,) = ecgz.open(ecgz.compress(ecg(40), fs=FS, prdn=8, **options)).models
    return model


def relative_error(found, truth):
    return np.linalg.norm(found - truth) / np.linalg.norm(truth)


@pytest.mark.parametrize(("codec", "kind"), [("auto", "beats"), ("vq", "vq"), ("hermite", "hermite")])
def test_positions_and_periods_are_those_of_the_beats(codec, kind):
    model = only_model(codec=codec)
    assert (model.kind, model.start, model.stop, len(model.signals)) == (kind, 0, 40 * FS, ecg().shape[1])
    assert model.positions / FS == pytest.approx(beat_times(40), abs=0.01)
    assert model.periods / FS == pytest.approx(np.diff(beat_times(40)), abs=0.01)


@pytest.mark.parametrize("name", ["beats-gains", "beats-several-codewords", "beats-scaled"])
def test_a_beat_is_its_codeword_times_its_amplitude_plus_its_weighted_components(name):
    model = next(ecgz.open(golden(name)).models)
    prediction, near, errors = model.prediction(), np.arange(-3, 4), []
    for beat in np.flatnonzero(model.codewords[:-1, 0] >= 0)[1:]:
        codeword = model.codewords[beat, 0]
        components = model.components[codeword]
        shape = model.amplitudes[beat, :, None] * model.codebook[codeword]
        shape += np.tensordot(model.weights[beat, : len(components)], components, 1)
        errors.append(relative_error(shape[:, model.peak + near].T, prediction[model.positions[beat] + near]))
    assert min(errors) < 0.1  # the others lie further between two samples


def test_a_cycle_starts_at_its_baseline_plus_its_codeword_times_its_amplitude():
    model = only_model(codec="vq")
    beats, leads = np.nonzero(model.codewords >= 0)
    peaks = model.codebook[model.codewords[beats, leads], leads, model.peak] * model.amplitudes[beats, leads]
    assert len(beats) > 40
    assert peaks + model.baseline[beats, leads] == pytest.approx(
        model.prediction()[model.positions[beats], leads], abs=0.2
    )


def hermite_error(model, beat, lead, truth):
    near = np.arange(-4, 5)
    scale = model.scales[beat, lead] * model.signals[lead].fs / 1000
    found = hermite_functions(near, len(model.orders), scale) @ model.coefficients[beat, lead]
    return relative_error(found, truth[model.positions[beat] + near, lead])


def test_hermite_coefficients_and_scales_give_the_predicted_complexes():
    model = only_model(codec="hermite")
    assert model.quantised.dtype == np.int64
    assert max(hermite_error(model, beat, 1, model.prediction()) for beat in range(1, 9)) < 0.02


def test_the_hermite_corrections_of_a_beat_model_are_given_too():
    model = next(ecgz.open(golden("beats-hermite-corrections")).models)
    assert np.array_equal(model.quantised.any(axis=2), model.quantised.any(axis=2) & (model.scales > 0))
    corrections = model.prediction() - model._model._replace(layers=()).render(0, model.stop).T / 16
    assert np.sum(model.coefficients**2) == pytest.approx(np.sum(corrections**2), rel=0.1)


def test_later_spans_count_from_the_start_of_the_recording():
    with short_spans(8192):
        blob = ecgz.compress(ecg(60), fs=FS, codec="vq", prdn=8)
    models = list(ecgz.open(blob).models)
    assert [model.start for model in models] == [0, 8192, 16384]
    assert abs(models[-1].positions[:, None] / FS - beat_times(60)).min(axis=1).max() < 0.01


def test_an_archive_without_a_model_has_none_and_one_without_a_codebook_has_an_empty_one():
    assert list(ecgz.open(ecgz.compress(ecg(5), fs=FS)).models) == []
    model = next(ecgz.open(golden("beats-no-codebook")).models)
    assert (len(model.codebook), set(model.codewords.ravel())) == (0, {-1})


@pytest.mark.parametrize("codec", ["auto", "vq", "hermite"])
@pytest.mark.parametrize("seconds", [2, 10])
def test_a_record_of_a_stack_has_only_its_own_beats(codec, seconds):
    length = seconds * FS
    blob = ecgz.compress(ecg(40).reshape(40 // seconds, length, -1), fs=FS, prdn=8, codec=codec)
    whole, (model,) = list(ecgz.open(blob).models), ecgz.open(blob, record=2).models
    beats = beat_times(40) - 2 * seconds
    assert (model.start, model.stop) == (0, length)
    assert model.positions / FS == pytest.approx(beats[(beats > 0) & (beats < seconds)], abs=0.01)
    assert len(model.codewords) == len(model.amplitudes) == len(model.periods) + 1 == len(model.positions)
    predicted = np.concatenate([each.prediction() for each in whole])
    assert np.array_equal(model.prediction(), predicted[2 * length : 3 * length])
