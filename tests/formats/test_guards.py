"""The checks by which readers refuse to give wrong samples or bytes, each with the fault that it stops."""

import io
import struct
import zlib
from dataclasses import replace

import h5py
import numpy as np
import pytest
from scipy.io import savemat

import ecgz
from ecgz.formats.arrays.descriptor import descriptors
from ecgz.formats.arrays.restore import StoredArray, require_fit
from ecgz.formats.data import Data
from ecgz.formats.entry import Request
from ecgz.formats.hdf5.filtered import RAW_CHUNK, chunk_values
from ecgz.formats.opening import open_source
from ecgz.formats.packing import base64_text
from ecgz.formats.packing.cuts import Site, cut_out, pieces_of
from ecgz.formats.packing.frames import whole_file
from ecgz.formats.source import Cut, LeadRange, Literal
from tests.formats.hdf5.files import hdf5_file
from tests.synthetic import ecg

SAMPLES = ecg(2).astype("<i2")
RATE = Request(options={"fs": 360})


def saved(save, *arguments, **arrays):
    save(file := io.BytesIO(), *arguments, **arrays)
    return file.getvalue()


def test_a_file_that_grows_or_shrinks_while_it_is_read_is_refused(tmp_path):
    (path := tmp_path / "live").write_bytes(b"12345")
    data = Data.of_path(path)
    for content in b"123456", b"1234":
        path.write_bytes(content)
        with pytest.raises(ecgz.InputError, match="changed while it was being read"):
            list(data.whole())


def test_a_cut_that_would_not_give_the_files_bytes_stays_as_bytes():
    cut = Cut(base64_text.CODING, base64_text.parameters(1, base64_text.Lines()), (LeadRange(0, 0, 0, 3),), 4)

    def read(_track, start, stop):
        return np.array([[1, 2, 3]], np.int32)[:, start:stop]

    for text, is_cut in (b"<AQID>", True), (b"<AQIE>", False):
        file = cut_out("file", Data.of_bytes(text), [Site(1, cut)], read)
        assert (cut in file.pieces, whole_file(file, read)) == (is_cut, text)


def test_pieces_of_a_file_cannot_overlap():
    with pytest.raises(ValueError, match="overlap"):
        pieces_of(Data.of_bytes(b"abcdef"), [(0, 3, Literal.of(b"x")), (2, 4, Literal.of(b"y"))])


def test_an_archives_embedded_array_must_have_the_type_that_it_describes():
    source = open_source(saved(np.savez_compressed, ecg=SAMPLES), RATE)
    stored = Request(stored=(source.record, source.descriptor))
    with pytest.raises(ecgz.InputError, match="has no array /ecg as the archive describes it"):
        open_source(saved(np.savez_compressed, ecg=SAMPLES.astype("<u2")), stored)


def test_an_array_is_not_restored_from_tracks_that_do_not_fit_it():
    source = open_source(SAMPLES, RATE)
    (array,) = descriptors(source.descriptor, source.record)
    with pytest.raises(ecgz.ArchiveError, match="does not fit its signals"):
        require_fit(replace(array, samples=array.samples - 1), source.record)
    with pytest.raises(ecgz.ArchiveError, match="does not fit its signals"):
        StoredArray(replace(array, lead=1), source.read).counts(0, 10)


def test_a_numpy_member_that_is_not_where_the_directory_says_is_refused():
    content = saved(np.savez, first=SAMPLES, second=SAMPLES)
    second = content.index(b"PK\3\4", 1)
    with pytest.raises(ecgz.InputError, match="not where the directory says"):
        open_source(content[:second] + b"XX" + content[second + 2 :], RATE)


def test_a_matlab_array_whose_size_is_not_that_of_its_shape_is_refused():
    content = saved(savemat, {"ecg": SAMPLES})
    changed = content.replace(struct.pack("<ii", *SAMPLES.shape), struct.pack("<ii", len(SAMPLES) - 1, 2))
    with pytest.raises(ecgz.InputError, match="does not have the size of its shape"):
        open_source(changed, RATE)


@pytest.mark.parametrize(
    ("chunk", "cause"),
    [
        (RAW_CHUNK + zlib.compress(bytes(8))[:-4], "is damaged"),
        (RAW_CHUNK + zlib.compress(bytes(10)), "is damaged"),
        (b"an archive", "in place of"),
    ],
)
def test_a_filtered_chunk_must_be_whole_and_of_its_datasets_type(chunk, cause):
    with pytest.raises(ecgz.ArchiveError, match=cause):
        chunk_values(chunk, (4,), np.dtype("<i2"), lambda _: np.zeros(4, "<i4"))


def test_an_hdf5_export_of_a_newer_release_is_refused():
    with pytest.raises(ecgz.InputError, match="written by a newer ecgz"):
        open_source(
            hdf5_file({"signals/0": SAMPLES[:, 0]}, {("/", "format"): "ecgz-hdf5", ("/", "version"): 2})
        )


def test_bytes_beyond_a_datasets_edge_in_its_last_chunk_come_back():
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        dataset = file.create_dataset("ecg", data=SAMPLES, chunks=(500, 2))
        dataset.id.write_direct_chunk((500, 0), np.resize(SAMPLES[500:], (500, 2)).tobytes())
    source = open_source(buffer.getvalue(), RATE)
    assert whole_file(source.files[0], source.read) == buffer.getvalue()
    source.close()
