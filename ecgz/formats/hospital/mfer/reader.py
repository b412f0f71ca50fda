"""An MFER file as a recording. Its samples are read in pieces, so it may have any length."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial
from itertools import accumulate

import numpy as np

from ecgz.arrays import Samples
from ecgz.errors import InputError
from ecgz.formats.data import Data
from ecgz.formats.entry import Request
from ecgz.formats.held_leads import BEAT, Leads, record_name
from ecgz.formats.hospital.mfer.frames import Channel, Frame, frames_of
from ecgz.formats.hospital.mfer.tags import Item, Tag, first_recording, items_of
from ecgz.formats.lossy_marks import LOSSY_MARK
from ecgz.formats.packing import sample_blocks
from ecgz.formats.packing.cuts import pieces_of
from ecgz.formats.source import Cut, LeadRange, Literal, LossyOutcome, Source, SourceFile

_STEP_BYTES = 1 << 20
_LONGEST_SHORT_VALUE = 0x7F
_FILLERS = b"\0\x1a\xff \r\n"
_LONGEST_GAP = 7 * 24 * 3600  # seconds; a pointer beyond this is taken for damage

Place = tuple[int, int, Literal | Cut]


@dataclass
class _Run:
    """Frames of the same channels that follow one another without a gap."""

    channels: tuple[Channel, ...]
    time: Fraction
    offsets: list[int] = field(default_factory=list)
    firsts: list[int] = field(default_factory=lambda: [0])  # each frame's first sequence, and the end
    ranges: list[LeadRange] = field(default_factory=list)

    @property
    def sequence_bytes(self) -> int:
        return sum(channel.block.size for channel in self.channels)

    @property
    def end(self) -> Fraction:
        first = self.channels[0]
        return self.time + self.firsts[-1] * first.block.length / Fraction(first.signal.fs)

    def declare(self, leads: Leads) -> None:
        for channel in self.channels:
            signal = replace(channel.signal, length=self.firsts[-1] * channel.block.length)
            group, start = (BEAT, 0) if channel.is_beat else ("", round(self.time * Fraction(signal.fs)))
            shown = channel.is_shown
            self.ranges.append(leads.declare(signal, group, start) if shown else leads.declare_hidden(signal))

    def places(self) -> Iterator[Place]:
        blocks = [channel.block for channel in self.channels]
        parameters = sample_blocks.parameters(blocks)
        for offset, first, stop in zip(self.offsets, self.firsts, self.firsts[1:], strict=False):
            ranges = tuple(
                each._replace(start=first * block.length, length=(stop - first) * block.length)
                for each, block in zip(self.ranges, blocks, strict=True)
            )
            size = (stop - first) * self.sequence_bytes
            yield offset, offset + size, Cut(sample_blocks.CODING, parameters, ranges, size)

    def fill(self, data: Data, number: int, start: int, out: Samples) -> None:
        """Put a channel's samples from `start` on into `out`."""
        block, width = self.channels[number].block, self.sequence_bytes
        dtype = block.dtype(is_signed=self.channels[number].is_signed)
        skipped = [*accumulate((each.block.size for each in self.channels), initial=0)][number]
        while len(out):
            sequence, within = divmod(start, block.length)
            frame = bisect_right(self.firsts, sequence) - 1
            offset = self.offsets[frame] + (sequence - self.firsts[frame]) * width + skipped
            count = min(len(out) // block.length, self.firsts[frame + 1] - sequence, _STEP_BYTES // width)
            if within or not count:
                length = min(len(out), block.length - within)
                part = data.read(offset + within * dtype.itemsize, length * dtype.itemsize)
                out[:length] = np.frombuffer(part, dtype)
            else:
                length, part = count * block.length, data.read(offset, (count - 1) * width + block.size)
                shape = count, block.length
                out[:length].reshape(shape)[:] = np.ndarray(shape, dtype, part, 0, (width, dtype.itemsize))
            start, out = start + length, out[length:]


def _runs(frames: Iterable[Frame], leads: Leads) -> list[_Run]:
    """Join the rhythm's frames, and put the beats after them. Time counts from the rhythm's first frame."""
    rhythm: list[_Run] = []
    beats: list[_Run] = []
    origin = None
    for frame in frames:
        if all(channel.is_beat for channel in frame.channels):
            beats.append(run := _Run(frame.channels, Fraction(0)))
        else:
            origin = (frame.time or 0) if origin is None else origin
            end = rhythm[-1].end if rhythm else Fraction(0)
            time = end if frame.time is None else frame.time - origin
            if not 0 <= time <= end + _LONGEST_GAP:
                raise InputError(
                    f"{leads.label}: puts the samples at byte {frame.offset} at an impossible time"
                )
            is_next = abs(time - end) * frame.channels[0].signal.fs < 0.5
            if not (rhythm and is_next and rhythm[-1].channels == frame.channels):
                rhythm.append(_Run(frame.channels, time))
            run = rhythm[-1]
        run.offsets.append(frame.offset)
        run.firsts.append(run.firsts[-1] + frame.sequences)
    return rhythm + beats


def open_mfer(data: Data, request: Request) -> Source:
    name, leads, items = (
        request.name or "record.mwf",
        Leads(data.label),
        list(first_recording(items_of(data))),
    )
    if not any(item.tag in (Tag.DATA, Tag.END) for item in items):
        raise InputError(f"{data.label}: is cut short: it ends before its waveform data")
    runs, rows = _runs(frames_of(items, leads), leads), defaultdict[int, list[tuple[_Run, int]]](list)
    for run in runs:
        run.declare(leads)
        for number, each in enumerate(run.ranges):
            rows[each.track].append((run, number))
    if any(part.strip(_FILLERS) for part in data.chunks(items[-1].offset + items[-1].size, data.size)):
        leads.leave_unread("what follows its first recording")
    if not runs and not leads.caveats:
        leads.note("holds no waveforms")

    def read(track: int, start: int, stop: int) -> Samples:
        samples = np.empty((len(rows[track]), stop - start), np.int32)
        for (run, number), out in zip(rows[track], samples, strict=True):
            run.fill(data, number, start, out)
        return samples

    places = [place for run in runs for place in run.places()]
    return Source(
        "mfer",
        data.label,
        leads.record(record_name(name)),
        read,
        (SourceFile(name, pieces_of(data, places), original=data.whole),),
        partial(_lossy_files, name, data, places, items[0]),
        was_lossy=any(item.tag == Tag.COMMENT and LOSSY_MARK.encode() in item.value for item in items),
        caveats=leads.caveats,
    )


def _lossy_files(
    name: str, data: Data, places: list[Place], first: Item, outcome: LossyOutcome
) -> tuple[SourceFile, ...]:
    """Return the file with the lossy mark as a comment, after any preamble and before any character set."""
    text = f"{LOSSY_MARK} {outcome.note}".encode()[:_LONGEST_SHORT_VALUE]
    offset = first.offset + first.size if (first.tag, first.head) == (Tag.PREAMBLE, 0) else 0
    mark = offset, offset, Literal.of(bytes([Tag.COMMENT, len(text)]) + text)
    return (SourceFile(name, pieces_of(data, [mark, *places])),)
