"""Divides an excerpt into DICOM multiplex groups, and chooses the kind of ECG object that holds them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ecgz.exports.excerpt import Excerpt

_CLASSES = "1.2.840.10008.5.1.4.1.1.9.1."


class SopClass(NamedTuple):
    """An ECG object's SOP class, with its constraints from PS3.3, A.34."""

    uid: str
    groups: int
    channels_in_group: int
    channels: int
    samples: float
    rates: tuple[float, float]


_TWELVE_LEAD = SopClass(f"{_CLASSES}1", 5, 13, 13, 16384, (200, 1000))
_GENERAL = SopClass(f"{_CLASSES}2", 4, 24, 96, math.inf, (200, 1000))
_AMBULATORY = SopClass(f"{_CLASSES}3", 1, 12, 12, math.inf, (50, 1000))
_RESTING_LEADS = 8  # fewer are no twelve-lead ECG
_LONGEST_RESTING = 600  # seconds; anything longer is a Holter recording


def _groups(excerpt: Excerpt, columns: Sequence[int]) -> list[list[int]]:
    """Group the columns by rate and length. The longest voltages, which are the rhythm, come first."""
    signals, alike = excerpt.signals, dict[tuple[float, int], list[int]]()
    for column in columns:
        alike.setdefault((signals[column].fs, signals[column].length), []).append(column)

    def rank(group: list[int]) -> tuple[bool, int]:
        return not any(signals[each].is_voltage for each in group), -round(
            signals[group[0]].length / signals[group[0]].fs
        )

    width = _GENERAL.channels_in_group
    return [
        group[at : at + width]
        for group in sorted(alike.values(), key=rank)
        for at in range(0, len(group), width)
    ]


def _fitting_kind(excerpt: Excerpt, groups: Sequence[Sequence[int]]) -> SopClass | None:
    firsts, widths = [excerpt.signals[group[0]] for group in groups], [*map(len, groups)]
    kinds = [_TWELVE_LEAD] if sum(widths) >= _RESTING_LEADS else []
    if firsts[0].length > _LONGEST_RESTING * firsts[0].fs:
        kinds.append(_AMBULATORY)
    for kind in *kinds, _GENERAL, _AMBULATORY:
        has_room = (
            len(groups) <= kind.groups
            and max(widths) <= kind.channels_in_group
            and sum(widths) <= kind.channels
        )
        if has_room and all(
            kind.rates[0] <= s.fs <= kind.rates[1] and s.length <= kind.samples for s in firsts
        ):
            return kind
    return None


def plan_groups(excerpt: Excerpt) -> tuple[SopClass, list[list[int]]]:
    """Choose the SOP class and each group's columns. Other signals are left out if only voltages fit."""
    columns = [column for column, signal in enumerate(excerpt.signals) if signal.length]
    voltages = [column for column in columns if excerpt.signals[column].is_voltage]
    for chosen in filter(None, (columns, voltages)):
        if kind := _fitting_kind(excerpt, groups := _groups(excerpt, chosen)):
            break
    else:
        kind, chosen, groups = _GENERAL, columns, _groups(excerpt, columns)
        limits = f"{kind.groups} groups at {kind.rates[0]} to {kind.rates[1]} Hz"
        excerpt.warn(f"the signals exceed DICOM's limits for a general ECG ({limits}); a PACS may refuse it")
    for column in sorted(set(range(len(excerpt.signals))) - set(chosen)):
        excerpt.warn("a DICOM ECG has no place for the rate or length of these, so they are left out", column)
    return kind, groups
