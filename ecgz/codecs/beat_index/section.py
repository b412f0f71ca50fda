"""The Hermite index section (spec/beat-index.md).

In a model's chunk it shares the model's R peaks and codewords. In a block it has R peaks of its own.
"""

import numpy as np

from ecgz.arrays import Indices
from ecgz.codecs.beat_index.descriptors import Descriptors
from ecgz.codecs.contract import MAX_SPAN_VALUES, ModelKind, Section, Sections
from ecgz.codecs.models.loading import decode_model, whole_rate
from ecgz.errors import ArchiveError
from ecgz.kernels.beat_index import COLUMNS, code_descriptors, code_peaks
from ecgz.kernels.integers import StreamReader, StreamWriter
from ecgz.record import Track

_STEP_BITS = 7
_MOST_BEATS_A_SECOND = 8


def model_beats(kind: int, sections: Sections, track: Track, length: int) -> tuple[Indices, Indices]:
    """A model's R peaks, and for the beat model their codewords. Its codebook is not decoded for them."""
    if kind == ModelKind.BEATS:
        from ecgz.codecs.models.beats.model import read_beats

        return read_beats(sections, length)
    model = decode_model(kind, sections, track, length)
    peaks = model.positions if model else np.empty(0, np.int64)
    return peaks, np.full(len(peaks), -1, np.int64)


def write_shared(beats: Descriptors, track: Track) -> bytes:
    """Write the index section of a model's chunk."""
    return _finish(StreamWriter(), beats, track)


def write_own(beats: Descriptors, track: Track, length: int, block_length: int) -> bytes:
    """Write the index section of the first block of a span of `length` samples."""
    writer = StreamWriter()
    writer.field(length != block_length, 1)
    if length != block_length:
        writer.number(length)
    writer.number(len(beats.peaks))
    if not code_peaks(writer, beats.peaks, length):
        raise ValueError("the R peaks must rise, and lie within their span")
    return _finish(writer, beats, track)


def _finish(writer: StreamWriter, beats: Descriptors, track: Track) -> bytes:
    writer.field((beats.lead << _STEP_BITS) | beats.step_code, _lead_bits(track) + _STEP_BITS)
    if not code_descriptors(writer, beats.rows, beats.codewords):
        raise ValueError("a beat's descriptor is out of range")
    return writer.finish()


def read_shared(kind: int, sections: Sections, track: Track, length: int) -> Descriptors:
    """Read the index in the chunk of a model of `length` samples."""
    peaks, codewords = model_beats(kind, sections, track, length)
    return _read_rest(StreamReader(sections[Section.HERMITE_INDEX]), track, peaks, codewords)


def read_own(data: bytes, track: Track, start: int, block_length: int) -> tuple[Descriptors, int]:
    """Read the index in a block that starts at sample `start`, and the sample at which its range ends."""
    reader = StreamReader(data)
    length = reader.number() if reader.field(1) else block_length
    count = reader.number()
    if not block_length <= length <= min(MAX_SPAN_VALUES // len(track.leads), track.length - start):
        raise ArchiveError("the beat index covers an impossible range")
    if count > min(_MOST_BEATS_A_SECOND * length // whole_rate(track) + 1, length):
        raise ArchiveError("the beat index has more beats than its range can hold")
    peaks = np.zeros(count, np.int64)
    if not code_peaks(reader, peaks, length):
        raise ArchiveError("the beat index has a beat outside its range")
    return _read_rest(reader, track, peaks, np.full(count, -1, np.int64)), start + length


def _read_rest(reader: StreamReader, track: Track, peaks: Indices, codewords: Indices) -> Descriptors:
    lead, step_code = divmod(reader.field(_lead_bits(track) + _STEP_BITS), 1 << _STEP_BITS)
    rows = np.zeros((len(peaks), COLUMNS), np.int32)
    is_placed = lead < len(track.leads) and track.placements[lead]
    if not (is_placed and step_code and code_descriptors(reader, rows, codewords)):
        raise ArchiveError("the beat index is malformed")
    return Descriptors(lead, step_code, peaks, codewords, rows)


def _lead_bits(track: Track) -> int:
    return (len(track.leads) - 1).bit_length()
