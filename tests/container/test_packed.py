import hashlib
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgz import ArchiveError
from ecgz.container.packed import frozen_dictionary, pack, unpack

ROOT = Path(__file__).parents[2]
SPEC = (ROOT / "spec/text.md").read_text("utf-8")
HEADER = b"night 2 200 120000\nnight.dat 16 500/mV 16 0 -12 2381 0 I\nnight.dat 16 500/mV 16 0 7 -911 0 II\n"


@given(st.binary(max_size=60), st.integers(1, 20), st.binary(max_size=10), st.booleans())
def test_any_bytes_come_back_and_grow_by_one_byte_at_most(part, repeats, history, slowly):
    packed = pack(part * repeats, history, slowly=slowly)
    assert unpack(packed, 1200, "it", history) == part * repeats
    assert len(packed) <= len(part) * repeats + 1


def test_the_text_model_makes_less_of_a_header_than_zstandard():
    assert len(pack(HEADER, slowly=True)) < 0.7 * len(pack(HEADER))


@given(st.binary(max_size=40))
def test_any_code_gives_a_text_of_the_stated_length(code):
    assert len(unpack(b"\xfe\x64" + code, 100, "it")) == 100


@pytest.mark.parametrize("packed", [pack(HEADER), pack(HEADER, slowly=True), b"\xff" + HEADER])
def test_no_form_unpacks_beyond_its_limit(packed):
    with pytest.raises(ArchiveError, match="limit"):
        unpack(packed, len(HEADER) - 1, "it")


def test_the_dictionary_and_the_example_are_those_of_the_spec():
    spelt = [(ROOT / folder / "dictionary.txt").read_text() for folder in ("spec", "ecgz/container")]
    assert spelt[0] == spelt[1]
    assert hashlib.sha256(frozen_dictionary()).hexdigest() in SPEC
    example = bytes.fromhex(re.search("packed field `(.*?)` is the text", SPEC)[1])
    assert unpack(example, 100, "it") == b"rec 2 360 650000\n"
