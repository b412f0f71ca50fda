"""What the explorer's page can ask about one input. Whatever reads the whole record is done once."""

from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from ecgz.api.beat_table import BeatTable
from ecgz.api.beat_table.indexing import beat_index
from ecgz.arrays import Floats, Mask
from ecgz.codecs.beat_index.leads import rhythm_lead
from ecgz.errors import OptionError
from ecgz.formats.metadata import annotations_of
from ecgz.formats.source import Source
from ecgz.signals.limb_leads import WithLimbLeads
from ecgz.signals.selection import choose_signals
from ecgz.store.read.archive_reader import archive_of
from ecgz.system.threads import Once
from ecgz.view.codebooks import Codebook, found_codebook, stored_codebooks
from ecgz.view.heading import recorded_at
from ecgz.view.layout import LINE_WIDTH, Panel, arrange, twelve_leads
from ecgz.view.leads import Lead, Trace, leads_of, traces_of
from ecgz.view.notes import Notes
from ecgz.view.wording import fidelity_of, shortened, title_of

Answer = dict[str, Any]

_OVERVIEW_COLUMNS = 900
_MOST_NOTES, _MOST_SHAPES = 400, 64
_MOST_WAVES, _MOST_SIMILAR = 3000, 12
_LONGEST_TWELVE = 10.001  # seconds
_LONGEST_PAUSE = 120.0  # seconds
_SAME_BEAT = 0.05  # seconds; two inputs may put one beat a few samples apart


