"""A FHIR document in JSON: its resources, and where in the file each string of samples lies."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from ecgz.errors import InputError
from ecgz.formats.data import Data
from ecgz.formats.fields import decoded_text
from ecgz.formats.text.characters import Characters
from ecgz.formats.wearables.json_values import listed, text_at, value_at

MOST_BYTES = 1 << 28
_DATA = re.compile(rb'"data"\s*:\s*"([^"\\]*+(?:\\.[^"\\]*+)*+)"')
_SAMPLED = b'"valueSampledData"'
_ECG = re.compile(rb"MDC_ECG|[Ee]le[ck]tro[ck]ardio|\b(?:E[CK]G|e[ck]g)\b|\"131[34]\d\d\"|11524-6")
_LOOKED_AT = 1 << 20
_SPACE = re.compile(r"[\s\0\x1a]*")


def _ends(data: Data) -> bytes:
    """Return the start and the end of a JSON file, since keys come in any order; else nothing."""
    characters = Characters.of(data)
    if not re.match(rb'\s*(?:\[\s*)?\{\s*"', characters.head(256)):
        return b""
    last = max(_LOOKED_AT, (data.size - _LOOKED_AT) // 4 * 4)
    return characters.head(_LOOKED_AT) + characters.read(characters.start + last, _LOOKED_AT)


def holds_ecg(_start: bytes, data: Data) -> bool:
    text = _ends(data)
    return _SAMPLED in text and bool(_ECG.search(text))


def holds_samples(_start: bytes, data: Data) -> bool:
    return _SAMPLED in _ends(data)


class DataString(NamedTuple):
    key_offset: int  # in the file
    offset: int
    text: bytes


class FhirDocument(NamedTuple):
    resources: list[Any]  # in the order of the file; the value of each "data" is its number in `strings`
    strings: list[DataString]

    @classmethod
    def of(cls, characters: Characters) -> "FhirDocument":
        label = characters.data.label
        if characters.data.size > MOST_BYTES:
            raise InputError(f"{label}: is larger than a FHIR document may be ({MOST_BYTES >> 20} MiB)")
        text, strings, parts = characters.head(MOST_BYTES), list[DataString](), list[bytes]()
        done, offset = 0, characters.start
        for found in _DATA.finditer(text):
            key_offset = offset + len(characters.in_file(text[done : found.start()]))
            offset = key_offset + len(characters.in_file(text[found.start() : found.start(1)]))
            parts += text[done : found.start(1)], b"%d" % len(strings)
            strings.append(DataString(key_offset, offset, found[1]))
            done, offset = found.end(1), offset + len(characters.in_file(found[1]))
        try:
            return cls([*_resources(_values(decoded_text(b"".join([*parts, text[done:]]))))], strings)
        except json.JSONDecodeError as exc:
            raise InputError(
                f"{label}: its JSON is cut short or malformed in line {exc.lineno}: {exc.msg}"
            ) from exc
        except (ValueError, RecursionError) as exc:
            raise InputError(
                f"{label}: its JSON is nested too deeply, or has a number that is too long"
            ) from exc

    def having_type(self, name: str) -> list[Any]:
        return [each for each in self.resources if text_at(each, "resourceType") == name]

    @property
    def waveforms(self) -> list[Any]:
        """The Observations that have sampled data."""
        return [
            each
            for each in self.resources
            if any(value_at(part, "valueSampledData") for part in parts_of(each))
        ]

    def string_of(self, sampled: Any) -> DataString | None:
        number = text_at(sampled, "data")
        is_ours = (
            number.isascii() and number.isdecimal() and len(number) < 10 and int(number) < len(self.strings)
        )
        return self.strings[int(number)] if is_ours else None


def parts_of(observation: Any) -> list[Any]:
    """Return an Observation and its components, each of which has a code and may have a value."""
    return [observation, *listed(value_at(observation, "component"))]


def title_of(concept: Any) -> str:
    return (
        text_at(concept, "text")
        or text_at(concept, "coding", 0, "display")
        or text_at(concept, "coding", 0, "code")
    )


def _values(text: str) -> list[Any]:
    """Parse one JSON value, or one to a line as in a bulk export."""
    values, place = [], 0
    while (space := _SPACE.match(text, place)) and space.end() < len(text):
        value, place = json.JSONDecoder().raw_decode(text, space.end())
        values.append(value)
    return values


def _resources(value: Any) -> Iterator[Any]:
    if isinstance(value, list):
        for each in value:
            yield from _resources(each)
    elif isinstance(value, dict):
        yield value
        yield from _resources([value.get(key) for key in ("entry", "resource", "contained")])
