"""Names what stays in a vault, and may concern the records that go. It opens only their own packs."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from ecgz.errors import EcgzError
from ecgz.vault.packs.layout import Kind
from ecgz.vault.packs.sources import folders_above
from ecgz.vault.removing.plan import Contents, Item, Plan

_SHORTEST_WORD = 3  # letters: a shorter one is in every file
_MOST_WORDS = 200  # that contents are searched for
_LARGEST_SEARCHED = 1 << 26
_STEM_END = re.compile(r"[._ -]")


class Traces(NamedTuple):
    concerning: list[Item]
    unsearched: list[Item]  # the other files, whose paths do not tell and whose contents were not read
    packs: list[str]  # whose own names tell of the patient


def _word_pattern(words: Iterable[str]) -> re.Pattern[str]:
    choices = "|".join(map(re.escape, words)) or "(?!)"
    return re.compile(rf"(?<![^\W_])(?:{choices})(?![^\W_])", re.IGNORECASE)


def _mentions(contents: Contents, item: Item, words: list[str]) -> bool | None:
    """Whether a packed file's content has one of the words; None if it is not read."""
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


def traces_of(contents: Contents, plan: Plan, patient: str | None, names: Iterable[str]) -> Traces:
    """Look for a patient's ID and `names`, and for the names of the records that go."""
    stems = {item.path for item in plan.items if item.is_record}
    if not (stems or patient):
        return Traces([], [], [])
    own = [patient] if patient else []
    surnames = [word for name in names if len(word := name.partition(",")[0].strip()) >= _SHORTEST_WORD]
    identity, opened = (
        _word_pattern([*own, *surnames]),
        {item.file for item in plan.items if item.file.is_pack},
    )
    words = [word for word in (*own, *surnames, *sorted(stems)) if len(word) >= _SHORTEST_WORD]
    packs = sorted(file.holder.label for file in opened if identity.search(file.holder.label))
    traces = Traces(list(_records_named_alike(contents, plan, _word_pattern(own))), [], packs)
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
