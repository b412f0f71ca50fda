"""What `--signals-only` lets through: samples, scales, and names and beat labels that are on a list."""

import hashlib
import re
from dataclasses import replace

from ecgz.errors import MissingExtraError
from ecgz.formats.metadata import annotations_of
from ecgz.formats.source import Described, Source
from ecgz.leads import is_lead_word
from ecgz.metadata import Metadata
from ecgz.record import Annotation, Signal, voltage_unit
from ecgz.signals.overlay import Overlay, origin_of
from ecgz.signals.selection import read_signals

_BEAT_SYMBOLS = frozenset("NLRBAaJSVrFejnE/fQ?")
_ELECTRODES = r"di{1,3}|mav[rlf]|m?v|mv[1-9]r|v?[xyz]|mcl|cm|cc|cs|cb|ca|es|as|ai|[a-h]"
_QUANTITIES = (
    "ecg|ekg|egm|eeg|emg|eog|eda|ppg|pcg|scg|pleth|resp|respiration|airflow|flow|co2|spo2|sao2|temp|temperature"
    "|bp|abp|art|pap|cvp|icp|nibp|hr|hrv|rr|pulse|acc|accel|accelerometer|gyro|marker|status|noise|pace|pacing"
)
_QUALIFIERS = (
    "lead|ch|chan|channel|sig|signal|group|record|rhythm|median|average|representative|beat|derived|raw"
    "|filtered|modified|chest|limb|abdomen|thorax|direct|left|right|la|ra|ll|rl"
    "|his|hra|rv|rva|lv|abl|m|p|prox|mid|dist"
)
_KNOWN_WORD = re.compile(
    rf"(?:{_ELECTRODES}|{_QUANTITIES}|{_QUALIFIERS})[0-9]{{0,2}}", re.IGNORECASE | re.ASCII
)
_SEPARATORS = re.compile(r"[ _+:/()-]+")
_NUMBERING = re.compile(r"(?:^|[ _])[0-9]{1,2}(?:-[0-9]{1,2})?\Z")  # as in "ECG 1" or "CS 9-10"
_KNOWN_UNITS = re.compile(
    r"|nu|adu|au|a\.u\.|counts?|%|[mk]?(?:g|s|l|pa|hz|ohm)|mmhg|cmh2o|bpm|deg_?c|°c|us|l/min|m/s\^?2|deg/s",
    re.IGNORECASE,
)
_KNOWN_ANNOTATORS = ("", "atr", "qrs", "ari", "ann", "man", "gqrs", "sqrs", "wqrs", "xqrs")
_NAMING_SAMPLES = 1 << 16


def _is_known(word: str) -> bool:
    return bool(_KNOWN_WORD.fullmatch(word)) or is_lead_word(re.sub(r"[0-9]{1,2}\Z", "", word))


def _known_name(name: str, number: int) -> str:
    """Return a signal's name if all its words are known, and else those of them that are."""
    words = [word for word in _SEPARATORS.split(_NUMBERING.sub("", name)) if word]
    if all(map(_is_known, words)):
        return name
    known = [word for word in words if _is_known(word) and (len(word) > 1 or word == "I")]
    return " ".join(known) or f"signal {number}"


def _known_signal(signal: Signal, number: int) -> Signal:
    units = voltage_unit(signal.units) or (signal.units if _KNOWN_UNITS.fullmatch(signal.units) else "")
    return replace(signal, name=_known_name(signal.name, number), units=units)


def _beat_labels(source: Source) -> list[Annotation]:
    """Return the beats' times and symbols, without text, and with annotators of unknown names numbered."""
    try:
        beats = [each for each in annotations_of(origin_of(source)) if each.symbol in _BEAT_SYMBOLS]
    except MissingExtraError:  # only DICOM needs an extra, and it has no beat symbols
        return []
    annotators = {
        name: name if name in _KNOWN_ANNOTATORS else f"ann{number}"
        for number, name in enumerate(dict.fromkeys(each.annotator for each in beats), 1)
    }
    return [Annotation(each.time, each.symbol, "", annotators[each.annotator], each.signal) for each in beats]


class SignalsOnly(Overlay):
    """A source of which writers can learn nothing but its signals, its beat labels and `metadata`."""

    def __init__(self, base: Source, metadata: Metadata | None = None) -> None:
        before = base.record.signals
        signals = tuple(map(_known_signal, before, range(len(before))))
        super().__init__(base, replace(base.record, name="record", signals=signals), base.read)
        self.described = Described(metadata or Metadata(), _beat_labels)
        changed = [
            str(number)
            for number, (old, new) in enumerate(zip(before, signals, strict=True))
            if old.name != new.name or (old.units and not new.units)
        ]
        if changed:
            cause = "words that are not known as a lead or a unit are left out of signals"
            self.warnings.append(f"{self.label}: {cause} {', '.join(changed)}")

    def file_stem(self) -> str:
        """Return a name that follows from the samples alone, so that many records can share a folder."""
        return f"ecg_{samples_key(self).hex()[:16]}"


def samples_key(source: Source) -> bytes:
    """Return a hash of each signal's length and of the samples about its middle."""
    digest = hashlib.sha256()
    for number, signal in enumerate(source.record.signals):
        middle = max(0, signal.length - _NAMING_SAMPLES) // 2
        samples = read_signals(source, [number], middle, min(signal.length, middle + _NAMING_SAMPLES))
        digest.update(signal.length.to_bytes(8) + samples.astype("<i4").tobytes())
    return digest.digest()
