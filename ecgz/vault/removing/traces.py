"""Names what stays in a vault, and may concern the records that go. It opens only their own packs."""

import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from ecgz.errors import EcgzError
from ecgz.vault.packs.layout import Kind
from ecgz.vault.packs.sources import folders_above
from ecgz.vault.query.tables import loosely
from ecgz.vault.removing.plan import Contents, Item, Plan

_SHORTEST_WORD = 3  # letters: a shorter one is in every file
_MOST_WORDS = 200  # that contents are searched for
_LARGEST_SEARCHED = 1 << 26
_STEM_END = re.compile(r"[._ -]")


class Person(NamedTuple):
    patient_id: str | None
    patient_name: str | None
    birth_date: str | None


PERSON_COLUMNS = Person._fields


class Traces(NamedTuple):
    concerning: list[Item]
    unsearched: list[Item]  # the other files, whose paths do not tell and whose contents were not read
    packs: list[str]  # whose own names tell of the patient


def _word_pattern(words: Iterable[str]) -> re.Pattern[str]:
    choices = "|".join(map(re.escape, words)) or "(?!)"
    return re.compile(rf"(?<![^\W_])(?:{choices})(?![^\W_])", re.IGNORECASE)


def _mentions(contents: Contents, item: Item, words: list[str]) -> bool | None:
    """Tell whether a packed file's content has one of the words; None if it is not read."""
    entry = contents.entry(item)
    with suppress(EcgzError):
        if entry.size <= _LARGEST_SEARCHED and len(words) <= _MOST_WORDS:
            data = b"".join(contents.pack(item.file).pack.file.chunks(entry)).lower()
            spellings = (
                word.encode(encoding, "replace") for word in words for encoding in ("utf-8", "utf-16-le")
            )
            return any(spelling.lower() in data for spelling in spellings)
    return None


def _records_named_alike(contents: Contents, plan: Plan, identity: re.Pattern[str]) -> Iterator[Item]:
    """The records with the patient in their paths, and namesakes in folders such as a replaced pack's."""
    names = {item.path for item in plan.last if item.is_record}
    for file in contents.catalogue.files:
        paths, above = contents.record_paths(file), len(file.place) + 1 if file.place else 0
        has_identity = identity.search("\n".join(paths))
        rows = (
            n
            for n, path in enumerate(paths)
            if path[above:] in names or (has_identity and identity.search(path))
        )
        yield from (item for item in contents.records(file, rows) if item not in plan.items)


def _records_of_alike(contents: Contents, plan: Plan, people: Collection[Person]) -> Iterator[Item]:
    """The records that may be these people's, though they have another ID or none."""
    identifiers = {loosely(person.patient_id) for person in people} - {""}
    mention = _word_pattern({person.patient_id for person in people if person.patient_id})
    born = {(loosely(person.patient_name), person.birth_date) for person in people if person.patient_name}
    names, days = {name for name, _ in born}, {day for _, day in born if day}

    def is_alike(identifier: str | None, name: str | None, day: str | None, comments: str | None) -> bool:
        if day in days and (loosely(name), day) in born:
            return True
        if identifier:
            return loosely(identifier) in identifiers
        is_namesake = loosely(name) in names and (not day or (loosely(name), None) in born)
        return is_namesake or bool(comments and mention.search(comments))

    for file in contents.catalogue.files if people else ():
        columns = map(contents.catalogue.table_of(file).column, (*PERSON_COLUMNS, "comments"))
        rows = (row for row, values in enumerate(zip(*columns, strict=True)) if is_alike(*values))
        yield from (item for item in contents.records(file, rows) if item not in plan.items)


def traces_of(contents: Contents, plan: Plan, people: Collection[Person]) -> Traces:
    """Look for the IDs and names of `people`, and for the names of the records that go."""
    stems = {item.path for item in plan.items if item.is_record}
    if not (stems or people):
        return Traces([], [], [])
    own = sorted({person.patient_id for person in people if person.patient_id})
    names = sorted({person.patient_name for person in people if person.patient_name})
    surnames = [word for name in names if len(word := name.partition(",")[0].strip()) >= _SHORTEST_WORD]
    identity, opened = (
        _word_pattern([*own, *surnames]),
        {item.file for item in plan.items if item.file.is_pack},
    )
    words = [word for word in (*own, *surnames, *sorted(stems)) if len(word) >= _SHORTEST_WORD]
    packs = sorted(file.holder.label for file in opened if identity.search(file.holder.label))
    traces = Traces(list(_records_named_alike(contents, plan, _word_pattern(own))), [], packs)
    traces.concerning.extend(_records_of_alike(contents, plan, people))
    for item in contents.others():
        if item in plan.items or item.kind == Kind.FOLDER:
            continue
        is_beside = any(item.path[: end.start()] in stems for end in _STEM_END.finditer(item.path))
        if (
            identity.search(item.path)
            or is_beside
            or not plan.without_records.isdisjoint(folders_above(item.path))
        ):
            traces.concerning.append(item)
        elif (mentions := _mentions(contents, item, words) if item.file in opened else None) is None:
            traces.unsearched.append(item)
        elif mentions:
            traces.concerning.append(item)
    return traces
