import numpy as np
import pytest

from ecgz import OptionError
from ecgz.quality.bounds import Bounds


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"prd": -1}, "--prd cannot be negative"),
        ({"max_error": float("nan")}, "--max-error must be a finite number"),
        ({"rms": "10"}, "--rms must be a finite number"),
        ({"rms": True}, "--rms must be a finite number"),
        ({"cr": 0}, "--cr must be positive"),
        ({"prd": 1, "prdn": 2}, "--prd and --prdn conflict"),
        ({"cr": 10, "max_error": 20}, "--cr and --max-error conflict"),
        ({"preset": "fine", "rms": 5}, "--preset and --rms conflict"),
        ({"preset": "rough"}, "fine or compact"),
    ],
)
def test_a_bound_without_meaning_is_refused_with_its_cause(options, cause):
    with pytest.raises(OptionError, match=cause):
        Bounds.asked(**options)


def test_presets_bound_the_rms_and_every_sample():
    assert Bounds.asked("fine").given() == {"rms": 10, "max_error": 25}
    assert Bounds.asked("compact").given() == {"rms": 25, "max_error": 100}


def test_a_bound_that_is_shortened_for_a_header_stays_true():
    assert Bounds.asked(rms=np.float64(25.43211)).note() == "rms 25.44 uV"
