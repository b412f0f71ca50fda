"""Finds steady tones in what the beats leave of a span, and codes those that save bits."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ecgz.arrays import Floats, Singles
from ecgz.beats.clustering import BITS_PER_ERROR
from ecgz.codecs.models.beats.hum import FREQUENCY_BITS, PHASOR_UNITS, phasor_layout, segment_length
from ecgz.codecs.wavelet.matrix import MODEL_STEP_PER_DISTORTION, MatrixEncoder
from ecgz.kernels.integers import StreamWriter

_LOWEST_HZ = 12  # below lie the harmonics of a steady pulse
_MOST_PIECES = 16
_NEIGHBOURS = 32  # spectral lines to each side, for the floor under a peak
_RUN = 8
_MOST_TRIED = 4
_LEAST_SAVING = 64  # bits
_BITS_PER_ROW = 12  # about what even an empty row of phasors takes


@dataclass(frozen=True)
class Candidate:
    frequency: int
    rows: Floats  # as in `Tone.of`, in counts
    floors: Floats  # for each lead, the RMS of white noise as dense as the spectrum around the tone


def find_tones(residual: Singles, rate: int) -> list[Candidate]:
    """The peaks of the spectrum that might be steady tones, the most prominent first."""
    segment = segment_length(rate)
    piece = min(16 * segment, 1 << (residual.shape[1].bit_length() - 1))
    if piece < 8 * segment:
        return []
    slopes = _clipped_slopes(residual, segment)
    starts = np.linspace(0, residual.shape[1] - piece, min(2 * residual.shape[1] // piece - 1, _MOST_PIECES))
    window = np.hanning(piece).astype(np.float32)
    pieces = sliding_window_view(slopes, piece, axis=1)[:, starts.astype(np.int64)] * window
    power = (np.abs(np.fft.rfft(pieces)) ** 2).mean(axis=1) / (window @ window) + 1e-3
    floors = _running_median(power)
    prominence = (power / floors).max(axis=0)
    prominence[: _LOWEST_HZ * piece // rate + 1] = prominence[-_NEIGHBOURS // 2 :] = 0
    found: list[Candidate] = []
    while len(found) < _MOST_TRIED and prominence.max() > 1.5 + 14 / len(starts) ** 0.75:
        line = int(np.argmax(prominence))
        prominence[max(line - _NEIGHBOURS, 0) : line + _NEIGHBOURS] = 0
        found.append(_refine_frequency(slopes, line / piece, segment, np.sqrt(floors[:, line])))
    return found


def _running_median(power: Singles) -> Singles:
    """The floor under each line of the spectra. It changes slowly, so runs of lines share one."""
    lines = power.shape[1]
    centres = np.arange(_RUN // 2, lines + _RUN // 2, _RUN)[:, None]
    around = np.abs(centres + np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1, 4))
    ranked = np.sort(power.take(np.minimum(around, 2 * (lines - 1) - around), axis=1))
    return np.repeat(ranked[..., _NEIGHBOURS // 4], _RUN, axis=1)[:, :lines]


def _clipped_slopes(residual: Singles, segment: int) -> Singles:
    """The residual's first differences, with what is left of the QRS clipped, padded to whole segments."""
    leads, length = residual.shape
    slopes = np.zeros((leads, length + -length % segment), np.float32)
    np.subtract(residual[:, 1:], residual[:, :-1], out=slopes[:, 1:length])
    ranked = np.sort(np.abs(slopes[:, : length : length // 2048 | 1]))
    most = 8 * ranked[:, ranked.shape[1] // 2, None] + 1
    return slopes.clip(-most, most, out=slopes)


def _refine_frequency(slopes: Singles, turns: float, segment: int, floors: Floats) -> Candidate:
    """Refine a frequency, in turns per sample, until its phasors turn as little as they can."""
    phasors = _phasors(slopes, turns, segment)
    drift = np.angle((phasors[:, 2:] * phasors[:, :-2].conj()).sum()) / (4 * np.pi * segment)
    spectrum = (np.abs(np.fft.fft(phasors, 2 << phasors.shape[1].bit_length())) ** 2).sum(axis=0)
    if spectrum.max() > 0.02 * spectrum.sum():
        drift = np.fft.fftfreq(len(spectrum), segment)[np.argmax(spectrum)]
    frequency = min(max(round((turns + drift) * 2**FREQUENCY_BITS), 1), 2 ** (FREQUENCY_BITS - 1) - 1)
    change = frequency / 2**FREQUENCY_BITS - turns
    response = 1 - np.exp(-2j * np.pi * (turns + change))  # of differencing
    phasors *= np.exp(-2j * np.pi * change * segment * (np.arange(phasors.shape[1]) + 0.5)) / response
    rows = np.stack([phasors.real, -phasors.imag], axis=1).reshape(2 * len(slopes), -1)
    return Candidate(frequency, rows, floors / abs(response))


def _phasors(slopes: Singles, turns: float, segment: int) -> NDArray[np.complex128]:
    carrier = np.exp(-2j * np.pi * turns * np.arange(segment)).astype(np.complex64)
    sums = (slopes.reshape(-1, segment) @ carrier.view(np.float32).reshape(segment, 2)).view(np.complex64)
    sums = sums.reshape(len(slopes), -1)
    phasors: NDArray[np.complex128] = sums * np.exp(-2j * np.pi * turns * segment * np.arange(sums.shape[1]))
    return phasors * (2 / segment)


def code_tones(candidates: list[Candidate], distortion: Floats, rate: int) -> bytes:
    """Write the hum section. `distortion` is each lead's level of distortion in counts."""
    writer = StreamWriter()
    for candidate in candidates:
        units = np.repeat((distortion**4 + candidate.floors**4) ** 0.25, 2)
        units *= PHASOR_UNITS * (2 / segment_length(rate)) ** 0.5
        rows = np.rint(PHASOR_UNITS * candidate.rows).clip(-(2**30), 2**30)
        energies = (rows**2).sum(axis=1) / units**2
        if BITS_PER_ERROR * np.maximum(
            energies - rows.shape[1], 0
        ).sum() < _LEAST_SAVING + _BITS_PER_ROW * len(rows):
            continue
        encoder = MatrixEncoder(rows.astype(np.int32), phasor_layout(rows.shape[1]))
        left = rows - encoder.encode_all(MODEL_STEP_PER_DISTORTION * units, rounds=1)
        alone = StreamWriter()
        encoder.write(alone)
        if (
            BITS_PER_ERROR * ((rows**2 - left**2).sum(axis=1) / units**2).sum()
            > 1.1 * alone.bits + _LEAST_SAVING
        ):
            writer.field(1, 1)
            writer.field(candidate.frequency, FREQUENCY_BITS - 1)
            encoder.write(writer)
    writer.field(0, 1)
    return writer.finish()
