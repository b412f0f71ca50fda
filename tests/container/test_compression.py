import hashlib
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgz import ArchiveError
from ecgz.container.compression import compress, decompress, frozen_dictionary, spelt_dictionary
from ecgz.container.xml_compression import compress_xml, decompress_xml, is_xml
from spec.reference.container import additions
from spec.reference.text import XML_DICTIONARY

ROOT = Path(__file__).parents[2]
SPEC = (ROOT / "spec/text.md").read_text("utf-8")
HEADER = b"night 2 200 120000\nnight.dat 16 500/mV 16 0 -12 2381 0 I\nnight.dat 16 500/mV 16 0 7 -911 0 II\n"


@given(st.binary(max_size=60), st.integers(1, 20), st.binary(max_size=10), st.booleans())
def test_any_bytes_come_back_and_grow_by_one_byte_at_most(part, repeats, history, use_text_model):
    compressed = compress(part * repeats, history, use_text_model=use_text_model)
    assert decompress(compressed, 1200, "it", history) == part * repeats
    assert len(compressed) <= len(part) * repeats + 1


def test_the_text_model_makes_less_of_a_header_than_zstandard():
    assert len(compress(HEADER, use_text_model=True)) < 0.7 * len(compress(HEADER))


@given(st.binary(max_size=40))
def test_any_code_gives_a_text_of_the_stated_length(code):
    assert len(decompress(b"\xfe\x64" + code, 100, "it")) == 100


@pytest.mark.parametrize("earlier", [b"night", b"nigh", b"day", b""])
def test_a_code_does_not_depend_on_what_was_coded_before_it(earlier):
    compress(b"something else", use_text_model=True)
    alone = compress(HEADER, b"night", use_text_model=True)
    compress(earlier, use_text_model=True)
    assert compress(HEADER, b"night", use_text_model=True) == alone
    compress(earlier, use_text_model=True)
    assert decompress(alone, 1200, "it", b"night") == HEADER


@pytest.mark.parametrize(
    "compressed", [compress(HEADER), compress(HEADER, use_text_model=True), b"\xff" + HEADER]
)
def test_no_form_expands_beyond_its_limit(compressed):
    with pytest.raises(ArchiveError, match="limit"):
        decompress(compressed, len(HEADER) - 1, "it")


def test_the_dictionary_and_the_example_are_those_of_the_spec():
    spelt = [(ROOT / folder / "dictionary.txt").read_text() for folder in ("spec", "ecgz/container")]
    assert spelt[0] == spelt[1]
    assert hashlib.sha256(frozen_dictionary()).hexdigest() in SPEC
    example = bytes.fromhex(re.search("compressed field `(.*?)` is the text", SPEC)[1])
    assert decompress(example, 100, "it") == b"rec 2 360 650000\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("ends", [["\n"], ["\r\n"], ["\r\n", "\n", "\r\r\n", "\r"]])
@pytest.mark.parametrize("cut", [0, 1])
def test_xml_comes_back_in_any_encoding_and_with_any_line_ends(encoding, ends, cut):
    lines = (f"   <LeadID>ਊµ{n % 7}</LeadID>{ends[n % len(ends)]}" for n in range(99))
    data = ("<?xml version='1.0'?>" + "".join(lines)).encode(encoding)[: -cut or None]
    section = compress_xml(data, thoroughly=bool(cut))
    assert is_xml(data)
    assert len(section) < len(data) / 10
    assert decompress_xml(section, len(data)) == additions.unpack_xml(section) == data
    with pytest.raises(ArchiveError):
        decompress_xml(section, len(data) + 1)


def test_the_xml_dictionary_is_the_one_that_the_spec_states():
    dictionary, page = spelt_dictionary("xml_dictionary.txt"), (ROOT / "spec/container.md").read_text("utf-8")
    assert dictionary == XML_DICTIONARY
    assert f"{len(dictionary):,} bytes" in page
    assert hashlib.sha256(dictionary).hexdigest() in page
