import hashlib
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgz import ArchiveError
from ecgz.container.packed import frozen_dictionary, pack, spelt_dictionary, unpack
from ecgz.container.packed_xml import is_xml, pack_xml, unpack_xml
from spec.reference.container import additions
from spec.reference.text import XML_DICTIONARY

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


@pytest.mark.parametrize("earlier", [b"night", b"nigh", b"day", b""])
def test_a_code_does_not_depend_on_what_was_coded_before_it(earlier):
    pack(b"something else", slowly=True)
    alone = pack(HEADER, b"night", slowly=True)
    pack(earlier, slowly=True)
    assert pack(HEADER, b"night", slowly=True) == alone
    pack(earlier, slowly=True)
    assert unpack(alone, 1200, "it", b"night") == HEADER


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


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("ends", [["\n"], ["\r\n"], ["\r\n", "\n", "\r\r\n", "\r"]])
@pytest.mark.parametrize("cut", [0, 1])
def test_xml_comes_back_in_any_encoding_and_with_any_line_ends(encoding, ends, cut):
    lines = (f"   <LeadID>ਊµ{n % 7}</LeadID>{ends[n % len(ends)]}" for n in range(99))
    data = ("<?xml version='1.0'?>" + "".join(lines)).encode(encoding)[: -cut or None]
    section = pack_xml(data, thoroughly=bool(cut))
    assert is_xml(data)
    assert len(section) < len(data) / 10
    assert unpack_xml(section, len(data)) == additions.unpack_xml(section) == data
    with pytest.raises(ArchiveError):
        unpack_xml(section, len(data) + 1)


def test_the_xml_dictionary_is_the_one_that_the_spec_states():
    dictionary, page = spelt_dictionary("xml_dictionary.txt"), (ROOT / "spec/container.md").read_text("utf-8")
    assert dictionary == XML_DICTIONARY
    assert f"{len(dictionary):,} bytes" in page
    assert hashlib.sha256(dictionary).hexdigest() in page
