"""Caveats, and samples that are no ECG."""

import io
from pathlib import Path

import ecgz
from ecgz.api.inputs import open_input
from ecgz.caveats import Caveat
from ecgz.codecs.contract import Settings
from ecgz.store.write.choice import write_archive
from ecgz.store.write.job import Origin
from spec.reference.container import additions
from tests.archives import write_record
from tests.spec.features import watching
from tests.synthetic import ecg

CAVEATS = [Caveat.note("a note in µV"), Caveat.doubt("a doubt"), Caveat.unread("a part that is not read")]


@watching(additions, "read_caveats")
def _caveats(result, _):
    return {"caveats": result == CAVEATS}


def _with_caveats(folder: Path, seed: int) -> bytes:
    with open_input(write_record(folder, ecg(1, 360, 1, seed=seed))) as source:
        source.caveats += CAVEATS
        write_archive(source, file := io.BytesIO(), None, Settings(), 1, None, Origin(), False)
    return file.getvalue()


def _with_overloads_and_padding(folder: Path, seed: int) -> bytes:
    samples = ecg(3, 250, 2, seed=seed)
    samples[600:], samples[100:103, 1], samples[300, 0], samples[400:420, 1] = 0, 32767, -30000, -32768
    return ecgz.compress(write_record(folder, samples, fs=250), max_error=50)


RECIPES = {"caveats": _with_caveats, "section-exact-samples": _with_overloads_and_padding}