class Recording:
    def __init__(self, source: Source, lead: str | None) -> None:
        self.source, self.leads = source, leads_of(source)
        self.duration = max(lead.duration for lead in self.leads)
        number = rhythm_lead(source.record.signals) if lead is None else choose_signals(source, lead)[0]
        self.first_lead = self.leads[number or 0]
        self._table = Once(partial(BeatTable, source, lead))
        self._adaptation = Once(self._adapt)
        self._index = Once(partial(beat_index, source))
        twelve = twelve_leads(leads_of(WithLimbLeads(source)))
        self._twelve = twelve if twelve and twelve["II"].in_millivolts else {}
        self._notes = Once(lambda: Notes(annotations_of(source)))
        self._stored = {lead: Once(partial(stored_codebooks, lead)) for lead in self.leads}
        self._found = {lead: Once(partial(self._find_codebook, lead)) for lead in self.leads}

    def _adapt(self) -> tuple[Floats, Mask]:
        return self._table.get().width, self._table.get().wide

    def _find_codebook(self, lead: Lead) -> Codebook:
        self._adaptation.get()  # it reads the complexes, which two threads should not do at once
        return found_codebook(lead, self._table.get())

    def describe(self) -> Answer:
        return {
            "title": title_of(self.source),
            "fidelity": fidelity_of(self.source),
            "recorded": recorded_at(self.source),
            "has_twelve": bool(self._twelve),
            "warnings": self.source.all_warnings,
            "duration": self.duration,
            "lead": self.first_lead.number,
            "leads": [{"name": lead.name, "units": lead.units, "fs": lead.signal.fs} for lead in self.leads],
        }

    def sections(self) -> Answer:
        archive = archive_of(self.source)
        sizes = archive.section_sizes() if archive else {}
        return {"sections": sorted(sizes.items(), key=lambda section: section[1])}

    def notes(self, start: float, stop: float) -> Answer:
        notes = self._notes.get().within(start, stop)
        if len(notes) > _MOST_NOTES:
            notes = [note for note in notes if note.text][:_MOST_NOTES]
        waves = self._notes.get().waves(start, stop)
        return {
            "waves": [*map(asdict, waves)] if len(waves) <= _MOST_WAVES else [],
            "notes": [{**asdict(note), "text": shortened(note.text, 48)} for note in notes],
            "statements": shortened(self._notes.get().statements, 600),
        }

    def twelve(self, start: float, stop: float) -> Answer:
        """Return three rows of four panels, each centred on its own median."""
        if not (self._twelve and 0 < stop - start <= _LONGEST_TWELVE):
            raise OptionError(
                f"The standard layout needs twelve leads, and at most {_LONGEST_TWELVE:g} seconds."
            )
        (line,) = arrange(self._twelve, [], start, stop, LINE_WIDTH / (stop - start))
        traces = dict(zip(leads := [*self._twelve.values()], traces_of(leads, start, stop), strict=True))

        def drawn(panel: Panel) -> Answer:
            trace = traces[panel.lead].within(panel.start, panel.stop)
            times, values = trace.outline(_OVERVIEW_COLUMNS)
            level = np.median(trace.valid) if len(trace.valid) else 0
            return {"name": panel.name, "start": panel.start, "times": times, "values": values - level}

        return {"start": start, "stop": stop, "rows": [[*map(drawn, row)] for row in line.rows]}

    def similar(self, time: float) -> Answer:
        """Return the beats most like the one at `time`, by their Hermite coefficients, nearest first."""
        index = self._index.get()
        rows, distances = index.most_like(index.row_at(time), _MOST_SIMILAR + 1)
        return {"times": index.time[rows[1:]], "distances": distances[1:], "wide": index.wide[rows[1:]]}

    def beats(self, start: float, stop: float, *, measured: bool) -> Answer:
        times = self._table.get().time
        chosen = slice(*np.searchsorted(times, [start, stop]))
        return {"times": times[chosen], "wide": self._adaptation.get()[1][chosen] if measured else []}

    def beat(self, time: float, step: str, *, measured: bool) -> Answer:
        """Return the nearest beat, or the next, the previous or the next wide one; {} if there is none."""
        table = self._table.get()
        times = table.time
        if step == "nearest":
            numbers = np.argsort(abs(times - time), kind="stable")
        elif step == "previous":
            numbers = np.flatnonzero(times < time - _SAME_BEAT)[::-1]
        elif step in ("next", "wide"):
            numbers = np.flatnonzero(
                (times > time + _SAME_BEAT) & (step == "next" or self._adaptation.get()[1])
            )
        else:
            raise OptionError("there is no such step")
        if not len(numbers):
            return {}
        number = int(numbers[0])
        answer = {"number": number + 1, "count": len(table), "time": times[number]}
        if number and self._is_unbroken(times[number - 1], times[number]):
            answer["rr"] = table.rr[number]
        if measured:
            widths, wide = self._adaptation.get()
            answer |= {"width": widths[number], "wide": wide[number]}
        return answer

    def _is_unbroken(self, start: float, stop: float) -> bool:
        """Tell whether the signal between two beats has no gap, which could pass for a pause."""
        return stop - start < _LONGEST_PAUSE and not self.first_lead.trace(start, stop).gaps(0)

    def widths(self) -> Answer:
        table, (widths, wide) = self._table.get(), self._adaptation.get()
        numbers = Trace(0, 1, widths).outline(_OVERVIEW_COLUMNS)[0].astype(int)
        _, firsts = np.unique(table.time[wide] * _OVERVIEW_COLUMNS // self.duration, return_index=True)
        return {
            "lead": table.lead,
            "times": table.time[numbers],
            "widths": widths[numbers],
            "wide_times": table.time[wide][firsts],
            "wide_count": wide.sum(),
            "count": len(table),
        }

    def codebook(self, lead: Lead, time: float) -> Answer:
        """Return the codebook in force at `time`, and with each shape the next beat that has it."""
        books = (book for book in self._stored[lead].get() if book.start <= time < book.stop)
        book = next(books, None) or self._found[lead].get()
        shapes = []
        for codeword, shape in book.shapes.items():
            if len(times := book.times[book.codewords == codeword]):
                following = times[np.searchsorted(times, time + _SAME_BEAT) % len(times)]
                places, values = Trace(0, len(shape), shape).outline(120)
                shapes.append(
                    {"codeword": codeword, "count": len(times), "next": following, "x": places, "y": values}
                )
        shapes.sort(key=lambda shape: -shape["count"])
        return {
            "stored": book.is_stored,
            "start": book.start,
            "stop": book.stop,
            "size": len(shapes),
            "shapes": shapes[:_MOST_SHAPES],
            "without": (book.codewords < 0).sum(),
            "chosen": book.codewords[abs(book.times - time).argmin()] if len(book.times) else -1,
        }
