"""Sliced blocks: with a template and a derived lead, and with mappings."""

import numpy as np

from spec.reference import sliced
from tests.spec.features import watching
from tools.golden.recipes import array
from tools.golden.signals import beats, short

_LENGTH = 2 * 16384 + 5  # about the least for which the encoder writes one


@watching(sliced, "sliced_block")
def _form(_, data, leads, length, template):
    return {"sliced-guided": template is not None, "sliced-mapped": data[-1] > 128}


def _with_derived_and_constant(lead: np.ndarray) -> np.ndarray:
    return np.column_stack([lead, -lead, np.full_like(lead, 7)])


def _sparse(seed: int) -> np.ndarray:
    lead = short(seed, _LENGTH)[:, 0] // 4
    values = np.cumsum(np.random.default_rng(seed).integers(20, 200, np.ptp(lead) + 1), dtype=np.int32)
    return np.column_stack([values[lead - lead.min()], np.zeros((_LENGTH, 2), np.int32)])


RECIPES = {
    "sliced-guided": array(
        lambda seed: _with_derived_and_constant(beats(seed, 380, noise=0.4)), beat_index=False
    ),
    "sliced-mapped": array(_sparse, beat_index=False),
}
