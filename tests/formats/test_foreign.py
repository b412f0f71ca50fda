import bz2
import gzip
import io
import lzma
import pickle
import struct
import zipfile

import pytest
from pydicom import uid

import ecgz
from ecgz.formats.data import Data
from ecgz.formats.opening import format_of
from tests.bridges import archived, dicom_dataset, dicom_file, dicom_group, edf_channel, edf_file
from tests.synthetic import ecg

EDF = edf_file([edf_channel(ecg(1, 250, 1), 250)])


def zipped(name):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as file:
        file.writestr(name, EDF)
    return buffer.getvalue()


def dicom_of_class(sop_class, *groups):
    dataset = dicom_dataset(*groups)
    dataset.SOPClassUID = sop_class
    return dicom_file(dataset)


KINDS = {
    "a gzip file; unpack it": gzip.compress(EDF),
    "a bzip2 file": bz2.compress(EDF),
    "an xz file": lzma.compress(EDF),
    "a zip archive": zipped("a.edf"),
    "an office document": zipped("[Content_Types].xml"),
    "a Python pickle": pickle.dumps([1.0, 2.0]),
    "a PDF document.*pack` keeps it": b"%PDF-1.4\n",
    "an HL7 v2 message.*pack` keeps it": b"MSH|^~\\&|CART||||||ORU^R01\rOBX|1|NA|1||1^2^3\r",
    "a VitalDB recording.*pack` keeps it": gzip.compress(b"VITA\3\0\0\0" + EDF),
    "a Biopac AcqKnowledge recording.*pack` keeps it": struct.pack("<hiih", 0, 45, 2976, 3) + bytes(3000),
    "a Biopac Acq": struct.pack(">hiih", 0, 132, 40420, 3) + bytes(3000),
    "a web page": b"\n<!DOCTYPE html><html>",
    "a Git LFS pointer": b"version https://git-lfs.example/spec/v1\nsize 1\n",
    "XML whose root element <Order>": b'<?xml version="1.0"?>\n<!-- x --><Order id="1"/>',
    "a DICOMDIR": dicom_of_class(uid.MediaStorageDirectoryStorage),
    r"\(Encapsulated PDF Storage\) holds no waveforms": dicom_of_class(uid.EncapsulatedPDFStorage),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_file_that_is_not_read_is_named_for_what_it_is(kind):
    assert format_of(Data.of_bytes(KINDS[kind])) is None
    with pytest.raises(ecgz.InputError, match=kind):
        archived(KINDS[kind])


def test_waveforms_are_found_in_an_object_of_any_class():
    data = dicom_of_class(uid.XRayAngiographicImageStorage, dicom_group(ecg(1, 250).astype("<i2")))
    assert format_of(Data.of_bytes(data)).name == "dicom"


def test_a_file_that_is_read_through_gzip_loses_that_ending(tmp_path):
    (tmp_path / "a.edf.GZ").write_bytes(gzip.compress(EDF))
    with gzip.open(tmp_path / "a.edf.GZ") as file:
        assert ecgz.open(archived(file)[0]).files() == {"a.edf": EDF}
