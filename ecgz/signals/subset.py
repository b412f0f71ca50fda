"""A recording cut down to some of its signals, to be archived without its files."""

from dataclasses import replace

from ecgz.arrays import Samples
from ecgz.errors import OptionError
from ecgz.formats.source import Source
from ecgz.record import Placement, Record, Track
from ecgz.signals.limb_leads import WithLimbLeads, find_leads
from ecgz.signals.selection import Leads


def _stored_numbers(source: Source, leads: Leads) -> list[int]:
    """The signals that are asked for, with its pair in place of a lead that is derived."""
    shown, found = find_leads(source, leads)
    numbers: list[int] = []
    for number in (number for number in found if number is not None):
        numbers += (shown.terms_of(number) if isinstance(shown, WithLimbLeads) else None) or [number]
    return list(dict.fromkeys(numbers))


def _require_counts(source: Source) -> None:
    from ecgz.formats.arrays.restore import signal_arrays

    if any(array.is_float or array.records > 1 for array in signal_arrays(source)):
        raise OptionError(f"{source.label}: --leads cannot be used with floats or a stack; slice the array")


def only_leads(source: Source, leads: Leads) -> Source:
    """The same samples in the same scales, but only of these leads. All else is listed as omitted."""
    if source.descriptor:
        _require_counts(source)
    whole = source.record
    new_number = {number: new for new, number in enumerate(_stored_numbers(source, leads))}
    rows: dict[int, list[int]] = {}  # the leads that are kept of each track
    placements: dict[int, list[Placement]] = {}
    for number, new in new_number.items():
        for track, lead, start in whole.leads_of[number]:
            rows.setdefault(track, []).append(lead)
            placements.setdefault(track, []).append(Placement(new, start))
    kept = list(rows)
    tracks = (Track(tuple(whole.tracks[n].leads[row] for row in rows[n]), tuple(placements[n])) for n in kept)

    def read(track: int, start: int, stop: int) -> Samples:
        return source.read(kept[track], start, stop)[rows[kept[track]]]

    others = [signal.name or str(n) for n, signal in enumerate(whole.signals) if n not in new_number]
    omitted = [f"the signals {', '.join(others)}"] if others else []
    omitted += (f"all else in {file.name}" for file in source.files)
    return replace(
        source,
        record=Record(whole.name, tuple(whole.signals[number] for number in new_number), tuple(tracks)),
        read=read,
        files=(),
        lossy_files=None,
        descriptor="",
        embedded=frozenset(),
        archive=None,
        omitted=[*source.omitted, *omitted],
        non_ecg=[
            each._replace(track=kept.index(each.track), lead=rows[each.track].index(each.lead))
            for each in source.non_ecg
            if each.lead in rows.get(each.track, ())
        ],
    )
