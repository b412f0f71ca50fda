"""The DICOM servers of examples/, on loopback, with dcmtk's programs as their clients."""

import os
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import pydicom
import pytest
from pynetdicom import AE, evt

import ecgz
from tests.bridges import dicom_dataset, dicom_file, dicom_group
from tests.synthetic import ecg

HOST = "127.0.0.1"
UIDS = "StudyInstanceUID", "SeriesInstanceUID", "SOPInstanceUID"
pytestmark = pytest.mark.skipif(
    not (shutil.which("dcmdump") or os.environ.get("CI")), reason="dcmtk is not installed"
)


def dcmtk(program, server, *options, files=()):
    """Run a program from beside dcmdump, since pynetdicom installs others of the same names."""
    command = [
        Path(shutil.which("dcmdump")).with_name(program),
        *options,
        HOST,
        str(server.server_address[1]),
        *files,
    ]
    environment = {**os.environ, "TCP_NODELAY": "1"}
    return subprocess.run(command, capture_output=True, text=True, timeout=60, check=False, env=environment)


def resting_ecg(number=1, patient="007A", day="20210302", seed=0):
    dataset = dicom_dataset(dicom_group(ecg(1, 500, seed=seed).astype("<i2")))
    dataset.StudyInstanceUID, dataset.SeriesInstanceUID = f"1.2.{number}", f"1.2.{number}.1"
    dataset.SOPInstanceUID, dataset.PatientID = f"1.2.{number}.1.1", patient
    dataset.AcquisitionDateTime = f"{day}102030"
    return dataset


@pytest.fixture
def pacs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "examples")
    receiver = import_module("pacs_receiver")
    server = receiver.serve(store := receiver.Store("archive"), HOST, 0)

    def send(dataset, *options):
        (path := Path(f"sent{id(dataset)}.dcm")).write_bytes(dicom_file(dataset))
        log = dcmtk("storescu", server, "-v", "--required", *options, files=[path]).stderr
        return log.partition("Received Store Response (")[2].partition(")")[0] or log

    yield SimpleNamespace(send=send, store=store)
    server.shutdown()


def versions():
    rows = ecgz.list("archive/vault", all_versions=True, fields="patient_id,superseded")
    return [tuple(row.values()) for row in rows]


def test_a_repeat_in_any_syntax_or_at_once_is_stored_once(pacs):
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(pacs.send, [resting_ecg(), resting_ecg()])) == ["Success"] * 2
    assert pacs.send(resting_ecg(2), "--propose-big") == "Success"
    pacs.store.pack()
    assert pacs.send(resting_ecg(2), "--propose-implicit") == "Success"
    assert (versions(), list(Path("archive/inbox").iterdir())) == ([("007A", False)] * 2, [])


def test_a_correction_supersedes_and_neither_a_late_repeat_nor_another_ecg_undoes_it(pacs):
    sent = resting_ecg(), resting_ecg(patient="008B"), resting_ecg()
    assert list(map(pacs.send, sent)) == ["Success"] * 3
    assert pacs.send(resting_ecg(patient="9Z", day="20220101")) == "Error: CannotUnderstand"
    pacs.store.pack()
    assert versions() == [("007A", True), ("008B", False)]


def test_an_object_without_waveforms_or_uids_is_refused(pacs):
    empty, nameless = resting_ecg(), resting_ecg()
    del empty.WaveformSequence, nameless.SeriesInstanceUID
    assert [pacs.send(empty), pacs.send(nameless)] == ["Error: CannotUnderstand"] * 2
    assert not Path("archive").exists()


def test_ecgs_are_found_and_moved_to_known_destinations_only(pacs):
    corrected = resting_ecg(seed=1)
    for dataset in resting_ecg(), resting_ecg(2, day="20220101"), resting_ecg(3, "8'B"), corrected:
        pacs.store.add("/".join(dataset[key].value for key in UIDS), dicom_file(dataset))
    viewer, moved = AE("VIEWER"), []  # movescu's own receiver would listen on every address
    viewer.add_supported_context(corrected.SOPClassUID)
    handlers = [(evt.EVT_C_STORE, lambda event: moved.append(event.dataset) or 0)]
    address = viewer.start_server((HOST, 0), block=False, evt_handlers=handlers).server_address
    server = import_module("pacs_query").serve("archive/vault", {"VIEWER": address}, HOST, 0)

    def ask(program, *options, **keys):
        shutil.rmtree("answers", ignore_errors=True)
        Path("answers").mkdir()
        keys = {"QueryRetrieveLevel": "STUDY", "StudyInstanceUID": "", **keys}
        asked = (word for key, value in keys.items() for word in ("-k", f"{key}={value}"))
        dcmtk(program, server, "-S", *options, *asked)
        return [pydicom.dcmread(path) for path in sorted(Path("answers").iterdir())]

    def studies(**keys):
        return sorted(answer.StudyInstanceUID for answer in ask("findscu", "-X", "-od", "answers", **keys))

    try:
        assert studies(PatientID="007A") == ["1.2.1", "1.2.2"]
        assert studies(PatientName="m*^jo", StudyDate="20210401-") == ["1.2.2"]
        assert studies(PatientID="8'*") == ["1.2.3"]
        (image,) = ask(
            "findscu",
            *("-X", "-od", "answers"),
            QueryRetrieveLevel="IMAGE",
            StudyInstanceUID="1.2.3",
            SOPInstanceUID="",
            PatientName="",
        )
        assert (image.SOPInstanceUID, image.PatientName) == ("1.2.3.1.1", "Müller^Jo")
        for title, study in ("OTHER", "1.2.1"), ("VIEWER", ""), ("VIEWER", "1.2.1"):
            ask("movescu", "-aem", title, StudyInstanceUID=study)
        (dataset,) = moved
        assert dataset.WaveformSequence[0].WaveformData == corrected.WaveformSequence[0].WaveformData
    finally:
        viewer.shutdown()
        server.shutdown()
