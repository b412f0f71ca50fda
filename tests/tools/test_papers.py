import re

import numpy as np
import pytest

from tools.pages import with_section
from tools.papers import laguna, sandryhaila
from tools.papers.__main__ import PAGE, SECTIONS
from tools.papers.common import cdb_complexes


@pytest.mark.parametrize("name", SECTIONS)
def test_a_section_is_redone_without_touching_the_rest_of_the_page(name):
    page = PAGE.read_text("utf-8")
    before, after = with_section(page, name, r"new \1 table").split(r"new \1 table")
    assert page.startswith(before)
    assert page.endswith(after)
    assert "| --- |" in page[len(before) : -len(after)]
    assert "<!--" not in page[len(before) : -len(after)]


def test_the_wavelet_of_the_comparison_is_orthogonal_and_blind_to_a_ramp():
    basis = sandryhaila.daubechies_basis(32, 3)
    assert basis @ basis.T == pytest.approx(np.eye(32))
    assert basis[4:19] @ np.arange(32) == pytest.approx(np.zeros(15))


def test_the_discrete_hermite_transform_beats_the_cosine_with_5_samples_a_coefficient(corpus):
    records = cdb_complexes(corpus)
    hermite, cosine = (
        sum(method(one, 0.1).sum() for one in records)
        for method in (sandryhaila.proposed, sandryhaila.cosine)
    )
    assert hermite < min(cosine, sum(one.size for one in records) / 5)


def test_the_weights_separate_the_bigeminy_of_record_119(corpus):
    right, total = map(int, re.search(r"(\d+) of the (\d+) beats", laguna.bigeminy(corpus)).groups())
    assert right > 0.98 * total > 100
