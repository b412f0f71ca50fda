"""Writes DICOM objects: pydicom makes the file without samples, and pieces are put in their places."""

import hashlib
import uuid
from collections.abc import Sequence

import numpy as np

from ecgz.formats.dicom.elements import reading
from ecgz.formats.dicom.groups import whole_track
from ecgz.formats.dicom.structure import read_structure, resized
from ecgz.formats.packing.dicom_words import Order, Words
from ecgz.formats.packing.frames import piece_size
from ecgz.formats.source import Literal, Piece

_DECIMAL_STRING = 16  # characters


def derived_uid(seed: bytes) -> str:
    """Return a UID under 2.25 that is equal for equal seeds."""
    return f"2.25.{uuid.UUID(bytes=hashlib.sha256(seed).digest()[:16], version=4).int}"


def decimal_string(value: float) -> str:
    """Spell a number as closely as a Decimal String (DS) allows."""
    spellings = (f"{value + 0.0:.{digits}g}" for digits in range(15, 0, -1))
    return next(spelling for spelling in spellings if len(spelling) <= _DECIMAL_STRING)


def signed_samples(track: int, width: int, length: int, size: int, order: str) -> Piece:
    """Return the piece that writes a track as Waveform Data of `size` bytes a sample."""
    if order == ">" and size > 2:
        return Words(size, Order.SWAPPED_PAIRS, (8 * size,) * width).cut(track, length)
    return whole_track(track, np.dtype(f"{order}i{size}"), width, length)


def signed_value(value: int, size: int, order: str) -> bytes:
    """Encode one value as `signed_samples` encodes a sample."""
    return np.array([value], f"<i{size}").view("<u2").astype(f"{order}u2").tobytes()


def filled(bare: bytes, contents: Sequence[Sequence[Piece]]) -> tuple[Piece, ...]:
    """Return the pieces of the file `bare`, with these contents in its empty Waveform Data elements."""
    structure, data = read_structure(reading(bare), len(bare)), bytearray(bare)
    pairs = zip(structure.sites, contents, strict=True)
    sites = [(site, content, sum(map(piece_size, content))) for site, content in pairs if site]
    resized(data, structure.order, [(site.lengths, size + size % 2) for site, _, size in sites])
    pieces, start = list[Piece](), 0
    for site, content, size in sites:
        pieces += Literal.of(bytes(data[start : site.start])), *content, Literal.of(bytes(size % 2))
        start = site.start
    pieces.append(Literal.of(bytes(data[start:])))
    return tuple(piece for piece in pieces if piece_size(piece))
