"""What an MFER file says besides its samples."""

import codecs
import datetime
from bisect import bisect_right
from collections import defaultdict
from contextlib import suppress
from itertools import accumulate

from ecgz.formats.data import Data
from ecgz.formats.dates import calendar_date, clock_time
from ecgz.formats.fields import age_of, decoded_text, lines_of, sex_of
from ecgz.formats.hospital.mfer.tags import Item, Tag, first_recording, items_of
from ecgz.formats.measurements import frequency_of
from ecgz.formats.packing.frames import piece_size
from ecgz.formats.source import Described, Literal, Source
from ecgz.metadata import Acquisition, Metadata, Patient

# By their letters and digits. Python knows the others, such as "ISO 8859-1".
_CHARACTER_SETS = {"JISX0201": "shift_jis", "JISX0208": "iso2022_jp", "JISX0212": "iso2022_jp_1"}
_CHARACTER_SETS |= {"RFC1468": "iso2022_jp", "ISO2022": "iso2022_jp", "ISO8859": "latin-1"}
_ESCAPE = b"\x1b"


def _without_samples(source: Source) -> Data:
    """Return the file with zeros for its samples, which take no memory however many they are."""
    offsets = [0, *accumulate(map(piece_size, source.files[0].pieces))]
    literals = [
        b"".join(piece.chunks()) if isinstance(piece, Literal) else b"" for piece in source.files[0].pieces
    ]

    def fetch(offset: int, count: int) -> bytes:
        found = b""
        while len(found) < count:
            number = bisect_right(offsets, position := offset + len(found)) - 1
            size = min(count - len(found), offsets[number + 1] - position)
            start = position - offsets[number]
            found += literals[number][start : start + size].ljust(size, b"\0")
        return found

    return Data(offsets[-1], source.label, fetch)


def _text(value: bytes, character_set: str) -> str:
    encoding = _CHARACTER_SETS.get("".join(filter(str.isalnum, character_set.upper())), character_set)
    with suppress(LookupError, ValueError):
        # These would pass for UTF-8.
        if _ESCAPE in value or codecs.lookup(encoding).name.startswith("utf-16"):
            return value.decode("iso2022_jp_ext" if _ESCAPE in value else encoding).strip("\0 ")
    return decoded_text(value, encoding or "shift_jis").strip("\0 ")


def _date(item: Item | None, start: int) -> datetime.date | None:
    if item is None or item.size < start + 4:
        return None
    return calendar_date(item.integer(start, start + 2), *item.value[start + 2 : start + 4])


def _time(item: Item | None) -> datetime.time | None:
    if item is None or item.size < 7:
        return None
    hour, minute, second = item.value[4:7]
    microseconds = 1000 * item.integer(7, 9) + item.integer(9, 11)
    return clock_time(hour, minute, second, microseconds if microseconds < 10**6 else 0)


def _age(item: Item | None) -> float | None:
    """Read the years, or an infant's days. Writers leave both at 0, or all ones, if they do not know."""
    years, days = (item.integer(0, 1), item.integer(1, 3)) if item else (0, 0)
    return age_of(f"{years}y") if years else age_of(f"{days}d") if 0 < days <= 366 else None


def describe_mfer(source: Source) -> Described:
    if not source.files:
        return Described()
    first: dict[int, Item] = {}
    texts, character_set = defaultdict[int, list[str]](list), ""
    for item in first_recording(items_of(_without_samples(source))):
        if item.tag == Tag.CHARACTER_SET:
            character_set = item.value.decode("latin-1").strip("\0 ")
        elif item.tag in (Tag.PATIENT_NAME, Tag.PATIENT_ID, Tag.DEVICE, Tag.COMMENT, Tag.FILTER):
            texts[item.tag].append(_text(item.value, character_set))
        else:
            first.setdefault(item.tag, item)

    def parts(tag: Tag) -> list[str]:
        return [part.strip() for part in "".join(texts[tag][:1]).split("^")]

    name, device, start, sex = (
        parts(Tag.PATIENT_NAME),
        parts(Tag.DEVICE),
        first.get(Tag.TIME),
        first.get(Tag.SEX),
    )
    filters = {
        kind.strip().upper(): frequency_of(rest.partition("^")[0].strip().removesuffix("Hz"))
        for kind, _, rest in (text.partition("=") for text in texts[Tag.FILTER])
    }
    metadata = Metadata(
        Patient(
            parts(Tag.PATIENT_ID)[0],
            name[0],
            "".join(name[2:3] if len(name) > 2 else name[1:]),  # each name may have its reading after it
            _date(first.get(Tag.AGE), 3),
            sex_of({1: "M", 2: "F"}.get(sex.integer(0, 1) if sex else 0, "")),
            _age(first.get(Tag.AGE)),
        ),
        Acquisition(
            _date(start, 0),
            _time(start),
            manufacturer=device[0],
            model="".join(device[1:2]),
            high_pass=filters.get("HPF"),
            low_pass=filters.get("LPF"),
            notch=filters.get("BEF"),
        ),
        comments=lines_of(texts[Tag.COMMENT]),
    )
    return Described(metadata)
