"""pydicom, kept quiet, and the values of elements as real files have them."""

import io
import math
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ecgz.errors import EcgzError, InputError
from ecgz.formats.data import Data
from ecgz.formats.dicom.deflated import undeflated
from ecgz.formats.dicom.structure import ReadAt, Structure, skeleton
from ecgz.system.extras import require

_QUIET = threading.RLock()  # the filters for warnings belong to the whole process


@contextmanager
def using_pydicom(label: str, failure: str = "is not readable as DICOM") -> Iterator[Any]:
    """Yield pydicom with its warnings silenced and its errors turned into InputError.

    It parses a value when that is first used, so every use of a Dataset belongs inside the block.
    """
    pydicom = require("pydicom", "dicom", f"{label}: reading DICOM")
    with _QUIET, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="pydicom")
        try:
            yield pydicom
        except (EcgzError, MemoryError):
            raise
        except Exception as exc:
            cause = str(exc).strip().partition("\n")[0] or type(exc).__name__
            raise InputError(f"{label}: {failure}: {cause}") from exc


def reading(data: bytes) -> ReadAt:
    return lambda offset, size: data[offset : offset + size]


def read_skeleton(pydicom: Any, read: ReadAt, size: int, structure: Structure) -> Any:
    """Parse the file into a Dataset whose every Waveform Data is empty."""
    data, plain = undeflated(Data(size, "the DICOM file", read), structure)
    dataset = pydicom.dcmread(io.BytesIO(skeleton(data.read, data.size, plain)), force=True)
    if structure.is_deflated:
        dataset.file_meta.TransferSyntaxUID = pydicom.uid.DeflatedExplicitVRLittleEndian
    return dataset


def file_bytes(pydicom: Any, dataset: Any) -> bytes:
    """Write a Dataset as a file, in the encoding that it came in, completing its meta information."""
    dataset.ensure_file_meta()
    if not dataset.file_meta.get("TransferSyntaxUID"):
        is_implicit, is_little = dataset.original_encoding
        explicit = (
            pydicom.uid.ExplicitVRBigEndian if is_little is False else pydicom.uid.ExplicitVRLittleEndian
        )
        dataset.file_meta.TransferSyntaxUID = pydicom.uid.ImplicitVRLittleEndian if is_implicit else explicit
    buffer = io.BytesIO()
    pydicom.dcmwrite(buffer, dataset, enforce_file_format=True)
    return buffer.getvalue()


def numbers(item: Any, keyword: str) -> list[float]:
    """Return an element's finite values, or none if it is missing or unreadable."""
    try:
        value = item.get(keyword)
    except (OverflowError, ValueError):  # such as a decimal comma
        value = item.get_item(keyword).value.decode("latin-1")
    parts = value.split("\\") if isinstance(value, str) else value if hasattr(value, "__len__") else [value]
    try:
        found = [float(str(part).replace(",", ".").strip(" \0")) for part in parts]
    except ValueError:
        return []
    return found if all(map(math.isfinite, found)) else []


def number(item: Any, keyword: str, default: float = 0.0) -> float:
    return next(iter(numbers(item, keyword)), default)


def text(item: Any, keyword: str) -> str:
    return str(item.get(keyword) or "").strip()


def coded(item: Any, sequence: str, keyword: str = "CodeMeaning") -> str:
    codes = item.get(sequence)
    return text(codes[0], keyword) if codes else ""
