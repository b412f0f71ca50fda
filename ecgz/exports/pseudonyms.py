"""What `--pseudonyms` lets through of a recording's metadata, under names and dates that a key gives."""

import codecs
import datetime
import hmac
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ecgz.errors import OptionError
from ecgz.exports.signals_only import samples_key
from ecgz.formats.data import reading
from ecgz.formats.metadata import metadata_of
from ecgz.formats.source import Source
from ecgz.metadata import Acquisition, Metadata, Patient

_LEAST_KEY_BYTES = 16
_MOST_SHIFT_DAYS = 1095
_OLDEST_TOLD, _VERY_OLD = 89, 90
# What is typed in for want of an ID. All who have one would otherwise become one patient.
_NO_IDENTIFIER = re.compile(
    r"[\W_]*|0+|9{4,}|x+|n/?a|none|null|unknown|anon(ymous|ymi[sz]ed)?", re.IGNORECASE
)
_SERIAL_OR_DATE = re.compile(r"\d{6}|\d+[-./]\d+[-./]\d{4}|\d{4}[-./]\d+[-./]\d+")
_WORD = re.compile(r"[^\W_]{3,}")


class Alias(NamedTuple):
    """How a recording goes out."""

    stem: str  # of its files' names
    metadata: Metadata


def read_key(file: str | os.PathLike[str]) -> bytes:
    """A key file's content, less what an editor may add: a byte order mark, and white space at its ends."""
    with reading(str(file)):
        data = Path(file).read_bytes()
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        with suppress(UnicodeError):
            data = data.decode("utf-16").encode()
    if len(key := data.removeprefix(codecs.BOM_UTF8).strip()) < _LEAST_KEY_BYTES:
        raise OptionError(
            f"{file}: a key needs {_LEAST_KEY_BYTES} bytes at least; make one with `openssl rand -hex 32`"
        )
    return key


def _derived(key: bytes, purpose: str, subject: bytes) -> bytes:
    return hmac.digest(key, purpose.encode() + b"\0" + subject, "sha256")


def _shifted(date: datetime.date | None, days: int) -> datetime.date | None:
    with suppress(OverflowError):
        return date and date - datetime.timedelta(days)
    return None


def _device_text(text: str, metadata: Metadata) -> str:
    """A manufacturer or a model, unless it has a serial number, a date, or a word of patient or site."""
    patient, acquisition = metadata.patient, metadata.acquisition
    private = " ".join([patient.identifier, patient.name, acquisition.accession, acquisition.institution])
    shares_word = not set(_WORD.findall(text.casefold())).isdisjoint(_WORD.findall(private.casefold()))
    return "" if shares_word or _SERIAL_OR_DATE.search(text) else text


def alias_of(source: Source, key: bytes) -> Alias:
    """Build new metadata from the fields that may pass. A recording without an ID is a patient of its own."""
    true = metadata_of(source)
    recording = samples_key(source) + ascii(list(true.as_dict().values())).encode()
    identifier = true.patient.identifier.strip()
    has_identifier = not _NO_IDENTIFIER.fullmatch(identifier)
    subject = b"id\0" + identifier.encode(errors="surrogatepass") if has_identifier else b"ecg\0" + recording
    pseudonym = _derived(key, "patient", subject)[:8].hex()
    days = 1 + int.from_bytes(_derived(key, "shift", subject)[:8]) % _MOST_SHIFT_DAYS
    age, taken = true.patient.age, true.acquisition
    patient = Patient(
        f"P{pseudonym}", sex=true.patient.sex, age=_VERY_OLD if age and age > _OLDEST_TOLD else age
    )
    acquisition = Acquisition(
        date=_shifted(taken.date, days),
        time=taken.time,
        manufacturer=_device_text(taken.manufacturer, true),
        model=_device_text(taken.model, true),
        high_pass=taken.high_pass,
        low_pass=taken.low_pass,
        notch=taken.notch,
    )
    stem = f"{patient.identifier}_{_derived(key, 'file', recording)[:6].hex()}"
    return Alias(stem, Metadata(patient, acquisition, true.measurements))
