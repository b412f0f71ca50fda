"""Names the kinds of file that people mistake for a recording, and says what to do with them."""

import re
import zlib
from contextlib import suppress

from ecgz.formats.data import Data

_START_BYTES = 1024
_GZIP = 16 + zlib.MAX_WBITS
_UNPACK = "unpack it first"
_KEPT = "`ecgz pack` keeps it as it is"
_EXPORT = f"{_KEPT}; for its signals, export them as EDF, WFDB or CSV"
_DATA_FILE = f"{_KEPT}; for its signals, ask the device for its data file"
_PICTURE = f"it is a picture or a report, not samples. {_DATA_FILE}"
# The first bytes, the kind, and the advice
_SIGNATURES = (
    (rb"\x1f\x8b", "a gzip file", _UNPACK),
    (rb"BZh[1-9]", "a bzip2 file", _UNPACK),
    (rb"\xfd7zXZ\0", "an xz file", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard file", _UNPACK),
    (rb"\x04\x22\x4d\x18", "an LZ4 file", _UNPACK),
    (rb"\x1f\x9d", "a file of Unix compress", _UNPACK),
    (rb"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", _UNPACK),
    (rb"Rar!\x1a\x07", "a RAR archive", _UNPACK),
    (rb".{257}ustar", "a tar archive", _UNPACK),
    (
        rb"PK\x03\x04.{26}(?:\[Content_Types]|_rels/|xl/|docProps/|mimetype)",
        "an office document",
        "save it as CSV",
    ),
    (rb"PK(?:\x03\x04|\x05\x06)", "a zip archive", _UNPACK),
    (rb"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "an Excel or other office document", "save it as CSV"),
    (rb"\x80[\x02-\x05]", "a Python pickle, which could run code", "load it yourself and pass the array"),
    (rb"PAR1", "a Parquet table", "read it with pandas and pass the DataFrame"),
    (rb"ARROW1|FEA1", "an Arrow table", "read it with pandas and pass the DataFrame"),
    (rb"SQLite format 3\0", "an SQLite database", _EXPORT),
    (rb"CDF[\x01\x02\x05]", "a classic netCDF file", "convert it to netCDF-4, as `nccopy -4` does"),
    (rb"\x0e\x03\x13\x01", "an HDF4 file", "convert it to HDF5, as `h4toh5` does"),
    (rb"RIFF.{4}WAVE|RF64", "a WAV sound file", "read it with soundfile and pass the array"),
    (rb"fLaC", "a FLAC sound file", "give the header of its WFDB record, or pass its samples as an array"),
    (rb"GDF [12]\.", "a GDF recording", _EXPORT),
    (rb"Brain ?Vision Data Exchange", "a BrainVision file", _EXPORT),
    (rb"TDSm", "a LabVIEW TDMS file", _EXPORT),
    (rb"VITA[\x01-\x09]\0\0\0", "a VitalDB recording", _EXPORT),
    (rb"(?:\xef\xbb\xbf)?\s*(?:MSH|FHS|BHS)[^\w\s]\^", "an HL7 v2 message", _DATA_FILE),
    (rb"%PDF-", "a PDF document, whose traces are not read even if they are vector lines", _DATA_FILE),
    (rb"\x89PNG\r\n", "a PNG image", _PICTURE),
    (rb"\xff\xd8\xff", "a JPEG image", _PICTURE),
    (rb"II\*\0|MM\0\*", "a TIFF image", _PICTURE),
    (
        rb"age-encryption\.org/|-----BEGIN (?:PGP MESSAGE|AGE)|Salted__",
        "an encrypted file",
        "decrypt it first",
    ),
    (rb"version https://git-lfs", "a Git LFS pointer", "fetch the file itself with `git lfs pull`"),
    (rb"\0\x05\x16\x07", "a macOS resource fork", "give the file whose name lacks the ._"),
    (rb"(?i:\s*<!doctype html|\s*<html)", "a web page", "its download may have failed"),
    (  # no signature, but a revision, the header's size and a number of channels, in either byte order
        rb"..(?:[\x1e-\xc7]\0\0\0.[^\0]\0\0[\x01-\x7f]\0|\0\0\0[\x1e-\xc7]\0\0[^\0].\0[\x01-\x7f])",
        "a Biopac AcqKnowledge recording",
        _EXPORT,
    ),
)
_WRAPPERS = {
    ".gz": b"\x1f\x8b",
    ".bz2": b"BZh",
    ".xz": b"\xfd7zXZ",
    ".lzma": b"\x5d\0",
    ".zst": b"\x28\xb5\x2f\xfd",
}


def foreign_kind(data: Data) -> str | None:
    """Return what a file that no format recognises is, as the rest of a message after its name."""
    from ecgz.formats.dicom.recognition import other_dicom_kind

    start = data.read(0, _START_BYTES)
    if kind := other_dicom_kind(start):
        return kind
    with suppress(zlib.error):  # VitalDB's own files are gzip streams, which unpacking would not help
        if (inside := zlib.decompressobj(_GZIP).decompress(start, 8)).startswith(b"VITA"):
            start = inside
    for signature, kind, advice in _SIGNATURES:
        if re.match(signature, start, re.DOTALL):
            return f"is {kind}; {advice}"
    if root := re.match(rb"(?:\xef\xbb\xbf)?\s*(?:<[?!][^>]*>\s*)*<([A-Za-z_][-\w:.]{0,63})", start):
        return f"is XML whose root element <{root[1].decode()}> is not that of a known ECG format"
    if re.match(rb'(?:\xef\xbb\xbf)?\s*(?:\[\s*)?\{\s*"', start):
        if b'"valueSampledData"' in data.read(0, 1 << 20):  # not called an ECG, but its user may know better
            return None
        return "is JSON, but not a FHIR Observation with samples"
    return None


def unwrapped_name(name: str, data: Data) -> str:
    """Strip from a stream's name the ending of a compression that it has undone, as gzip.open does."""
    stem, dot, ending = name.rpartition(".")
    signature = _WRAPPERS.get(dot + ending.lower())
    return stem if stem and signature and data.read(0, len(signature)) != signature else name
