"""Each check of newly written data, against a fault that only it can catch."""

import io
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

import ecgz
from ecgz import codecs
from ecgz.codecs.contract import Section
from ecgz.container.chunks import Chunk, ContainerSection
from ecgz.container.writer import ContainerWriter
from ecgz.formats.source import Literal, SourceFile
from ecgz.record import Record
from ecgz.store.file_table import FileTable
from ecgz.store.write import lossless, lossy, solid
from tests.archives import always_solid, flipped, write_record
from tests.synthetic import ecg

SAMPLES = ecg(6, 360, 2, noise=3)


@pytest.fixture(scope="module")
def header(tmp_path_factory):
    return write_record(tmp_path_factory.mktemp("record"), SAMPLES, annotated=True)


def require_refusal(source, tmp_path, cause, **options):
    with pytest.raises(ecgz.EcgzError, match=f"does not decode to the source .*{cause}"):
        ecgz.encode(source, tmp_path / "a.ecgz", **options)
    assert not list(tmp_path.iterdir())


def before(owner, name, change):
    """Within this context, `change` alters the arguments of every call of a function."""
    original = getattr(owner, name)
    return mock.patch.object(owner, name, lambda *arguments: original(*change(*arguments)))


@pytest.mark.parametrize(("module", "bound"), [(lossless, {}), (lossy, {"rms": 20})])
def test_a_rate_that_is_stored_wrongly_is_caught(module, bound, tmp_path):
    def faster(described, *rest, **_):
        signals = tuple(replace(signal, fs=361) for signal in described.record.signals)
        encoded = build_head(
            described._replace(record=Record.of(described.record.name, signals)), *rest
        ).encoded
        return replace(build_head(described, *rest), encoded=encoded)

    build_head = module.build_head
    with mock.patch.object(module, "build_head", faster):
        require_refusal(SAMPLES, tmp_path, "the description differs", fs=360, gain=200, **bound)


def test_a_file_name_that_is_stored_wrongly_is_caught(header, tmp_path):
    with before(FileTable, "_add", lambda table, file: (table, replace(file, name=file.name + "~"))):
        require_refusal(header, tmp_path, "the names of the files differ")


@pytest.mark.parametrize("bound", [{}, {"rms": 20}], ids=str)
def test_a_damaged_chunk_that_decoding_does_not_need_is_caught(header, tmp_path, bound):
    def finish(writer, sections):
        writer.add(Chunk(1, {1: bytes(70_000)}))  # so large that opening does not read every chunk
        writer._file.seek(-9, io.SEEK_END)
        writer._file.write(b"\1")
        writer._file.seek(0, io.SEEK_END)
        return writer, sections

    with before(ContainerWriter, "finish", finish):
        require_refusal(header, tmp_path, "an extension .* fails its checksum", **bound)


def test_a_beat_index_that_cannot_be_read_is_caught(header, tmp_path):
    with before(
        ContainerWriter, "finish", lambda writer, tail: (writer, tail | {Section.HERMITE_INDEX: b"\0"})
    ):
        require_refusal(header, tmp_path, "the beat index is cut short")


def test_a_digest_that_is_stored_wrongly_is_caught(header, tmp_path):
    with before(ContainerWriter, "finish", lambda w, tail: (w, tail | {ContainerSection.DIGEST: bytes(32)})):
        require_refusal(header, tmp_path, "the SHA-256 differs")


def test_a_solid_archive_whose_annotations_changed_on_the_way_is_caught(header, tmp_path):
    def with_a_wrong_bit(parts, size):
        return [flipped(b"".join(parts), size - 3)], size

    with always_solid(), before(solid, "compressed", with_a_wrong_bit):
        require_refusal(header, tmp_path, "the SHA-256 differs")


def test_a_lossy_archive_whose_files_changed_on_the_way_is_caught(tmp_path_factory, tmp_path):
    header = write_record(tmp_path_factory.mktemp("long"), SAMPLES)
    header.write_text(header.read_text() + "# a remark\n" * 500)
    with before(ContainerWriter, "_add_literal_chunk", lambda writer, data: (writer, flipped(data, 4000))):
        require_refusal(header, tmp_path, "the files differ", rms=20)


def test_a_literal_that_changes_its_size_while_it_is_read_is_caught():
    file = SourceFile("a", (Literal(3, lambda: iter([b"ab"])),))
    with pytest.raises(ecgz.InputError, match="changed while it was being read"):
        FileTable.of(Record("a", (), ()), [file])


def faulty_codec(fault, only_lossy):
    """Within this context, codecs are given the samples that `fault` makes of the true ones."""

    def change(samples, start, track, settings, goal, non_ecg):
        is_spared = only_lossy and goal is None
        return samples if is_spared else fault(samples.copy()), start, track, settings, goal, non_ecg

    return before(codecs, "encode_span", change)


def shifted(where, counts):
    def fault(samples):
        samples[where] += counts
        return samples

    return fault


GAPPED = SAMPLES.copy()
GAPPED[50, 0] = -32768
BREACHES = {
    "the overall bound": (shifted(np.s_[0, 100:], 4), {"rms": 10}),
    "the bound on each sample": (shifted(np.s_[0, 100], 30), {"max_error": 25}),
    "the place of invalid samples": (shifted(np.s_[0, 50], 32768), {"rms": 10}),
}


@pytest.mark.parametrize("breach", BREACHES)
def test_a_codec_that_breaks_its_word_leaves_the_record_lossless(breach, tmp_path):
    fault, bound = BREACHES[breach]
    with faulty_codec(fault, only_lossy=True):
        report = ecgz.encode(write_record(tmp_path, GAPPED), tmp_path / "a.ecgz", **bound)
    assert f"lossy coding broke {breach}" in report.warnings[0]
    assert np.array_equal(ecgz.decompress(tmp_path / "a.ecgz"), GAPPED)


def test_a_codec_that_changes_a_pressure_leaves_the_record_lossless(tmp_path):
    header = write_record(tmp_path, SAMPLES, gains=["200/mV", "10/mmHg"])
    with faulty_codec(shifted(np.s_[1, 100], 1), only_lossy=True):
        assert "broke exactness" in ecgz.encode(header, tmp_path / "a.ecgz", rms=10).warnings[0]


@pytest.mark.parametrize("breach", BREACHES)
def test_a_stream_keeps_a_span_exactly_if_its_codec_breaks_its_word(breach):
    (fault, bound), file = BREACHES[breach], io.BytesIO()
    with (
        faulty_codec(fault, only_lossy=True),
        ecgz.Writer(file, fs=360, gain=200, invalid=-32768, **bound) as writer,
    ):
        writer.write(GAPPED)
    assert np.array_equal(ecgz.decompress(file.getvalue()), GAPPED)


def test_a_stream_does_not_write_a_span_that_decodes_to_other_samples():
    writer = ecgz.Writer(file := io.BytesIO(), fs=360, gain=200)
    writer.write(SAMPLES)
    size = file.tell()
    with (
        faulty_codec(shifted(np.s_[0, 100], 1), only_lossy=False),
        pytest.raises(ecgz.EcgzError, match="does not decode"),
    ):
        writer.flush()
    assert file.tell() == size
