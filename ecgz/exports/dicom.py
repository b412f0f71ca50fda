"""A 12-lead, general or ambulatory DICOM ECG object, in explicit VR little endian."""

import datetime
import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ecgz.arrays import Samples
from ecgz.errors import OptionError
from ecgz.exports.dicom_groups import plan_groups
from ecgz.exports.excerpt import Excerpt, lossy_note
from ecgz.exports.signals_only import samples_key
from ecgz.formats.damage_marks import NOTE as DAMAGE_NOTE
from ecgz.formats.dicom.elements import file_bytes, using_pydicom
from ecgz.formats.dicom.metadata import dataset_metadata
from ecgz.formats.dicom.writing import derived_uid, filled, signed_samples, signed_value
from ecgz.formats.lossy_marks import LOSSY_MARK
from ecgz.formats.packing.frames import file_size, restore
from ecgz.formats.source import Source, SourceFile
from ecgz.signals.selection import Selection
from ecgz.store.read.archive_reader import archive_of
from ecgz.system.extras import require
from ecgz.system.outputs import require_space, write_parts

_MOST_SAMPLES = (2**32 - 2**24) // 2  # lengths have 32 bits, and the descriptions need some room
_NAMING_A_STUDY = ("patient_id", "patient_name", "birth_date", "start", "accession", "institution")
_KEY_BYTES = 4  # of the source's digest, which is all that a lossy archive keeps
_IMPLEMENTATION = derived_uid(b"ecgz")


def _samples_digest(excerpt: Excerpt) -> bytes:
    digest = hashlib.sha256()
    for parts in excerpt.windows():
        for values in excerpt.read(parts):
            digest.update(values.astype("<i4").tobytes())
    return digest.digest()


def _recording_key(excerpt: Excerpt) -> bytes:
    """Return what every export of one ECG shares, whatever its leads, time range and bound."""
    values = excerpt.source_metadata.as_dict()
    naming = json.dumps([values[name] for name in _NAMING_A_STUDY]).encode()  # a new reading keeps these
    if values["patient_id"] and isinstance(excerpt.source_metadata.acquisition.start, datetime.datetime):
        return naming
    archive = archive_of(excerpt.stored)
    digest = (archive and archive.source_digest[:_KEY_BYTES]) or samples_key(excerpt.stored)
    return naming + digest + json.dumps(excerpt.stored.record.name).encode()  # four bytes alone would collide


def _add_identifiers(pydicom: Any, dataset: Any, excerpt: Excerpt) -> None:
    """Derive the UIDs from the content, so that a PACS takes the same export for a repeat, and no other."""
    dataset.file_meta = pydicom.dataset.FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = pydicom.uid.ExplicitVRLittleEndian
    dataset.file_meta.ImplementationClassUID, dataset.file_meta.ImplementationVersionName = (
        _IMPLEMENTATION,
        "ECGZ",
    )
    dataset.SOPInstanceUID = _IMPLEMENTATION  # a stand-in while the rest is hashed
    seed = hashlib.sha256(file_bytes(pydicom, dataset)).digest() + _samples_digest(excerpt)
    dataset.SOPInstanceUID = derived_uid(b"instance" + seed)
    dataset.SeriesInstanceUID = derived_uid(b"series" + seed)
    dataset.StudyInstanceUID = dataset.get("StudyInstanceUID") or derived_uid(
        b"study" + _recording_key(excerpt)
    )


def _dataset(pydicom: Any, excerpt: Excerpt, items: Sequence[Any], groups: Sequence[Sequence[int]]) -> Any:
    from ecgz.exports.dicom_fields import add_identification, annotation_items, reading_items

    dataset = pydicom.Dataset()
    dataset.SpecificCharacterSet, dataset.Modality = "ISO_IR 192", "ECG"
    dataset.SeriesNumber = dataset.InstanceNumber = 1
    dataset.AcquisitionContextSequence, dataset.WaveformSequence = [], list(items)
    add_identification(dataset, excerpt)
    if annotations := [*reading_items(excerpt.metadata), *annotation_items(excerpt, groups)]:
        dataset.WaveformAnnotationSequence = annotations
    marks = [f"{LOSSY_MARK} {lossy_note(excerpt.source)}"] if excerpt.source.was_lossy else []
    if excerpt.is_damaged:
        marks.append(DAMAGE_NOTE)
    if marks:
        dataset.DerivationDescription = "; ".join(marks)
    return dataset


def write_dicom(source: Source, selection: Selection, path: Path) -> list[str]:
    require("pydicom", "dicom", f"{source.label}: writing DICOM")
    from ecgz.exports.dicom_channels import PADDING, choose_scales, group_item, scaled

    excerpt = Excerpt(source, selection)
    signals = excerpt.signals
    if not 0 < (count := sum(signal.length for signal in signals)) <= _MOST_SAMPLES:
        cause = "under 4 GiB; choose a part with --start and --stop" if count else "at least one sample"
        raise OptionError(f"{source.label}: a DICOM ECG holds {cause}")
    kind, groups = plan_groups(excerpt)
    scales, has_gaps = choose_scales(excerpt)
    with using_pydicom(source.label, "cannot be written as DICOM") as pydicom:
        items = [group_item(excerpt, columns, scales, columns is groups[0]) for columns in groups]
        for item, columns in zip(items, groups, strict=True):
            if any(has_gaps[column] for column in columns):
                item.add_new("WaveformPaddingValue", "OW", signed_value(PADDING, 2, "<"))
        dataset = _dataset(pydicom, excerpt, items, groups)
        dataset.SOPClassUID = kind.uid
        _add_identifiers(pydicom, dataset, excerpt)
        excerpt.warn_of_fields("DICOM", dataset_metadata(dataset)[0])
        bare = file_bytes(pydicom, dataset)

    def read(track: int, start: int, stop: int) -> Samples:
        columns = groups[track]
        rows = excerpt.read(
            [range(start, stop if column in columns else start) for column in range(len(signals))]
        )
        return np.stack([scaled(rows[column], signals[column], scales[column]) for column in columns])

    contents = [
        [signed_samples(n, len(each), signals[each[0]].length, 2, "<")] for n, each in enumerate(groups)
    ]
    file = SourceFile(path.name, filled(bare, contents))
    require_space(path.parent, file_size(file))
    write_parts(path, restore(file, read))
    excerpt.warn_of_rescaling()
    excerpt.warn_of_late_starts("DICOM")
    return excerpt.warnings
