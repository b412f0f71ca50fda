from pathlib import Path

import numpy as np
import pytest

import ecgz
from tests.archives import write_record
from tests.synthetic import ecg
from tests.vault.trees import SAMPLES, packed


def test_a_name_that_different_records_share_is_refused_and_each_has_its_own(ward):
    packed(output="vault/a.zip")
    packed(write_record(Path("later"), ecg(2, seed=9)), "vault/b.zip")
    with pytest.raises(ecgz.InputError, match=r"choose vault/a\.zip/rec or vault/b\.zip/rec"):
        ecgz.open("vault", record="rec")
    assert [row["name"] for row in ecgz.list("vault")][::3] == ["vault/a.zip/rec", "vault/b.zip/rec"]
    assert np.array_equal(ecgz.open("vault", record="vault/a.zip/rec").read(), SAMPLES["rec"])


def test_the_same_recording_stored_twice_answers_to_its_name(ward):
    packed(output="vault/a.zip")
    packed(output="vault/b.zip", level="default")
    assert np.array_equal(ecgz.open("vault", record="rec").read(), SAMPLES["rec"])
