"""Cuts in the files section, and the codings of the hospital formats beside the reference decoder's."""

import re
import struct
from base64 import b64decode
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ecgz
from ecgz.errors import ArchiveError
from ecgz.formats.data import Data
from ecgz.formats.entry import Format
from ecgz.formats.hospital.scp.huffman import DEFAULT_TABLE, read_tables
from ecgz.formats.packing import base64_text, cuts, integer_list, scp_lead, xli
from ecgz.formats.packing.base64_text import Lines
from ecgz.formats.packing.cuts import Edit, Site
from ecgz.formats.packing.frames import whole_file
from ecgz.formats.registry import registered
from ecgz.formats.source import Cut, LeadRange, Literal, Source, SourceFile
from ecgz.record import Record, Signal
from spec.reference import cuts as reference_cuts
from spec.reference.notation import SPEC

PLAIN = base64_text.parameters(1, Lines())
values = st.integers(-10, 10) | st.integers(-200, 200) | st.integers(-(2**15), 2**15 - 1)
leads = st.integers(3, 30).flatmap(
    lambda n: st.lists(st.lists(values, min_size=n, max_size=n), min_size=6, max_size=7)
)
lines = st.builds(
    Lines, st.sampled_from(base64_text.ENCODINGS), st.integers(1, 9), st.integers(1, 9), st.binary(max_size=3)
)


def reader(rows):
    samples = np.array(rows, np.int32)
    return lambda _, start, stop: samples[:, start:stop].copy()


def whole(coding, parameters, rows):
    return Cut(coding, parameters, tuple(LeadRange(0, n, 0, len(row)) for n, row in enumerate(rows)), 0)


def rebuilt(coding, parameters, rows):
    """By the package, and alike by the reference decoder."""
    cut = whole(coding, parameters, rows)
    data = b"".join(cuts.rebuild(cut, reader(rows)))
    assert (
        reference_cuts.rebuild(reference_cuts.Cut(coding, parameters, len(data), cut.ranges), [rows]) == data
    )
    return data


@given(leads, lines, st.sampled_from([1, 2, 4]))
def test_base64_and_its_checksum_follow_the_spec(rows, layout, size):
    assert rebuilt(1, base64_text.parameters(size, layout), rows)
    assert rebuilt(4, bytes([size, layout.stored()[0]]), rows).decode(layout.encoding).isdecimal()


@given(st.lists(values | st.integers(1 - 2**31, 2**31 - 1), min_size=1, max_size=30), lines, st.booleans())
def test_a_list_of_integers_follows_the_spec_and_its_layout_is_found_again(row, layout, by_width):
    assert rebuilt(5, integer_list.ListLayout(32, by_width, layout).parameters(), [row, row])
    wide = Lines("latin-1", 30 + layout.first, 30 + layout.width, b",\r\n\t")
    text = rebuilt(5, integer_list.ListLayout(44, by_width, wide).parameters(), [row * 3])
    assert integer_list.parse(text).tolist() == row * 3
    assert integer_list.layout_of(text, np.array(row * 3), "latin-1")


@pytest.mark.parametrize("text", [b"", b"1 - 2", b"1.5", b"1-2", b"2147483648", b"00000000001", b"1 x"])
def test_only_plain_integers_are_a_list_of_integers(text):
    assert integer_list.parse(text) is None


def test_lines_go_on_across_the_steps_of_a_long_range():
    rows = [np.arange(70_000).tolist()]
    assert rebuilt(1, base64_text.parameters(4, Lines("latin-1", 7, 76, b"\n")), rows)


@given(leads, st.booleans())
def test_xli_follows_the_spec_and_decodes_to_its_samples(rows, has_residuals):
    code = b64decode(rebuilt(2, xli.parameters(has_residuals, Lines()), rows))
    assert [row.tolist() for row in xli.decode(code, has_residuals)] == rows


def test_the_table_of_xli_stays_fixed_once_it_is_full():
    rows = [np.random.default_rng(0).integers(-300, 300, 3000).tolist(), [0] * 3000]
    assert [row.tolist() for row in xli.decode(b64decode(rebuilt(2, bytes(6), rows)), False)] == rows


