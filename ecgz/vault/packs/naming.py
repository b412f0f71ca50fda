"""Names packs `ward.zip`, or as the series `ward-00001.zip` and on, in five digits so that no year fits."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import count, groupby, takewhile
from pathlib import Path

from ecgz.errors import InputError, OptionError
from ecgz.system.locations import Target, exists, is_folder, is_url, label_of, local_path, names_beside

_ASIDE = r"\.replaced(?:-\d+)?"
_SET_ASIDE = re.compile(rf"{_ASIDE}(?:\.\w+)?$")
_NUMBERED = re.compile(r"(?P<folder>(?:.*[/\\])?)(?P<stem>[^/\\]*-)(?P<number>\d{5})(?P<ending>(?:\.\w+)?)")
_LEAST_IDENTIFIER = 10_000  # packs whose numbers are all as high are named by something else, such as a case


def is_set_aside(label: str) -> bool:
    """Whether a pack is one that `pack --force` replaced and kept, such as `ward-00001.replaced.zip`."""
    return bool(_SET_ASIDE.search(label))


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
        """Whether a file of the tree is one of these packs, or one of them that was set aside."""
        own = local_path(self.output)
        if own is None or not self._with_aside.fullmatch(path.rpartition(os.sep)[2]):
            return False
        return Path(path).parent.resolve() == own.parent.resolve()

    def existing(self) -> list[int]:
        if not self.is_split:
            return [1] if self._name and exists(self._name) else []
        with suppress(InputError):
            return sorted(
                int(match[1]) for match in map(self._pattern.fullmatch, names_beside(self._name)) if match
            )
        if is_url(self._name):  # a bucket that may be written to, and not listed
            return list(takewhile(lambda number: exists(str(self.numbered(number))), count(1)))
        return []


def _runs(numbers: Iterable[int]) -> Iterator[list[int]]:
    for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]):
        yield [number for _, number in run]


def series_gaps(present: Iterable[str]) -> dict[str, str]:
    """The gaps in the numbered series among these packs: for each one's first missing pack, a message."""
    series: dict[tuple[str, str], dict[str, set[int]]] = {}
    for match in filter(None, map(_NUMBERED.fullmatch, map(label_of, present))):
        folders = series.setdefault((match["stem"], match["ending"]), {})
        folders.setdefault(match["folder"], set()).add(int(match["number"]))
    gaps = {}
    for (stem, ending), folders in series.items():
        pooled = set().union(*folders.values())
        is_spread = len(pooled) == sum(map(len, folders.values()))  # one series, as over several disks
        for folder, numbers in ({min(folders): pooled} if is_spread else folders).items():
            last = max(numbers) if min(numbers) < _LEAST_IDENTIFIER else 0
            for run in _runs(number for number in range(1, last) if number not in numbers):
                first = f"{folder}{stem}{run[0]:05}{ending}"
                more = f", as is each up to {stem}{run[-1]:05}{ending}" if run[1:] else ""
                gaps[first] = (
                    f"{first}: is missing from its series{more}; put back a copy, or if it is lost for good,"
                    " pack a note that says so under its name"
                )
    return gaps
