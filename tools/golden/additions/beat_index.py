"""The beat index: in a model, in a block of its own range, in the first of several blocks, in the tail."""

from pathlib import Path
from unittest import mock

import wfdb

import ecgz
from ecgz.codecs.span_input import SpanInput
from spec.reference import beat_index
from spec.reference.container import archive, chunks
from tests.spec.features import watching
from tools.golden.signals import beats


@watching(archive, "read")
def _indexes(result, blob):
    shown = {}
    for index in beat_index.read(result, blob):
        chunk, bases = index.chunk, {(beat.scale, beat.shift) for beat in index.beats}
        is_varied = len(bases) > 2 and len({beat.wide for beat in index.beats}) > 1
        if chunk.kind >= chunks.MODEL:
            shown["beat-index-in-model"] = is_varied
        elif not chunk.whole:
            shown["beat-index-in-tail"] = is_varied
        else:
            has_more = index.stop > chunk.start + chunk.length
            shown["beat-index-over-blocks" if has_more else "beat-index-in-block"] = is_varied
    return shown


def _archived(seed: int, count: int, **options: object) -> bytes:
    samples = beats(seed, count, leads=2, breathing=0.15, swaying=0.05, ectopic=5, notches=4)
    samples[len(samples) // 2 :][:20, 1] = -32768
    described = {"fs": 125, "gain": 200, "units": "mV", "names": ["V1", "II"], "invalid": -32768}
    return ecgz.compress(samples, **described, **options, beat_index=True)


def _over_blocks(_: Path, seed: int) -> bytes:
    with mock.patch.object(SpanInput, "block_length", 512):
        return _archived(seed, 16, level="fast")


def _embedded(folder: Path, seed: int) -> bytes:
    """Archive a FLAC record, with an index although that is large beside so short a record."""
    samples = beats(seed, 40, gain=8000, noise=300, ectopic=5, notches=4).astype(int)
    scales = {"fmt": ["516"], "adc_gain": [200], "baseline": [0]}
    wfdb.wrsamp("rec", 125, ["mV"], ["II"], d_signal=samples, write_dir=str(folder), **scales)
    with mock.patch("ecgz.store.write.lossless._INDEX_SHARE", 1):
        return ecgz.compress(folder / "rec.hea", level="fast")


RECIPES = {
    "beat-index-in-tail": _embedded,
    "beat-index-in-model": lambda _, seed: _archived(seed, 40, rms=20),
    "beat-index-in-block": lambda _, seed: _archived(seed, 16, level="fast"),
    "beat-index-over-blocks": _over_blocks,
}
