"""Adds the beat index to a span that has been coded."""

import numpy as np

from ecgz.arrays import Indices
from ecgz.beats.detection import bridge_gaps, detect_beats
from ecgz.codecs.beat_index import section
from ecgz.codecs.beat_index.descriptors import HIGHEST_RATE, Descriptors, describe
from ecgz.codecs.beat_index.leads import ecg_leads, lead_ii_first
from ecgz.codecs.contract import ModelKind, Section, Span
from ecgz.codecs.span_input import SpanInput
from ecgz.record import Track


def with_beat_index(span: Span, source: SpanInput) -> Span:
    """The span with an index of its beats, or as it is if it has no ECG lead or no beats."""
    if span.model_kind != ModelKind.NONE:
        peaks, codewords = section.model_beats(
            span.model_kind, span.model_sections, source.track, source.length
        )
        if beats := _describe_best_lead(source, _usable_leads(source.track), peaks, codewords):
            data = section.write_shared(beats, source.track)
            return span._replace(model_sections={**span.model_sections, Section.HERMITE_INDEX: data})
    first, *others = span.blocks
    if data := own_index(source, first.length):
        first = first._replace(sections={**first.sections, Section.HERMITE_INDEX: data})
        return span._replace(blocks=(first, *others))
    return span


def own_index(source: SpanInput, block_length: int) -> bytes:
    """An index section with R peaks of its own, for a block of this length; empty if there are no beats."""
    if not (leads := _usable_leads(source.track)):
        return b""
    peaks = _detect(source, leads)
    beats = _describe_best_lead(source, leads, peaks, np.full(len(peaks), -1, np.int64))
    return section.write_own(beats, source.track, source.length, block_length) if beats else b""


def _usable_leads(track: Track) -> list[int]:
    return (
        [lead for lead in ecg_leads(track.leads) if track.placements[lead]]
        if track.fs <= HIGHEST_RATE
        else []
    )


def _detect(source: SpanInput, leads: list[int]) -> Indices:
    if source.gaps is None and len(leads) == len(source.ecg):
        return detect_beats(source.ecg, source.track.fs)
    samples = source.ecg[leads]
    if source.gaps is not None:
        bridge_gaps(samples, source.gaps[leads])
    return detect_beats(samples, source.track.fs)


def _describe_best_lead(
    source: SpanInput, leads: list[int], peaks: Indices, codewords: Indices
) -> Descriptors | None:
    """The beats in lead II, or else in the first ECG lead that is not flat or invalid at every one."""
    for lead in lead_ii_first(source.track.leads, leads) if len(peaks) else ():
        beats = describe(source.ecg[lead], source.gaps_of(lead), lead, source.track.fs, peaks, codewords)
        if beats.step_code:
            return beats
    return None
