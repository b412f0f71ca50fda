"""The script of docs/pacs.md, on loopback."""

import re
from pathlib import Path

import pydicom
import pytest
from pynetdicom import AE

import ecgz
from tests.bridges import dicom_dataset, dicom_group
from tests.synthetic import ecg

PAGE = Path(__file__).parents[1] / "docs" / "pacs.md"


@pytest.fixture
def send(tmp_path):
    script = {}
    exec(re.search(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)[1], script)
    server, sender = script["serve"](tmp_path / "archive", "127.0.0.1", 0, block=False), AE()
    sender.add_requested_context(pydicom.uid.GeneralECGWaveformStorage)
    association = sender.associate(*server.server_address)
    yield lambda dataset: association.send_c_store(dataset).Status
    association.release()
    server.shutdown()


def resting_ecg(seed=0):
    return dicom_dataset(dicom_group(ecg(2, 500, seed=seed).astype("<i2")))


def test_an_ecg_is_archived_once_and_never_replaced(send, tmp_path):
    assert [send(resting_ecg()), send(resting_ecg()), send(resting_ecg(seed=1))] == [0, 0, 0xA700]
    (archive,) = (tmp_path / "archive").iterdir()
    restored = pydicom.dcmread(*ecgz.decode(archive, tmp_path).files)
    assert (archive.name, restored.PatientName) == ("1.2.3.4.ecgz", "Müller^Jo")
    assert restored.WaveformSequence[0].WaveformData == resting_ecg().WaveformSequence[0].WaveformData


def test_an_object_without_waveforms_is_refused(send, tmp_path):
    assert send(dicom_dataset()) == 0xC000
    assert not list(tmp_path.iterdir())
