"""What an MFER file says besides its samples."""

import codecs
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import accumulate
from operator import attrgetter

from ecgz.formats.data import Data
from ecgz.formats.dates import times_of_numbers
from ecgz.formats.fields import age_of, decoded_text, lines_of, sex_of
from ecgz.formats.hospital.mfer.tags import Item, Tag, first_recording, items_of
from ecgz.formats.measurements import frequency_of
from ecgz.formats.packing.frames import piece_size
from ecgz.formats.source import Described, Literal, Source
from ecgz.metadata import Acquisition, Metadata, Patient
from ecgz.record import Annotation

# By their letters and digits. Python knows the others, such as "ISO 8859-1".
_CHARACTER_SETS = {"JISX0201": "shift_jis", "JISX0208": "iso2022_jp", "JISX0212": "iso2022_jp_1"}
_CHARACTER_SETS |= {"RFC1468": "iso2022_jp", "ISO2022": "iso2022_jp", "ISO8859": "latin-1"}
_ESCAPE = b"\x1b"
_UNICODE = ("UNICODE", "UTF16", "UCS2", "ISO10646")  # these name no byte order
_TEXTS = (Tag.PATIENT_NAME, Tag.PATIENT_ID, Tag.DEVICE, Tag.COMMENT, Tag.FILTER)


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


def _items(source: Source) -> Iterator[tuple[Item, str]]:
    """Yield each item of the first recording with the character set that holds there."""
    character_set = ""
    for item in first_recording(items_of(_without_samples(source))):
        if item.tag == Tag.CHARACTER_SET:
            character_set = item.value.decode("latin-1").strip("\0 ")
        yield item, character_set


def _text(item: Item, character_set: str, start: int = 0) -> str:
    value, key = item.value[start:], "".join(filter(str.isalnum, character_set.upper()))
    encoding = _CHARACTER_SETS.get(key, character_set)
    if key in _UNICODE:
        has_mark = value.startswith((codecs.BOM_UTF16_BE, codecs.BOM_UTF16_LE))
        encoding = "utf-16" if has_mark else "utf-16-be" if item.byte_order == "big" else "utf-16-le"
        with suppress(ValueError):  # some writers mean UTF-8, or go on in ASCII
            if (text := value.rstrip(b"\0").decode()).replace("\u3000", " ").isprintable():
                return text.strip()
    with suppress(LookupError, ValueError):
        # These would pass for UTF-8.
        if encoding and codecs.lookup(encoding).name.startswith("utf-16"):
            return value.decode(encoding).strip("\0 ")
    with suppress(ValueError):
        if _ESCAPE in value:
            return value.decode("iso2022_jp_ext").strip("\0 ")
    return decoded_text(value, encoding or "cp932").strip("\0 ")


def _date(item: Item | None, start: int) -> tuple[int, ...]:
    return (item.integer(start, start + 2), *item.value[start + 2 : start + 4]) if item else ()


def _microseconds(item: Item) -> int:
    count = 1000 * item.integer(7, 9) + item.integer(9, 11)
    return count if count < 10**6 else 0


def _annotations(source: Source) -> list[Annotation]:
    """Return the events and the measured values under their codes, which differ between makers.

    They count samples, which give a time only where one frame holds leads of one rate.
    """
    items, rates = list(_items(source)), {signal.fs for signal in source.record.signals}
    has_axis = len(rates) == 1 and sum(item.tag in (Tag.DATA, Tag.POINTER) for item, _ in items) == 1
    found, fs = [], max(rates, default=1)
    for item, character_set in items:
        if item.tag not in (Tag.EVENT, Tag.VALUE) or len(item.value) < 2:
            continue
        is_event, sample = item.tag == Tag.EVENT, item.integer(2, 6, signed=True)
        count = max(0, item.integer(6, 10, signed=True)) if is_event else 0
        words = f"{'event' if is_event else 'value'} {item.integer(0, 2)}"
        words += "" if item.channel is None else f" of channel {item.channel + 1}"
        words += f" at sample {sample}" if sample > 0 and not has_axis else ""
        if text := " ".join(_text(item, character_set, 10 if is_event else 6).replace("^", " ").split()):
            words += f": {text}"
        time, duration = (sample / fs, count / fs) if has_axis and sample >= 0 else (0.0, 0.0)
        found.append(Annotation(time, "", words, duration=duration))
    return sorted(found, key=attrgetter("time"))


def _age(item: Item | None) -> float | None:
    """Read the years, or an infant's days. Writers leave both at 0, or all ones, if they do not know."""
    years, days = (item.integer(0, 1), item.integer(1, 3)) if item else (0, 0)
    return age_of(f"{years}y") if years else age_of(f"{days}d") if 0 < days <= 366 else None


def describe_mfer(source: Source) -> Described:
    if not source.files:
        return Described()
    first: dict[int, Item] = {}
    texts = defaultdict[int, list[str]](list)
    for item, character_set in _items(source):
        if item.tag in _TEXTS:
            texts[item.tag].append(_text(item, character_set))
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
    date, time, birth_date, doubts = times_of_numbers(
        _date(start, 0), start.value[4:7] if start else (), _date(first.get(Tag.AGE), 3)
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
            birth_date,
            sex_of({1: "M", 2: "F"}.get(sex.integer(0, 1) if sex else 0, "")),
            _age(first.get(Tag.AGE)),
        ),
        Acquisition(
            date,
            time.replace(microsecond=_microseconds(start)) if time and start else None,
            manufacturer=device[0],
            model="".join(device[1:2]),
            high_pass=filters.get("HPF"),
            low_pass=filters.get("LPF"),
            notch=filters.get("BEF"),
        ),
        comments=lines_of(texts[Tag.COMMENT]),
    )
    return Described(metadata, _annotations, doubts=doubts)
