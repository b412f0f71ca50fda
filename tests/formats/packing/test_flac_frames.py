import random
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
import soundfile

import ecgz
from ecgz.errors import ArchiveError
from ecgz.formats.data import Data
from ecgz.formats.packing import flac_frames
from ecgz.formats.source import LeadRange, Literal
from ecgz.formats.wfdb.flac import frames_offset
from ecgz.store.read.archive_reader import ArchiveReader
from spec.reference import RefusedError
from spec.reference import flac_frames as reference
from tests.synthetic import ecg


def record(folder, samples, bits=16, end=b""):
    subtype = "PCM_S8" if bits == 8 else f"PCM_{bits}"
    soundfile.write(folder / "r.dat", samples.astype(np.int32) << 32 - bits, 96000, subtype, format="FLAC")
    (folder / "r.dat").write_bytes((folder / "r.dat").read_bytes() + end)
    length, leads = samples.shape
    (folder / "r.hea").write_text(f"r {leads} 250 {length}\n" + f"r.dat {500 + bits} 200\n" * leads)
    return folder / "r.hea"


def is_coded_and_exact(header):
    blob = ecgz.compress(header)
    assert ecgz.open(blob).files()["r.dat"] == header.with_suffix(".dat").read_bytes()
    return not ArchiveReader(blob).embedded


@pytest.mark.parametrize(
    ("bits", "leads", "seconds", "gain"),
    [(8, 1, 60, 50), (16, 2, 600, 200), (16, 8, 20, 999), (24, 2, 20, 1e6)],
)
def test_a_flac_file_is_coded_and_comes_back_byte_for_byte(tmp_path, bits, leads, seconds, gain):
    assert is_coded_and_exact(record(tmp_path, ecg(seconds, 250, leads, gain=gain), bits))


def test_bytes_after_the_frames_are_kept(tmp_path):
    assert is_coded_and_exact(record(tmp_path, ecg(60, 250, 2), end=b"TAG" + bytes(125)))


def test_frames_that_do_not_rebuild_stay_as_they_are(tmp_path):
    header, outline = record(tmp_path, ecg(60, 250, 2)), flac_frames.cut_of
    with mock.patch.object(
        flac_frames, "cut_of", lambda *given: replace(outline(*given), parameters=b"\x11")
    ):
        assert not is_coded_and_exact(header)


def test_both_decoders_agree_on_damaged_outlines(tmp_path):
    samples, chance = ecg(1, 250, 2) // 8, random.Random(0)
    data = Data.of_path(record(tmp_path, samples).with_suffix(".dat"))
    cut = flac_frames.cut_of(data, frames_offset(data), [LeadRange(0, n, 0, 250) for n in (0, 1)], 16)
    outline, refused = b"".join(cut.outline.chunks()), 0
    for _ in range(60):
        damaged = bytearray(outline)
        damaged[chance.randrange(len(damaged))] ^= 1 << chance.randrange(8)
        changed = replace(cut, outline=Literal.of(bytes(damaged)))
        try:
            found = b"".join(flac_frames.rebuild(changed, lambda _, a, b: samples[a:b].T))
        except ArchiveError:
            refused += 1
            with pytest.raises(RefusedError):
                reference.rebuild(cut.parameters, samples.T.tolist(), bytes(damaged))
        else:
            assert found == reference.rebuild(cut.parameters, samples.T.tolist(), bytes(damaged))
    assert 0 < refused < 60
