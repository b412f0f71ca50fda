"""Caveats stay with a record, and are repeated wherever it is shown or exported."""

import io
from contextlib import contextmanager
from unittest import mock

import pytest

import ecgz
from ecgz.api import encoding
from ecgz.caveats import Caveat, CaveatKind, storable
from ecgz.container import caveats as section
from ecgz.container import compression
from tests import hospital_files
from tests.archives import write_record
from tests.synthetic import ecg

DOUBT, UNREAD = Caveat.doubt("the rate is odd; give --fs"), Caveat.unread("its rhythm is not read")


@contextmanager
def stating(*caveats):
    """Make every reader state these caveats."""
    original = encoding.open_requested

    def opened(*arguments):
        source = original(*arguments)
        source.caveats += caveats
        return source

    with mock.patch.object(encoding, "open_requested", opened):
        yield


@pytest.fixture
def header(tmp_path):
    return write_record(tmp_path, ecg(3))


def test_an_ordinary_record_has_no_caveat_and_no_section(header):
    report = ecgz.open(ecgz.compress(header)).info()
    assert report.caveats == report.warnings == ()
    assert "caveats" not in report.sections


@pytest.mark.parametrize("bound", [{}, {"preset": "fine"}])
def test_a_caveat_survives_encoding_again(header, bound):
    with stating(UNREAD, UNREAD):
        blob = ecgz.compress(header)
    assert ecgz.verify(ecgz.compress(blob, **bound)).caveats == (UNREAD.text,)


@pytest.mark.parametrize("to", ["wfdb", "edf", "dicom", "csv", "npy", "hdf5"])
def test_every_export_warns_once_of_a_caveat(header, tmp_path, to):
    with stating(UNREAD):
        blob = ecgz.compress(header)
    warnings = ecgz.decode(blob, tmp_path / "out", to=to, stop=2).warnings
    assert sum(UNREAD.text in warning for warning in warnings) == 1


def test_a_record_of_a_stack_has_the_caveats_of_its_file(tmp_path):
    with stating(DOUBT):
        blob = ecgz.compress(ecg(4).reshape(2, -1, 2), fs=360, axes="records,samples,leads")
    assert ecgz.open(blob, record=1).info().caveats == (DOUBT.text,)
    assert DOUBT.text in " ".join(ecgz.decode(blob, tmp_path / "a.csv", to="csv", record=1).warnings)


def test_a_plot_shows_a_caveat(header, tmp_path):
    with stating(UNREAD):
        ecgz.encode(header, tmp_path / "a.ecgz")
    figure = ecgz.plot(tmp_path / "a.ecgz")
    texts = figure.findobj(lambda artist: hasattr(artist, "get_text"))
    assert f"Caveat: {UNREAD.text}." in [text.get_text() for text in texts]


@pytest.mark.parametrize("bound", [{"prdn": 5}, {"cr": 4}, {"codec": "vq"}])
def test_a_doubt_refuses_a_bound_on_the_file_and_on_its_archive(header, bound):
    with stating(DOUBT):
        blob = ecgz.compress(header)
        with pytest.raises(ecgz.OptionError, match=r"bound is refused.*give --fs"):
            ecgz.compress(header, **bound)
    with pytest.raises(ecgz.OptionError, match=r"bound is refused.*give --fs"):
        ecgz.compress(blob, **bound)


def test_salvage_keeps_the_caveats_of_an_archive_that_lost_its_end(header):
    with stating(DOUBT):
        blob = ecgz.compress(header)
    assert ecgz.open(blob[:-30], salvage=True).info().caveats == (DOUBT.text,)


def test_a_doubt_is_kept_among_very_many_caveats_with_any_text():
    kept = storable([*(Caveat.note(f"{number} \udc80" * 999) for number in range(500)), DOUBT])
    assert (kept[0], kept[-1].text) == (DOUBT, "486 more caveats are not listed")
    assert section.CAVEATS.read(io.BytesIO(section.CAVEATS.write(kept))) == kept


def test_a_kind_from_a_later_release_counts_as_a_doubt():
    assert section.CAVEATS.read(io.BytesIO(compression.plain(b"\x09\x01a"))) == ((CaveatKind.DOUBT, "a"),)


def test_an_export_of_a_pack_names_the_recordings_that_it_leaves_out(tmp_path):
    (ward := tmp_path / "ward").mkdir()
    whole = hospital_files.muse(hospital_files.leads(hospital_files.EIGHT))
    for name, content in {"whole.xml": whole, "cut.xml": whole[:-40], "whole.pdf": b"%PDF-1.4"}.items():
        (ward / name).write_bytes(content)
    ecgz.pack(ward, tmp_path / "ward.zip", jobs=1)
    warnings = ecgz.decode(tmp_path / "ward.zip", tmp_path / "out", to="csv").warnings
    assert [each.split(":")[0][-7:] for each in warnings if "not exported" in each] == ["cut.xml"]
