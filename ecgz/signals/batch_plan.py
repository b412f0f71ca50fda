"""A table's plan as the batch kernel takes it, where the kernel can follow it."""

from ecgz.codecs.models.loading import whole_rate
from ecgz.kernels import batch
from ecgz.record import Record
from ecgz.signals.limb_leads import WithLimbLeads
from ecgz.signals.overlay import origin_of
from ecgz.signals.read_options import ReadOptions
from ecgz.signals.reading import Plan, rows_of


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


def kernel_plan(plan: Plan, options: ReadOptions) -> batch.Plan | None:
    """Translate a plan whose leads lie in one track and are not resampled; None for any other."""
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
    if record.tracks[track].fs != plan.form.rate:
        return None
    columns = [
        batch.Column(tuple(weights), tuple(places[n][1] for n in weights), tuple(weights.values()), factor)
        for weights, factor in zip(terms, plan.factors, strict=True)
    ]
    rows = rows_of(plan, record.tracks[track].leads[0])
    return batch.Plan.of(
        shapes,
        columns,
        track=track,
        rate=whole_rate(record.tracks[track]),
        start=rows.first,
        rows=rows.length,
        samples=plan.form.samples,
        type=batch.TYPES.index(options.dtype),
        leads_first=options.leads_first,
    )
