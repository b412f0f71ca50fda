"""Receives ECGs over DICOM into a vault: python pacs_receiver.py FOLDER [PORT]

Each is archived in FOLDER/inbox before the sender gets its answer, and moves into the packs of FOLDER/vault
within the hour. docs/pacs.md has the statuses. Run one receiver for a folder.
"""

import io
import logging
import re
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pydicom
from pynetdicom import AE, evt, sop_class

import ecgz

ECG_CLASSES = [
    sop_class.TwelveLeadECGWaveformStorage,
    sop_class.GeneralECGWaveformStorage,
    sop_class.General32bitECGWaveformStorage,
    sop_class.AmbulatoryECGWaveformStorage,
]
SUCCESS, OUT_OF_RESOURCES, CANNOT_UNDERSTAND = 0x0000, 0xA700, 0xC000
UID = re.compile(r"[0-9]+(\.[0-9]+)*")  # it becomes a file's name, and a text in a question
WORD_BYTES = {"OW": 2, "OL": 4, "OF": 4, "OD": 8, "OV": 8}
SECONDS_BETWEEN_PACKS = 3600


def _values(dataset, is_big_endian):
    """Each element's value as implicit VR little endian has it, whatever the transfer syntax was."""
    found = {}
    for element in dataset:
        if element.VR == "SQ":
            found[element.tag] = [_values(item, is_big_endian) for item in element.value]
        elif element.tag.element:  # a group's length depends on the syntax
            buffer = pydicom.filebase.DicomBytesIO()
            buffer.is_little_endian = buffer.is_implicit_VR = True
            pydicom.filewriter.write_data_element(buffer, element, "UTF8")
            size = WORD_BYTES.get(element.VR, 1) if is_big_endian else 1
            found[element.tag] = np.frombuffer(buffer.getvalue()[8:], f"u{size}").byteswap().tobytes()
    return found


def _content(dataset):
    return _values(dataset, not dataset.file_meta.TransferSyntaxUID.is_little_endian)


def dataset_in(archive):
    with archive:
        (data,) = archive.files().values()
    return pydicom.dcmread(io.BytesIO(data))


class Store:
    """An inbox of archives and a vault of packs. A record's name is STUDY/SERIES/INSTANCE, by their UIDs."""

    def __init__(self, folder):
        self.inbox, self.vault = Path(folder, "inbox"), Path(folder, "vault")
        self._lock = threading.RLock()  # pynetdicom serves each association in a thread

    def _versions(self, name):
        """Yield every version of an object that is stored."""
        if (waiting := self.inbox / f"{name}.ecgz").exists():
            yield dataset_in(ecgz.open(waiting))
        if any(self.vault.glob("*.zip")):
            for row in ecgz.list(self.vault, where=f"name = '{name}'", all_versions=True, fields="version"):
                yield dataset_in(ecgz.open(self.vault, record=f"{name}@{row['version']}"))

    def pack(self):
        """Move the inbox into the vault. Nothing leaves it before the vault is proven to restore it."""
        with self._lock:
            if any(self.inbox.rglob("*.ecgz")):
                ecgz.pack(self.inbox, self.vault / "ecgs.zip", max_size="1GB", supersede=True, jobs=1)
                ecgz.index(self.vault)
                ecgz.verify(self.vault, against=self.inbox, only_source=True, delete_source=True)
                for folder in sorted(self.inbox.rglob("*"), reverse=True):
                    folder.rmdir()

    def add(self, name, data):
        """Store a new object, or a correction. One that is stored already, as any version, is passed over."""
        content = _content(pydicom.dcmread(io.BytesIO(data)))
        with self._lock:
            versions = list(self._versions(name))
            if any(_content(version) == content for version in versions):
                return
            if versions:
                self.pack()  # the earlier version may still be waiting
            ecgz.encode(data, path := self.inbox / f"{name}.ecgz")
            if versions:
                try:
                    self.pack()
                except ecgz.EcgzError:  # such as another patient's ECG under a used UID
                    path.unlink(missing_ok=True)
                    raise


def _on_store(event, store):
    uids = [str(event.dataset.get(f"{level}InstanceUID", "")) for level in ("Study", "Series", "SOP")]
    if not all(map(UID.fullmatch, uids)):
        return CANNOT_UNDERSTAND
    try:
        store.add("/".join(uids), event.encoded_dataset())
    except ecgz.EcgzError as error:
        logging.error("%s not stored: %s", uids[-1], error)
        return CANNOT_UNDERSTAND if isinstance(error, ecgz.InputError) else OUT_OF_RESOURCES
    return SUCCESS


def serve(store, host="127.0.0.1", port=11112):
    receiver = AE("ECGZ")
    for kind in *ECG_CLASSES, sop_class.Verification:
        receiver.add_supported_context(kind)
    return receiver.start_server(
        (host, port), block=False, evt_handlers=[(evt.EVT_C_STORE, _on_store, [store])]
    )


def main(folder, port=11112):
    serve(store := Store(folder), port=int(port))
    while True:
        try:
            store.pack()
        except (ecgz.EcgzError, OSError) as error:  # the ECGs are safe in the inbox meanwhile
            logging.error("not packed: %s", error)
        time.sleep(SECONDS_BETWEEN_PACKS)


if __name__ == "__main__":
    main(*sys.argv[1:])
