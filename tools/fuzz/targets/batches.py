"""Changed archives through `Collection.read`, which must agree with `Archive.read`, also in failing."""

import random
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

import ecgz
from tests import hospital_files
from tools.fuzz.archives import changed_archive
from tools.golden.signals import beats

_MOST_SAMPLES = 700  # a changed archive may claim any length


@cache
def _originals() -> list[bytes]:
    eight, twelve = hospital_files.leads(hospital_files.EIGHT, 300), hospital_files.leads(length=200)
    scales = {"gain": [200, 200, *range(1, 7)], "baseline": [3, -4, *[0.5] * 6], "invalid": 0}
    return [
        ecgz.compress(hospital_files.muse(eight, twelve)),
        ecgz.compress(hospital_files.philips(twelve, twelve), level="fast"),
        ecgz.compress(np.stack(list(eight.values()), axis=1), fs=500, names=list(eight), gain=12.5),
        ecgz.compress(2 * np.stack(list(eight.values()), axis=1) + 1, fs=500, names=list(eight), **scales),
        ecgz.compress(
            beats(0, 12, leads=8, hum=0.1, breathing=0.2, ectopic=4),
            fs=125,
            gain=200,
            names=list(eight),
            rms=8,
            max_error=20,
        ),
    ]


def run(folder: Path, chance: random.Random) -> None:
    blob = None
    while blob is None:
        with suppress(ecgz.ArchiveError, IndexError):  # the writer cannot frame every change
            blob = changed_archive(chance.choice(_originals()), chance)
    (folder / "input.ecgz").write_bytes(blob)
    options = {
        "leads": chance.choice(["standard", "standard", [0], [1, 7, 2], ["aVR", "V1"]]),
        "dtype": chance.choice(["float32", "float32", "float64", "int32", "int16"]),
        "start_sample": chance.choice([None, chance.randrange(200)]),
        "samples": chance.choice([100, chance.randrange(_MOST_SAMPLES)]),
        "leads_first": chance.random() < 0.3,
    }
    records = ecgz.Collection(blob)
    try:
        expected = records[0].read(**options)
    except ecgz.EcgzError:
        records.read([0], **options)
        raise AssertionError("the short cut reads what the plain path refuses") from None
    np.testing.assert_array_equal(records.read([0], **options)[0], expected, strict=True)
