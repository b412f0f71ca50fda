"""FLAC frames and their outlines, damaged, in both directions."""

import contextlib
import io
import random
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile

from ecgz.errors import ArchiveError
from ecgz.formats.data import Data
from ecgz.formats.packing.flac_frames import cut_of, rebuild
from ecgz.formats.source import LeadRange, Literal
from ecgz.formats.wfdb.flac import frames_offset


def _damaged(data: bytes, chance: random.Random) -> bytes:
    changed = bytearray(data)
    for _ in range(chance.randint(1, 3)):
        changed[chance.randrange(min(len(changed), chance.choice([40, 10**6])))] = chance.randrange(256)
    return bytes(changed[: chance.choice([len(data), chance.randrange(len(data))])])


def run(folder: Path, chance: random.Random) -> None:
    shape, size = (chance.choice([1, 2, 2, 5]), chance.choice([1, 17, 300, 4500])), 4 ** chance.randrange(8)
    steps = np.random.default_rng(chance.getrandbits(32)).integers(-size, size, shape)
    samples = steps.cumsum(axis=1).astype(np.int16).astype(np.int32)
    soundfile.write(file := io.BytesIO(), samples.T.astype(np.int16), 96000, format="FLAC")
    frames = file.getvalue()[frames_offset(Data.of_file(file, "a file")) :]
    ranges = [LeadRange(0, lead, 0, shape[1]) for lead in range(shape[0])]
    cut = cut_of(Data.of_file(io.BytesIO(frames), "frames"), 0, ranges, 16)
    assert cut
    assert cut.outline
    assert b"".join(rebuild(cut, lambda _, start, stop: samples[:, start:stop])) == frames
    for _ in range(10):
        cut_of(Data.of_file(io.BytesIO(_damaged(frames, chance)), "frames"), 0, ranges, 16)
        changed = replace(cut, outline=Literal.of(_damaged(b"".join(cut.outline.chunks()), chance)))
        with contextlib.suppress(ArchiveError):
            list(rebuild(changed, lambda _, start, stop: samples[:, start:stop] << 16))
