"""A table's plan as the batch kernel takes it, where the kernel can follow it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgz.arrays import Floats
from ecgz.codecs.models.loading import whole_rate
from ecgz.kernels import batch
from ecgz.record import Record
from ecgz.signals.limb_leads import WithLimbLeads
from ecgz.signals.overlay import origin_of
from ecgz.signals.read_options import ReadOptions
from ecgz.signals.reading import Plan, rows_of
from ecgz.signals.resampling import Rows, resampled


class Resampling(NamedTuple):
    """What is left to do, where the kernel gives doubles of shape (leads, samples) at the stored rate."""

    rows: Rows
    factors: tuple[float, ...]
    leads_first: bool

    def fill(self, table: NDArray[Any], leads: Floats) -> None:
        table = table.T if self.leads_first else table
        table[: self.rows.length] = resampled(leads.T, self.rows) * self.factors
        table[self.rows.length :] = np.nan


def _terms(plan: Plan, number: int | None) -> dict[int, int]:
    """The stored signals that a column is made of, with their weights."""
    if number is None:
        return {}
    return (plan.source.terms_of(number) if isinstance(plan.source, WithLimbLeads) else None) or {number: 2}


def _place(record: Record, number: int) -> tuple[int, int] | None:
    """The track and the lead that are all of a signal, if there are such."""
    match record.leads_of[number]:
        case [(track, lead, 0)] if record.tracks[track].leads[lead] == record.signals[number]:
            return track, lead
    return None


def kernel_plan(plan: Plan, options: ReadOptions) -> tuple[batch.Plan, Resampling | None] | None:
    """Translate a plan whose leads lie in one track; None for any other."""
    record = origin_of(plan.source).record
    terms = [_terms(plan, number) for number in plan.numbers]
    used = {number for weights in terms for number in weights}
    places = {number: place for number in used if (place := _place(record, number))}
    tracks = {track for track, _ in places.values()}
    if len(places) < len(used) or len(tracks) != 1 or options.dtype not in batch.TYPES:
        return None
    (track,) = tracks
    shapes = [(len(each.leads), each.length) for each in record.tracks]
    if (
        max(len(terms), *(leads for leads, _ in shapes)) > batch.MOST_COLUMNS
        or len(shapes) > batch.MOST_TRACKS
    ):
        return None
    sums = [[record.signals[number] for number in weights] for weights in terms if len(weights) > 1]
    if not all(options.is_physical and one.units == two.units for one, two in sums):
        return None
    signal = record.tracks[track].leads[0]
    rows = rows_of(plan, signal)
    needed, rest = rows.needed(signal), None
    factors, samples, dtype, leads_first = plan.factors, plan.form.samples, options.dtype, options.leads_first
    if rows.up != rows.down:
        if not rows.length:
            return None
        rest = Resampling(rows, factors, leads_first)
        factors, samples, dtype, leads_first = (1.0,) * len(factors), len(needed), np.dtype(float), True
    columns = [
        batch.Column(tuple(weights), tuple(places[n][1] for n in weights), tuple(weights.values()), factor)
        for weights, factor in zip(terms, factors, strict=True)
    ]
    translated = batch.Plan.of(
        shapes,
        columns,
        track=track,
        rate=whole_rate(record.tracks[track]),
        start=needed.start,
        rows=len(needed),
        samples=samples,
        type=batch.TYPES.index(dtype),
        leads_first=leads_first,
    )
    return translated, rest
