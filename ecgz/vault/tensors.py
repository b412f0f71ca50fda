"""Reads many records into one array: by the kernel's short cut where that serves, and else one by one."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgz.errors import OptionError, naming
from ecgz.formats.source import Source
from ecgz.leads import TWELVE_LEADS
from ecgz.signals.limb_leads import is_standard
from ecgz.signals.read_options import ReadOptions
from ecgz.signals.reading import Form, Plan, plan_table, planned_table
from ecgz.store.read.archive_reader import ArchiveReader
from ecgz.system.storage import Storage, StorageFile
from ecgz.system.threads import share_out
from ecgz.vault.open_archives import OpenArchives
from ecgz.vault.short_cut import SmallArchives
from ecgz.vault.stacks import Choice, record_within

_MOST_TOGETHER = 32  # records in a thread's task: they share the cost of a call, and are in memory at once
_REMEDIES = {
    "leads": "choose leads, such as leads='standard'",
    "rate": "give fs",
    "samples": "give samples",
    "units": "give units",
}


class Records(NamedTuple):
    """How a collection finds its records by number."""

    choose: Callable[[int], Choice]
    fetch: Callable[[Sequence[int]], list[bytes]]  # the small archives, and no bytes for others
    kept: OpenArchives
    salvaged: dict[str, str]  # receives a warning for each archive that is read with losses


def _require_form(plan: Plan, form: Form, first: Callable[[], Choice]) -> None:
    for aspect, remedy in _REMEDIES.items():
        found, wanted = getattr(plan.form, aspect), getattr(form, aspect)
        if found != wanted:
            raise OptionError(
                f"{plan.source.label}: differs from {first()} in its {aspect} "
                f"({_spelt(found)} against {_spelt(wanted)}); {remedy}"
            )


def _spelt(value: float | tuple[str, ...]) -> str:
    return " ".join(dict.fromkeys(value)) if isinstance(value, tuple) else f"{value:.10g}"


def _sources(
    choices: Sequence[Choice], archives: Sequence[bytes], records: Records, salvage: bool
) -> Generator[Source, None, None]:
    """Yield each record's samples. Neighbours from one stack share its opening and its decoded blocks."""
    for (member, archive), picked in groupby(
        zip(choices, archives, strict=True), lambda pair: (pair[0].member, pair[1])
    ):
        if archive:
            reader = ArchiveReader(StorageFile(Storage.of_bytes(archive), member.label), 1, salvage=salvage)
        else:
            reader = records.kept.reader(member, 1, salvage)
        with closing(reader), naming(reader.label):
            if reader.lost:
                records.salvaged[member.label] = f"{member.label}: is damaged, and has lost {reader.lost[0]}"
            elif archive:
                reader.container.check_unread()  # as the short cut does
            for choice, _ in picked:
                yield reader.samples() if choice.inner is None else record_within(reader, choice.inner)


def _form_of(number: int, records: Records, options: ReadOptions, salvage: bool) -> Form:
    if options.leads and options.samples is not None and options.fs and options.units:
        return _asked_form(options)
    archives = records.fetch([number])
    if form := SmallArchives(archives, options).forms[0]:
        return form
    with closing(_sources([records.choose(number)], archives, records, salvage)) as sources:
        return plan_table(next(sources), options).form


def _asked_form(options: ReadOptions) -> Form:
    """The form as far as the options alone give it."""
    leads = TWELVE_LEADS if is_standard(options.leads) else tuple(map(str, options.leads or ()))
    return Form(options.samples or 0, options.fs or 1.0, leads, (options.units or "",) * len(leads))


def _result(count: int, form: Form, options: ReadOptions, out: NDArray[Any] | None) -> NDArray[Any]:
    table = (len(form.leads), form.samples) if options.leads_first else (form.samples, len(form.leads))
    shape = count, *table
    if out is None:
        with naming(f"a batch of shape {shape}"):
            return np.empty(shape, options.dtype)
    if (out.shape, out.dtype) != (shape, options.dtype):
        raise OptionError(f"out must be {options.dtype} with shape {shape}, not {out.dtype} {out.shape}")
    if not out.flags.writeable:
        raise OptionError("out must be writable")
    return out


def _parts(count: int, threads: int) -> Iterator[slice]:
    """Cut a batch into tasks, which shrink towards its end so that the threads finish together."""
    start = 0
    while start < count:
        size = (
            _MOST_TOGETHER if threads == 1 else min(_MOST_TOGETHER, 2 + 4 * (count - start) // (5 * threads))
        )
        yield slice(start, start := start + size)


def read_records(
    numbers: Sequence[int],
    records: Records,
    options: ReadOptions,
    out: NDArray[Any] | None,
    threads: int,
    salvage: bool,
) -> NDArray[Any]:
    """The tables of the records with these numbers, which must all have one form."""
    if not numbers:
        return _result(0, _asked_form(options), options, out)
    first = partial(records.choose, numbers[0])
    form = _form_of(numbers[0], records, options, salvage)
    result = _result(len(numbers), form, options, out)

    def read_some(part: slice) -> None:
        some, tables = numbers[part], result[part]
        archives = records.fetch(some)
        are_read = SmallArchives(archives, options).read(form, tables)
        rest = [place for place, is_read in enumerate(are_read) if not is_read]
        unread = _sources(
            [records.choose(some[n]) for n in rest], [archives[n] for n in rest], records, salvage
        )
        with closing(unread) as sources:
            for place, source in zip(rest, sources, strict=True):
                with naming(source.label):
                    plan = plan_table(source, options)
                    _require_form(plan, form, first)
                    tables[place] = planned_table(plan, options)

    share_out(read_some, _parts(len(numbers), threads), threads)
    return result
