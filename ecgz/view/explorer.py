"""Answers the questions of the explorer's page, about one input or two."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from functools import partial

import numpy as np

from ecgz.errors import InputError, OptionError
from ecgz.formats.source import Source
from ecgz.system.threads import Once
from ecgz.view.differences import describe, error_between, find_worst, partners
from ecgz.view.leads import Lead, Trace
from ecgz.view.recording import Answer, Recording
from ecgz.view.transforms import Search, analyse

_LONGEST = 1000.0  # seconds in one answer
_COLUMNS = 3000  # the page asks for three times what it shows
_PROBE = 10.0  # seconds


class Query:
    def __init__(self, fields: Mapping[str, str]) -> None:
        self._fields = fields

    def text(self, name: str) -> str:
        return self._fields.get(name, "")

    def flag(self, name: str) -> bool:
        return self.text(name) == "true"

    def number(self, name: str) -> float:
        try:
            value = float(self.text(name))
        except ValueError:
            value = math.nan
        if not abs(value) < 1e12:
            raise OptionError(f"The {name.replace('_', ' ')} must be a number.")
        return value

    def index(self, name: str, count: int) -> int:
        if not 0 <= (value := self.number(name)) < count or value % 1:
            raise OptionError(f"The {name} must be a whole number from 0 to {count - 1}.")
        return int(value)

    def time_range(self) -> tuple[float, float]:
        start, stop = self.number("start"), self.number("stop")
        if not 0 <= stop - start <= _LONGEST:
            raise OptionError(f"A time range must be from 0 to {_LONGEST:g} seconds long.")
        return start, stop


def _drawn(trace: Trace) -> Answer:
    times, values = trace.outline(_COLUMNS)
    return {"times": times, "values": values}


class Explorer:
    def __init__(self, sources: Sequence[Source], lead: str | None = None) -> None:
        self._recordings = [Recording(source, lead) for source in sources]
        first, *rest = (recording.leads for recording in self._recordings)
        try:
            self._pairs = partners(first, rest[0]) if rest else {}
        except InputError:  # unrelated records can still stand side by side
            self._pairs = {}
        self._partners = self._pairs | {other: one for one, other in self._pairs.items()}
        self._largest = Once(partial(find_worst, self._pairs))
        self._questions: Mapping[str, Callable[[Query], Answer]] = {
            "records": self._records,
            "vault": lambda query: {},
            "trace": self._trace,
            "twelve": lambda query: self._recording(query).twelve(*query.time_range()),
            "similar": lambda query: self._recording(query).similar(query.number("time")),
            "complex": self._complex,
            "worst": self._worst,
            "notes": lambda query: self._recording(query).notes(*query.time_range()),
            "beats": lambda query: self._recording(query).beats(
                *query.time_range(), measured=query.flag("measured")
            ),
            "beat": lambda query: self._recording(query).beat(
                query.number("time"), query.text("step"), measured=query.flag("measured")
            ),
            "widths": lambda query: self._recording(query).widths(),
            "codebook": lambda query: self._recording(query).codebook(
                self._lead(query), query.number("time")
            ),
            "sections": lambda query: self._recording(query).sections(),
        }

    def answer(self, question: str, query: Query) -> Answer | None:
        """Answer one of the page's questions. Return None if there is no such question."""
        return self._questions[question](query) if question in self._questions else None

    def _recording(self, query: Query) -> Recording:
        return self._recordings[query.index("record", len(self._recordings))]

    def _lead(self, query: Query) -> Lead:
        leads = self._recording(query).leads
        return leads[query.index("lead", len(leads))]

    def _records(self, _query: Query) -> Answer:
        records = [recording.describe() for recording in self._recordings]
        for recording, record in zip(self._recordings, records, strict=True):
            partner_of = map(self._partners.get, recording.leads)
            record["partners"] = [partner and partner.number for partner in partner_of]
        return {"records": records, "comparable": bool(self._pairs), "alike": self._are_alike()}

    def _are_alike(self) -> bool:
        """Tell whether the inputs seem one recording: in the middle, they differ by less than they vary."""
        if not self._pairs:
            return False
        lead = self._recordings[0].first_lead
        lead = lead if lead in self._pairs else next(iter(self._pairs))
        middle = min(lead.duration, self._pairs[lead].duration) / 2
        trace, other = (one.trace(middle - _PROBE, middle + _PROBE) for one in (lead, self._pairs[lead]))
        errors = error_between(lead, trace, other)
        if not len(errors.valid):
            return lead.source.record.name == self._pairs[lead].source.record.name
        return bool(np.mean(errors.valid**2) <= np.var(trace.valid) / 2)

    def _trace(self, query: Query) -> Answer:
        lead, (start, stop) = self._lead(query), query.time_range()
        trace = lead.trace(start, stop)
        answer = {"own": _drawn(trace), "gaps": trace.gaps((stop - start) / 600)}
        if query.flag("linked") and (partner := self._partners.get(lead)):
            other = partner.trace(start, stop)
            errors = error_between(lead, *((trace, other) if lead in self._pairs else (other, trace)))
            answer |= {"other": _drawn(other), "error": _drawn(errors)}
        return answer

    def _complex(self, query: Query) -> Answer:
        search = Search(
            query.number("window"),
            (query.number("least_shift"), query.number("greatest_shift")),
            (query.number("least_scale"), query.number("greatest_scale")),
        )
        return asdict(analyse(self._lead(query), query.number("time"), search, query.index("count", 1000)))

    def _worst(self, _query: Query) -> Answer:
        worst = self._largest.get()
        if worst is None:
            return {"words": describe(worst)}
        return {
            "words": describe(worst),
            "time": worst.time,
            "leads": [worst.lead.number, self._pairs[worst.lead].number],
        }
