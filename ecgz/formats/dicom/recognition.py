"""Tells DICOM objects with waveforms from images, reports and the index of a disc."""

import re

from ecgz.formats.data import Data
from ecgz.formats.dicom.structure import PREAMBLE, MalformedError, read_structure

# The SOP class, as the file's meta information or else the object states it, in either kind of VR
_SOP_CLASS = re.compile(
    rb"(?:\x02\0\x02\0|\x08\0\x16\0)(?:UI.\0|.\0\0\0)(1\.2\.840\.10008\.[0-9.]+)", re.DOTALL
)
_WAVEFORM_CLASSES = "1.2.840.10008.5.1.4.1.1.9."
_DIRECTORY_CLASS = "1.2.840.10008.1.3.10"


def _is_dicom(start: bytes) -> bool:
    """Tell whether the bytes begin with a preamble, or with a first element as objects from a network do."""
    if start[PREAMBLE : PREAMBLE + 4] == b"DICM":
        return True
    is_first_tag = start[:2] in (b"\x02\0", b"\x08\0") and start[2:4] < b"\x20" and start[3:4] == b"\0"
    return is_first_tag and b"1.2.840.10008." in start


def _sop_class(start: bytes) -> str:
    found = _SOP_CLASS.search(start)
    return found[1].decode() if found else ""


def may_hold_waveforms(start: bytes, data: Data) -> bool:
    """Tell whether this is DICOM, and not a sound object of another class that has no waveforms."""
    if not _is_dicom(start):
        return False
    if not (uid := _sop_class(start)) or uid.startswith(_WAVEFORM_CLASSES):
        return True
    try:
        structure = read_structure(data.read, data.size)
    except MalformedError:
        return True
    return structure.is_deflated or bool(structure.sites)


def other_dicom_kind(start: bytes) -> str | None:
    """Say what a DICOM file without waveforms is, in words that follow its name. None if it is not DICOM."""
    if not _is_dicom(start):
        return None
    if (uid := _sop_class(start)) == _DIRECTORY_CLASS:
        return "is a DICOMDIR, the index of other files; give its folder"
    try:
        from pydicom.uid import UID

        name = UID(uid, validation_mode=0).name
    except ImportError:
        name = uid
    return f"this DICOM file{f' ({name})' if name else ''} holds no waveforms"
