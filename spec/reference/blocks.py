"""blocks.md: which model and codec a chunk has, and wavelet blocks."""

from itertools import accumulate

from . import beat_model, mapped, paper_models, predictive, sliced, tabled
from .container.description import Signal
from .matrix import CORRECTIONS, RESIDUAL, Parameters, matrix, row
from .notation import bits, clamp, require
from .streams import Stream
from .template import Model, Template, template_of, whole_rate

STORED, PREDICTIVE, WAVELET, MAPPED, TABLED, SLICED = range(6)
CODEC_SECTIONS = {
    STORED: {6, 8, 12},
    PREDICTIVE: {6, 8, 12},
    WAVELET: {6, 7, 8, 9, 12},
    MAPPED: {6, 8, 12},
    TABLED: {6, 8, 12},
    SLICED: {6, 8, 12},
}
MODEL_SECTIONS = {
    0: set(),
    1: beat_model.SECTIONS,
    2: paper_models.HERMITE_SECTIONS,
    3: paper_models.VQ_SECTIONS,
}


def decode_model(kind: int, sections: dict[int, bytes], leads: list[Signal], length: int) -> Model | None:
    require(kind in MODEL_SECTIONS, f"model kind {kind} needs a newer reader")
    require(sections.keys() <= MODEL_SECTIONS[kind], "a model's section needs a newer reader")
    if kind == 0:
        return None
    decode = {1: beat_model.decode, 2: paper_models.decode_hermite, 3: paper_models.decode_vq}[kind]
    return decode(sections, len(leads), length, whole_rate(leads[0].rate))


def decode_block(
    codec: int,
    sections: dict[int, bytes],
    leads: list[Signal],
    length: int,
    model: Model | None,
    offset: int,
    non_ecg: bytes = b"",
) -> list[list[int]]:
    require(codec in CODEC_SECTIONS, f"codec {codec} needs a newer reader")
    require(sections.keys() <= CODEC_SECTIONS[codec], "a block's section needs a newer reader")
    template = model and template_of(model, whole_rate(leads[0].rate), offset, length)
    if codec == WAVELET:
        samples = wavelet_block(sections, leads, length, template)
    else:
        samples = exact_block(codec, sections.get(6, b""), len(leads), length, template)
    if sections.get(12):
        put_exact_samples(samples, sections[12], non_ecg)
    if sections.get(8):
        for lead, n in predictive.gaps(sections[8], len(leads), length):
            require(leads[lead].invalid is not None, "a gap is in a lead that has no invalid code")
            samples[lead][n] = leads[lead].invalid
    return samples


def put_exact_samples(samples: list[list[int]], section: bytes, non_ecg: bytes) -> None:
    places = sorted(predictive.gaps(non_ecg, len(samples), len(samples[0])))
    require(places and section[0] in (STORED, PREDICTIVE), "the exact samples are malformed")
    (values,) = exact_block(section[0], section[1:], 1, len(places), None)
    for (lead, n), value in zip(places, values, strict=True):
        samples[lead][n] = value


def exact_block(
    codec: int, data: bytes, leads: int, length: int, template: Template | None
) -> list[list[int]]:
    if codec == STORED:
        return predictive.stored_block(data, leads, length)
    if codec == TABLED:
        return tabled.tabled_block(data, leads, length)
    if codec == SLICED:
        return sliced.sliced_block(data, leads, length, template)
    if codec == MAPPED:
        return mapped.mapped_block(data, leads, length, template)
    return predictive.predictive_block(data, leads, length, template)


def wavelet_block(
    sections: dict[int, bytes], leads: list[Signal], length: int, template: Template | None
) -> list[list[int]]:
    stream, corrections = Stream(sections.get(6, b"")), Stream(sections.get(7, b""))
    flags = stream.unsigned(len(leads))
    lossy = [number for number, flag in enumerate(flags) if not flag]
    exact = [number for number, flag in enumerate(flags) if flag]
    levels = stream.field(4)
    require(lossy, "a wavelet block has no lossy lead")
    require(levels <= 12 and length >= 2**levels, "a wavelet block has too many levels")
    offsets = list(accumulate(stream.signed(len(lossy))))
    octave, phases = bits(whole_rate(leads[0].rate)), template.phases if template else ()
    residual = matrix(stream, len(lossy), Parameters(length, levels, RESIDUAL, octave, phases))

    samples: list[list[int]] = [[] for _ in leads]
    for number, offset, values in zip(lossy, offsets, residual.rows, strict=True):
        lead, model = leads[number], template.signal[number] if template else [0] * length
        step = corrections.number()
        correction = (
            row(corrections, Parameters(length, 0, CORRECTIONS, octave, phases)) if step else [0] * length
        )
        lowest, highest, invalid = lead.lowest, lead.highest, lead.invalid
        for n in range(length):
            x = clamp((((values[n] << residual.shift) + model[n] + 8) >> 4) + offset, lowest, highest)
            x = clamp(x + correction[n] * step, lowest, highest)
            if x == invalid and lowest < highest:
                x += 1 if x < highest else -1
            samples[number].append(x)

    if exact:
        data = sections.get(9, b"")
        require(data and data[0] in (STORED, PREDICTIVE), "the exact leads are missing")
        theirs = template and Template([template.signal[number] for number in exact], template.phases)
        for number, values in zip(
            exact, exact_block(data[0], data[1:], len(exact), length, theirs), strict=True
        ):
            samples[number] = values
    return samples
