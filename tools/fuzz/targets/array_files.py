"""Changed HDF5, MATLAB and NumPy files, and changed layouts of their cuts."""

import io
import json
import random
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import scipy.io

import ecgz
from ecgz.api.inputs import open_input
from ecgz.formats.packing.cuts import restore_cut
from ecgz.formats.source import Cut
from tests.formats.hdf5.files import hdf5_file
from tests.synthetic import ecg
from tools.fuzz.mutations import changed_bytes

_ODD_VALUES = [
    0,
    1,
    -1,
    2,
    3,
    99,
    2**31,
    2**70,
    0.5,
    True,
    None,
    "",
    "leads",
    "<f2",
    [],
    [0],
    [1, 1],
    [[0.0, 0.0]],
    {},
]


def _saved(save, *unnamed, **named) -> bytes:
    save(buffer := io.BytesIO(), *unnamed, **named)
    return buffer.getvalue()


@cache
def _files() -> dict[str, list[bytes]]:
    counts = ecg(1, 125, 2).astype("i2")
    floats, table = (
        np.tanh(counts / 200),
        np.rec.fromarrays([np.arange(125) / 125, *counts.T], names="t,I,II"),
    )
    struct = {"s": {"ecg": floats, "units": "mV", "leads": np.array(["I", "II"], object)}, "c": counts}
    return {
        "own parsers": [
            _saved(np.save, floats),
            _saved(scipy.io.savemat, {"val": counts.T, "units": "mV", "fs": 125}, format="4"),
            _saved(np.save, table),
            *(_saved(save, ecg=floats, units="mV") for save in (np.savez, np.savez_compressed)),
            *(_saved(scipy.io.savemat, struct, do_compression=each) for each in (False, True)),
        ],
        "hdf5": [hdf5_file({"x": floats, "t": table}), hdf5_file({"x": floats}, storage={"chunks": (50, 1)})],
    }


def _changed_file(folder: Path, chance: random.Random) -> None:
    """HDF5's own parser is not ours to test, and can abort on a damaged file."""
    content = changed_bytes(chance.choice(_files()["own parsers"]), chance)
    (folder / "input").write_bytes(content)
    options = chance.choice([{}, {}, {"repack": True}, {"prdn": 9}])
    with suppress(ecgz.InputError, ecgz.OptionError):
        report = ecgz.encode(content, blob := io.BytesIO(), fs=125, level="fast", threads=1, **options)
        with ecgz.open(blob.getvalue()) as archive:
            (restored,) = archive.files().values()
            assert report.lossy or report.repacked or restored == content, "a file came back with other bytes"


def _changed_layout(chance: random.Random) -> None:
    with open_input(chance.choice([*_files()["hdf5"], _files()["own parsers"][0]]), fs=125) as source:
        cut = chance.choice([piece for piece in source.files[0].pieces if isinstance(piece, Cut)])
        stated = json.loads(cut.parameters)
        holder = chance.choice([stated, stated[1], stated[2] or stated, *stated[0], *stated[0]])
        keys = (
            [*holder, "records", "tracks", "lead", "offset", "single"]
            if isinstance(holder, dict)
            else range(len(holder))
        )
        holder[chance.choice(keys)] = chance.choice(_ODD_VALUES)

        def read(track: int, start: int, stop: int) -> np.ndarray:
            if not (0 <= track < len(source.record.tracks) and stop <= source.record.tracks[track].length):
                raise IndexError
            return source.read(track, start, stop)

        with suppress(ecgz.ArchiveError):
            b"".join(restore_cut(replace(cut, parameters=json.dumps(stated).encode()), read))


def run(folder: Path, chance: random.Random) -> None:
    if chance.random() < 0.6:
        _changed_file(folder, chance)
    else:
        _changed_layout(chance)
