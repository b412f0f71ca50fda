"""Hands small archives to the batch kernel, which reads the ordinary ones without the GIL."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import closing, suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgz.arrays import Samples
from ecgz.container.compression import text_model
from ecgz.container.description import parse_description
from ecgz.errors import EcgzError
from ecgz.formats.source import Source
from ecgz.kernels import batch
from ecgz.signals.batch_plan import Resampling, kernel_plan
from ecgz.signals.read_options import ReadOptions
from ecgz.signals.reading import Form, plan_table
from ecgz.system.locations import open_storage
from ecgz.vault.members import Member, Vault
from ecgz.vault.open_archives import OpenArchives
from ecgz.vault.packs.directory import Pack

_MOST_BYTES = 1 << 18  # of an archive that is taken whole


class _Layout(NamedTuple):
    form: Form
    plan: batch.Plan
    resampling: Resampling | None


def _small_archive(member: Member, kept: OpenArchives) -> bytes:
    if (member.entry and member.entry.size > _MOST_BYTES) or kept.holds(member):
        return b""
    with suppress(EcgzError), closing(open_storage(member.location())) as storage:
        if storage.size <= _MOST_BYTES:
            return storage.read(0, storage.size)
    return b""


def small_archives(vault: Vault, numbers: Sequence[int | None], kept: OpenArchives) -> list[bytes]:
    """The archives of these numbers, or no bytes for None and for one that is large or cannot be had."""
    packed: defaultdict[Pack, dict[int, int]] = defaultdict(dict)
    for place, number in enumerate(numbers):
        if number is not None and (home := vault.in_pack(number)) and not home[0].file.is_foreign:
            packed[home[0]][place] = home[1]
    found: dict[int, bytes] = {}
    for pack, records in packed.items():
        with suppress(EcgzError):
            found.update(zip(records, pack.small_records(records.values(), _MOST_BYTES), strict=True))
    return [
        b"" if number is None else found.get(place) or _small_archive(vault[number], kept)
        for place, number in enumerate(numbers)
    ]


def _no_samples(track: int, start: int, stop: int) -> Samples:
    raise AssertionError("a plan reads no sample")


@lru_cache(maxsize=256)
def described(layout: bytes) -> Source | None:
    """A source with the signals of a layout, in nominal scales, and with no samples."""
    with suppress(EcgzError):
        description = parse_description(layout)
        return Source(
            description.format, "", description.record, _no_samples, descriptor=description.descriptor
        )
    return None


def _holds_counts(source: Source) -> bool:
    """Tell whether an array is one record of integers, as floats are restored to the last bit in Python."""
    from ecgz.formats.arrays.restore import signal_arrays

    return all(array.records == 1 and not array.is_float for array in signal_arrays(source))


@lru_cache(maxsize=256)
def _layout(layout: bytes, options: ReadOptions) -> _Layout | None:
    """Choose the leads once for all records that differ only in their names and scales."""
    with suppress(EcgzError):
        if (source := described(layout)) and (not source.descriptor or _holds_counts(source)):
            plan = plan_table(source, options)
            if translated := kernel_plan(plan, options):
                return _Layout(plan.form, *translated)
    return None


class SmallArchives:
    """Several archives, each with the form of its table if the kernel may be able to read it."""

    def __init__(self, archives: Sequence[bytes], options: ReadOptions) -> None:
        self._bytes, self._archives = archives, batch.Archives(archives, text_model())
        distinct = {layout: _layout(layout, options) for layout in set(self._archives.layouts)}
        self._layouts = [distinct[layout] for layout in self._archives.layouts]
        self.forms = [layout and layout.form for layout in self._layouts]

    def read(self, form: Form, tables: NDArray[Any]) -> Sequence[int]:
        """Fill the tables of the archives that have this form, and return 1 for each that was filled."""
        layouts = [each if each and each.form == form else None for each in self._layouts]
        plans = [each.plan if each and not each.resampling else None for each in layouts]
        are_read = self._archives.read(plans, tables)
        for place, each in enumerate(layouts):
            if each and each.resampling:
                leads = np.empty((1, each.plan.column_count, each.plan.samples))
                (are_read[place],) = batch.Archives([self._bytes[place]], text_model()).read(
                    [each.plan], leads
                )
                if are_read[place]:
                    each.resampling.fill(tables[place], leads[0])
        return are_read
