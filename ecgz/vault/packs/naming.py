"""Names packs `ward.zip`, or as the series `ward-00001.zip` and on, in five digits so that no year fits."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import count, groupby, takewhile
from pathlib import Path

from ecgz.errors import InputError, OptionError
from ecgz.system.locations import Target, exists, is_folder, is_url, label_of, local_path, names_beside
from ecgz.vault.batch.walking import Found

_ASIDE = r"\.replaced(?:-\d+)?"
_SET_ASIDE = re.compile(rf"(.*{_ASIDE})(?:\.\w+)?", re.DOTALL)
_NUMBERED = re.compile(r"(?P<folder>(?:.*[/\\])?)(?P<stem>[^/\\]*-)(?P<number>\d{5})(?P<ending>(?:\.\w+)?)")
_LEAST_IDENTIFIER = 10_000  # packs whose numbers are all as high are named by something else, such as a case


def set_aside_stem(name: str) -> str | None:
    """Return `ward.replaced` for `ward.replaced.zip`, which `pack --force` replaced and kept; else None."""
    return match[1] if (match := _SET_ASIDE.fullmatch(name)) else None


def free_aside_name(name: str) -> str:
    stem, ending = os.path.splitext(name)  # noqa: PTH122 (it can be a URL)
    names = (f"{stem}.replaced{f'-{number}' if number > 1 else ''}{ending}" for number in count(1))
    return next(name for name in names if not exists(name))


class PackNames:
    """The names that one output stands for."""

    def __init__(self, output: Target, is_split: bool) -> None:
        self.output, self.is_split = output, is_split
        self._name = os.fspath(output) if isinstance(output, str | os.PathLike) else ""
        if is_folder(output):
            raise OptionError(f"{label_of(output)}: is a folder; name the pack, such as -o ward.zip")
        if is_split and not self._name:
            raise OptionError("--max-size writes several packs, so the output must be a path or a URL")
        self._stem, self._ending = os.path.splitext(self._name)  # noqa: PTH122 (it can be a URL)
        own, ending = re.escape(Path(self._stem).name), re.escape(self._ending)
        number = r"-(\d{5})" if is_split else ""
        self._pattern = re.compile(f"{own}{number}{ending}")
        self._with_aside = re.compile(f"{own}{number}(?:{_ASIDE})?{ending}")

    def numbered(self, number: int) -> Target:
        return f"{self._stem}-{number:05}{self._ending}" if self.is_split else self.output

    def includes(self, path: str) -> bool:
        """Tell whether a file of the tree is one of these packs, or one of them that was set aside."""
        own = local_path(self.output)
        if own is None or not self._with_aside.fullmatch(path.rpartition(os.sep)[2]):
            return False
        return Path(path).parent.resolve() == own.parent.resolve()

    def numbers_among(self, names: Iterable[str]) -> list[int]:
        """The numbers of the packs of this series among the names in its folder."""
        matches = map(self._pattern.fullmatch, names if self.is_split else ())
        return sorted(int(match[1]) for match in matches if match)

    def existing(self) -> list[int]:
        if not self.is_split:
            return [1] if self._name and exists(self._name) else []
        with suppress(InputError):
            return self.numbers_among(names_beside(self._name))
        if is_url(self._name):  # a bucket that may be written to, and not listed
            return list(takewhile(lambda number: exists(str(self.numbered(number))), count(1)))
        return []


def _runs(numbers: Iterable[int]) -> Iterator[list[int]]:
    for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]):
        yield [number for _, number in run]


def _series_among(names: Iterable[str]) -> Iterator[tuple[str, str, set[int]]]:
    """Yield each series: what precedes and follows the number in its names, and its numbers."""
    found: dict[tuple[str, str], dict[str, set[int]]] = {}
    for match in filter(None, map(_NUMBERED.fullmatch, map(label_of, names))):
        folders = found.setdefault((match["stem"], match["ending"]), {})
        folders.setdefault(match["folder"], set()).add(int(match["number"]))
    for (stem, ending), folders in found.items():
        pooled = set().union(*folders.values())
        is_spread = len(pooled) == sum(map(len, folders.values()))  # one series, as over several disks
        for folder, numbers in ({min(folders): pooled} if is_spread else folders).items():
            if min(numbers) < _LEAST_IDENTIFIER:
                yield folder + stem, ending, numbers


def series_gaps(packs: Sequence[Found]) -> dict[str, str]:
    """The gaps in the numbered series among these packs: for each one's first missing pack, a message.

    A pack that is named alone stands alone. Of several that are named, others may have been left out.
    """
    are_named, gaps = not any(found.given for found in packs), {}
    for start, ending, numbers in _series_among(found.name for found in packs):
        absent = (number for number in range(1, max(numbers)) if number not in numbers)
        if are_named:
            absent = (n for n in absent if len(numbers) > 1 and not exists(f"{start}{n:05}{ending}"))
        for run in _runs(absent):
            first, last = (f"{start}{number:05}{ending}" for number in (run[0], run[-1]))
            more = f", as is each up to {last}" if run[1:] else ""
            gaps[first] = (
                f"{first}: is missing from its series{more}, so what it corrected may answer again; put back"
                " a copy, or if it is lost for good, pack a note that says so under its name; if these packs"
                " are no series, give them _ for the - before their numbers"
            )
    return gaps
