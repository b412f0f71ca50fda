"""Marks a salvaged DICOM object as derived, under a new UID."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ecgz.formats.damage_marks import NOTE, Damage
from ecgz.formats.dicom.elements import file_bytes, read_skeleton, text, using_pydicom
from ecgz.formats.dicom.pieces import PieceMap
from ecgz.formats.dicom.structure import read_structure
from ecgz.formats.dicom.writing import derived_uid, filled
from ecgz.formats.packing.dicom_words import Words
from ecgz.formats.packing.frames import whole_file
from ecgz.formats.source import Cut, Frames, Literal, Piece, Slot, Source, SourceFile
from ecgz.record import Signal

_LONGEST_UID = 64
_SHORT_TEXT = 1024  # the most characters in a Derivation Description


def _invalid_bytes(piece: Frames | Cut, lead: Signal) -> bytes:
    """Return the bytes that the piece writes for a lost sample, in a whole number of 16-bit words."""
    if isinstance(piece, Frames):
        twice: Piece = Frames(piece.packing, (Slot(0, 0),), 2)
    else:
        words = Words.parse(piece.parameters)
        twice = words._replace(bits=words.bits[:1], spares=()).cut(0, 2)
    samples = np.full((1, 2), lead.lowest if lead.invalid is None else lead.invalid, np.int32)
    data = whole_file(SourceFile("", (twice,)), lambda *_: samples)
    return data[: max(2, len(data) // 2)]


def _mark_group(item: Any, content: Sequence[Piece], source: Source, tracks: frozenset[int]) -> None:
    for piece in content:
        if isinstance(piece, Literal):
            continue
        if (track := (piece.slots if isinstance(piece, Frames) else piece.ranges)[0].track) in tracks:
            item.WaveformOriginality = "DERIVED"
            padding = _invalid_bytes(piece, source.record.tracks[track].leads[0])
            item.add_new("WaveformPaddingValue", "OW" if item.WaveformBitsAllocated > 8 else "OB", padding)


def marked_files(source: Source, damage: Damage) -> tuple[SourceFile, ...]:
    """Declare lost samples as padding, and say which object this one was derived from."""
    file, *others = source.files
    layout = PieceMap(file)
    with using_pydicom(source.label, "cannot be marked as damaged") as pydicom:
        structure = read_structure(layout.read, layout.size)
        dataset = read_skeleton(pydicom, layout.read, layout.size, structure)
        contents = [list(layout.pieces(site.start, site.size)) if site else [] for site in structure.sites]
        for item, content in zip(dataset.WaveformSequence, contents, strict=True):
            _mark_group(item, content, source, damage.tracks)
        old = text(dataset, "SOPInstanceUID")
        note = f"{NOTE} (the original was {old[:_LONGEST_UID] or 'without a UID'})"
        earlier = text(dataset, "DerivationDescription")[: _SHORT_TEXT - len(note) - 2]
        dataset.DerivationDescription = "; ".join(filter(None, (earlier, note)))
        dataset.SOPInstanceUID = derived_uid(old.encode() + damage.fingerprint)
        for signatures in "DigitalSignaturesSequence", "MACParametersSequence":
            dataset.pop(signatures, None)
        if structure.order == "<":  # the encoding that the file really has, whatever it states
            syntaxes = pydicom.uid.ImplicitVRLittleEndian, pydicom.uid.ExplicitVRLittleEndian
            dataset.file_meta.TransferSyntaxUID = syntaxes[structure.is_explicit]
        return replace(file, pieces=filled(file_bytes(pydicom, dataset), contents)), *others