@given(st.lists(values, min_size=1, max_size=40), st.integers(0, 2), st.integers(0, 255))
def test_scp_follows_the_spec_and_decodes_to_its_samples(row, order, fill):
    words, _ = read_tables(DEFAULT_TABLE).decode(rebuilt(3, bytes([1, order, fill]), [row]), len(row))
    assert scp_lead.summed(words, order).tolist() == row
    assert rebuilt(3, bytes([0, order, 0]) + struct.pack("<2H3I", 3, 2, 0, 0, len(row)), [row, row[::-1]])


@given(
    st.sampled_from([1, 2, 3, 4, 5]), st.lists(st.integers(0, 3), max_size=20).map(bytes), st.integers(0, 3)
)
def test_any_parameters_give_bytes_or_an_archive_error(coding, parameters, count):
    with suppress(ArchiveError):
        assert isinstance(rebuilt(coding, parameters, [[1, 2, 3, 4]] * count), bytes)


def test_the_examples_of_the_spec_are_as_stated():
    page = (SPEC / "cuts.md").read_text("utf-8")
    first, chunk, third, fifth, _ = (  # the tests of MFER have the last
        re.findall("`(.*?)`", line) for line in page.splitlines() if line.startswith("Example")
    )
    assert rebuilt(1, bytes.fromhex(first[0]), [[1, -2, 300]]).decode().split() == first[1:]
    assert b64decode(rebuilt(2, bytes(6), [[5, 7, 8, 8]])) == bytes.fromhex(chunk[0])
    assert rebuilt(3, bytes.fromhex(third[0]), [[1, 0, -1, 20]]) == bytes.fromhex(third[1])
    assert rebuilt(5, bytes.fromhex(fifth[0]), [[1, -2, 300, 4, 5]]).decode().split() == fifth[1:]


def test_a_cut_that_differs_stays_literal_but_is_refilled():
    data = Data.of_bytes(b"<AQID|AQIE>")
    sites = [Site(offset, replace(whole(1, PLAIN, [[1, 2, 3]]), size=4)) for offset in (6, 1)]
    file = cuts.cut_out("a", data, sites, reader([[1, 2, 3]]))
    assert [type(piece) for piece in file.pieces] == [Literal, Cut, Literal]
    other = reader([[0, 0, 0]])
    assert whole_file(cuts.refilled("a", data, sites, other, [Edit(0, 1, b"[[")]), other) == b"[[AAAA|AAAA>"


def archive_of(pieces, rows):
    record = Record.of("a", tuple(Signal(f"s{n}", 100, len(row)) for n, row in enumerate(rows)))
    source = Source("toy", "a", record, reader(rows), (SourceFile("a.toy", tuple(pieces)),))
    with registered(Format("toy", "Toy", lambda *_: True, lambda *_: source)):
        return ecgz.compress(b"toy", beat_index=False)


def test_hundreds_of_like_cuts_cost_next_to_nothing():
    rows = [[0] * 600] * 2
    many = [
        Cut(1, PLAIN, (LeadRange(0, lead, start, 3),), 4) for start in range(0, 600, 3) for lead in (0, 1)
    ]
    blob = archive_of(many, rows)
    assert len(blob) < 250
    assert ecgz.open(blob).files() == {"a.toy": b"AAAA" * 400}


def test_samples_that_no_cut_holds_are_in_the_digest():
    digests = set()
    for last in 4, 5:
        blob = archive_of([Cut(1, PLAIN, (LeadRange(0, 0, 0, 3),), 4)], [[1, 2, 3, last]])
        digests.add(ecgz.open(blob).info().sha256)
    assert len(digests) == 2


@pytest.mark.parametrize(
    ("cut", "cause"),
    [
        (Cut(1, PLAIN, (LeadRange(0, 0, 0, 3),), 5), "do not fill their place"),
        (Cut(1, PLAIN, (LeadRange(0, 0, 0, 3),) * 5, 20), "claims samples"),
        (Cut(1, PLAIN, (LeadRange(0, 0, 1, 3),), 4), "claims samples"),
    ],
)
def test_a_cut_with_the_wrong_size_or_ranges_is_refused(cut, cause):
    with pytest.raises(ecgz.EcgzError, match=cause):
        archive_of([cut], [[1, 2, 3]])


def test_an_unknown_coding_needs_a_newer_reader(monkeypatch):
    blob = archive_of([Cut(1, PLAIN, (LeadRange(0, 0, 0, 3),), 4)], [[1, 2, 3]])
    monkeypatch.delitem(cuts.CODINGS, 1)
    with pytest.raises(ArchiveError, match="needs a newer one"):
        ecgz.open(blob).files()
