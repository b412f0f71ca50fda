"""Tabled blocks: both numbers of lanes, wide and outlying errors, and remainders of each kind."""

import numpy as np

from spec.reference import tabled
from tests.spec.features import watching
from tools.golden.recipes import array
from tools.golden.signals import changed, noise, short

_LENGTH = 2051  # about the least for which the encoder writes one, and no multiple of the lanes


@watching(tabled, "read_layout")
def _layout(layout, _):
    return {"tabled-32-lanes": layout.lanes == 32}


@watching(tabled, "read_filter")
def _filter(given, *_):
    return {"tabled-gated-bank": any(taps.bank and taps.back and any(taps.weights) for taps in given.taps)}


@watching(tabled, "with_excess")
def _excess(result, *_):
    return {"tabled-wide-errors": abs(result) > 2**16}


@watching(tabled, "with_exceptions")
def _exceptions(mended, _, found):
    return {"tabled-remainders": mended != found}


def _with_spikes(seed: int) -> np.ndarray:
    samples = short(seed, _LENGTH)
    samples[1500:] += noise(seed, _LENGTH - 1500, 10)
    return changed(samples, np.s_[[300, 900, 901], 0], [2**29, -40_000, 2**31 - 1])


def _with_derived_lead_and_grid(seed: int) -> np.ndarray:
    one, two = short(seed, _LENGTH, 2).T
    strays = np.where(np.arange(_LENGTH) > 1600, noise(seed, _LENGTH, 2)[:, 0], 0)
    mean = changed(np.trunc((one + two) / 2).astype(np.int32) + strays, np.s_[[5, 700]], 300)
    return np.column_stack([one, two, mean, np.rint(2.5 * one[::-1]).astype(np.int32)])


RECIPES = {
    "tabled-32-lanes": array(lambda seed: short(seed, 2 * _LENGTH), level="fast", beat_index=False),
    "tabled-gated-bank": array(lambda seed: short(seed, _LENGTH, 4), beat_index=False),
    "tabled-wide-errors": array(_with_spikes, level="fast", beat_index=False),
    "tabled-remainders": array(_with_derived_lead_and_grid, level="fast", beat_index=False),
}
