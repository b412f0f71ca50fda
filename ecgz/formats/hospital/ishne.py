"""ISHNE Holter files: a header with a CRC, then interleaved 16-bit samples."""

import struct
from binascii import crc_hqx
from dataclasses import replace
from fractions import Fraction
from functools import partial

from ecgz.caveats import Caveat
from ecgz.errors import InputError
from ecgz.formats.data import Data
from ecgz.formats.dates import times_of_numbers
from ecgz.formats.entry import Request
from ecgz.formats.fields import (
    decoded_text,
    sex_of,
    terminated_text,
)
from ecgz.formats.held_leads import Calibration, record_name, signal_of
from ecgz.formats.lossy_marks import LOSSY_MARK
from ecgz.formats.packing.stored import StoredFrames, cut_file, reader_of
from ecgz.formats.source import Described, Frames, Literal, LossyOutcome, Packing, Slot, Source, SourceFile
from ecgz.leads import TWELVE_LEADS
from ecgz.metadata import Acquisition, Metadata, Patient
from ecgz.record import Record, Signal

_CRC_AT, _SIZES_AT, _LEADS_AT, _RATE_AT, _FIXED_BYTES = 8, 10, 156, 272, 522
_SIZES = struct.Struct("<4i")  # the text's bytes, the samples of a lead, the text's offset, the samples'
_LEADS = struct.Struct("<h12h24x12h")  # their number, codes, and nanovolts a count
_MOST_LEADS, _MOST_HEADER_BYTES = 12, 1 << 24
_NAMES = dict(enumerate(["X", "Y", "Z", *TWELVE_LEADS, "ES", "AS", "AI"], 2))
_LEAD_FAULT = -32768


def _header(data: Data) -> bytes:
    """Return all the bytes that come before the samples."""
    if data.size < _FIXED_BYTES:
        raise InputError(f"{data.label}: is cut short: its ISHNE header needs {_FIXED_BYTES} bytes")
    size = _SIZES.unpack(data.read(_SIZES_AT, _SIZES.size))[3]
    if not _FIXED_BYTES <= size <= min(data.size, _MOST_HEADER_BYTES):
        raise InputError(
            f"{data.label}: its ISHNE header puts the samples at byte {size}, where they cannot be"
        )
    return data.read(0, size)


def _checksum(header: bytes | bytearray) -> bytes:
    return crc_hqx(header[_SIZES_AT:], 0xFFFF).to_bytes(2, "little")


def _signals(data: Data, header: bytes) -> tuple[Signal, ...]:
    """Describe the leads. Their length follows from the file's size, since headers often misstate it."""
    count, *fields = _LEADS.unpack_from(header, _LEADS_AT)
    (fs,) = struct.unpack_from("<h", header, _RATE_AT)
    if not 1 <= count <= _MOST_LEADS or fs <= 0:
        raise InputError(f"{data.label}: its ISHNE header claims {count} leads at {fs} Hz")
    length, names = (data.size - len(header)) // (2 * count), list[str]()
    for number, code in enumerate(fields[:count], 1):
        names.append(_NAMES[code] if code in _NAMES and _NAMES[code] not in names else f"channel {number}")
    scales = (Calibration(Fraction(step, 1000) if step > 0 else None) for step in fields[_MOST_LEADS:])
    return tuple(
        signal_of(name, float(fs), length, scale, 16, _LEAD_FAULT)
        for name, scale in zip(names, scales, strict=False)
    )


def _warnings(header: bytes, signals: tuple[Signal, ...]) -> list[str]:
    causes, declared, length = [], _SIZES.unpack_from(header, _SIZES_AT)[1], signals[0].length
    if header[_CRC_AT:_SIZES_AT] not in (_checksum(header), bytes(2)):
        causes.append("the CRC of its header is wrong")
    if declared not in (length, length * len(signals)):  # writers count those of one lead, or of all
        causes.append(f"declares {declared} samples a lead and has {length}")
    return causes


def open_ishne(data: Data, request: Request) -> Source:
    header, name = _header(data), request.name or "record.ecg"
    signals = _signals(data, header)
    record, slots = (
        Record.of(record_name(name), signals),
        tuple(Slot(0, lead) for lead in range(len(signals))),
    )
    store = StoredFrames(data, len(header), Frames(Packing.INT16, slots, signals[0].length))
    file = cut_file(name, data, [store])
    return Source(
        "ishne",
        data.label,
        record,
        reader_of(record, [store]),
        (file,),
        partial(_lossy_files, file, header),
        was_lossy=LOSSY_MARK.encode() in header[_FIXED_BYTES:],
        caveats=list(map(Caveat.note, _warnings(header, signals))),
    )


def _lossy_files(file: SourceFile, header: bytes, outcome: LossyOutcome) -> tuple[SourceFile, ...]:
    """Return the file with the lossy mark at the end of the header's free text."""
    text = header[_FIXED_BYTES:].rstrip(b"\0")
    text += (b"\r\n" if text else b"") + f"{LOSSY_MARK} {outcome.note}\0".encode()
    marked = bytearray(header[:_FIXED_BYTES] + text + bytes(len(text) % 2))
    declared = _SIZES.unpack_from(header, _SIZES_AT)[1]
    _SIZES.pack_into(marked, _SIZES_AT, len(marked) - _FIXED_BYTES, declared, _FIXED_BYTES, len(marked))
    marked[_CRC_AT:_SIZES_AT] = _checksum(marked)
    return (replace(file, pieces=(Literal.of(bytes(marked)), *file.pieces[1:]), original=None),)


def _stored_header(source: Source) -> bytes:
    first = source.files[0].pieces[0] if source.files else None
    return (b"".join(first.chunks()) if isinstance(first, Literal) else b"").ljust(_FIXED_BYTES, b"\0")


def describe_ishne(source: Source) -> Described:
    header = _stored_header(source)
    given, family, identifier, sex, _, *numbers = struct.unpack_from("<40s40s20s2h12h", header, 28)
    date, time, birth_date, doubts = times_of_numbers(numbers[3:6][::-1], numbers[9:], numbers[:3][::-1])
    patient = Patient(
        terminated_text(identifier),
        terminated_text(family),
        terminated_text(given),
        birth_date=birth_date,
        sex=sex_of({1: "M", 2: "F"}.get(sex, "")),
    )
    text = decoded_text(header[_FIXED_BYTES:].replace(b"\0", b"\n"))
    comments = tuple(filter(None, map(str.strip, text.splitlines())))
    model = terminated_text(header[232:_RATE_AT])
    acquisition = Acquisition(date, time, model=model)
    return Described(Metadata(patient, acquisition, comments=comments), doubts=doubts)
