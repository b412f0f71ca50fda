"""Decodes a block of any codec. The wavelet codec is imported when an archive first needs it."""

import numpy as np

from ecgz.arrays import Samples
from ecgz.codecs import gaps, stored
from ecgz.codecs.contract import Block, BlockCodec, Model, Section, Template
from ecgz.codecs.models.loading import phases_of, template_of, whole_rate
from ecgz.errors import ArchiveError
from ecgz.kernels import predictive
from ecgz.record import Track

_PIECE = 1 << 12  # samples of a template that are rendered at a time


def slice_length(block: Block) -> int:
    """Return how many samples of a sliced block decode on their own."""
    return predictive.slice_length(block.sections.get(Section.RESIDUAL, b""), block.length)


def decode_block(
    block: Block, offset: int, track: Track, model: Model | None, part: range | None = None
) -> Samples:
    """The samples of a block that starts `offset` samples into its span.

    A `part` is whole slices of a sliced block, or any range of a wavelet block.
    """
    part, leads = part or range(block.length), len(track.leads)
    template = template_of(model, track, offset + part.start, offset + part.stop)
    data = block.sections.get(Section.RESIDUAL, b"")
    if block.codec == BlockCodec.WAVELET:
        samples = _decode_wavelet(block, offset, track, model, template, part)
    elif block.codec == BlockCodec.SLICED:
        samples = predictive.decode_slices(data, leads, block.length, part, template)
    else:
        samples = _decode_exact(block.codec, data, leads, block.length, template)
    if exact := block.sections.get(Section.EXACT_SAMPLES):
        marks = gaps.unpack(block.sections.get(Section.NON_ECG, b""), leads, block.length)
        if not marks.any() or exact[0] > BlockCodec.PREDICTIVE:
            raise ArchiveError("a block's exact samples are malformed")
        (values,) = _decode_exact(exact[0], exact[1:], 1, int(marks.sum()), None)
        rows, places = marks.nonzero()
        inside = (part.start <= places) & (places < part.stop)
        samples[rows[inside], places[inside] - part.start] = values[inside]
    if runs := block.sections.get(Section.GAPS):
        for row, missing, lead in zip(
            samples, gaps.unpack(runs, leads, block.length, part), track.leads, strict=True
        ):
            if lead.invalid is not None:
                row[missing] = lead.invalid
            elif missing.any():
                raise ArchiveError("a lead with no invalid code has gaps")
    return samples


def _decode_exact(codec: int, data: bytes, leads: int, length: int, template: Template | None) -> Samples:
    if codec in (BlockCodec.PREDICTIVE, BlockCodec.MAPPED, BlockCodec.TABLED):
        return predictive.decode_block(codec, data, leads, length, template)
    if codec == BlockCodec.STORED:
        return stored.decode(data, leads, length)
    raise ArchiveError(f"codec {codec} cannot hold exact samples")


def _decode_wavelet(
    block: Block, offset: int, track: Track, model: Model | None, template: Template | None, part: range
) -> Samples:
    from ecgz.kernels.wavelet import block as wavelet_block

    stop, is_whole = offset + block.length, len(part) == block.length
    if model is not None and template and not is_whole:
        # Every coefficient is read, and its context is its phase.
        template = template._replace(phase=phases_of(model, track, offset, stop))
    residual, corrections, exact = (
        block.sections.get(section, b"")
        for section in (Section.RESIDUAL, Section.CORRECTIONS, Section.EXACT_LEADS)
    )
    is_lossy, rows = wavelet_block.decode_block(
        residual, corrections, track.leads, block.length, template, whole_rate(track), part
    )
    if is_lossy.all():
        return rows
    if not exact or exact[0] > BlockCodec.PREDICTIVE:
        raise ArchiveError("a wavelet block lacks its exact leads")
    if model is not None and template:
        # Exact leads decode whole. A piece at a time, the other leads' template is never all in memory.
        starts = range(offset, stop, _PIECE)
        pieces = (
            [template.signal] if is_whole else (model.render(at, min(at + _PIECE, stop)) for at in starts)
        )
        template = template._replace(signal=np.hstack([piece[~is_lossy] for piece in pieces]))
    exact_rows = _decode_exact(exact[0], exact[1:], len(is_lossy) - len(rows), block.length, template)
    samples = np.empty((len(is_lossy), len(part)), np.int32)
    samples[is_lossy], samples[~is_lossy] = rows, exact_rows[:, part.start : part.stop]
    return samples
