import numpy as np
import pytest

import ecgz
from ecgz.formats import registry
from ecgz.formats.entry import Format
from ecgz.formats.packing.stored import StoredFrames, cut_file, reader_of
from ecgz.formats.source import Described, Frames, Packing, Slot, Source
from ecgz.record import Record, Signal
from tests.synthetic import ecg

MAGIC = b"TOY!"


def open_toy(data, request):
    length = (data.size - len(MAGIC)) // 2
    record = Record.of("toy", (Signal("II", 250, length, "mV", 200, 0, 16, -32768, 32767),))
    stored = [StoredFrames(data, len(MAGIC), Frames(Packing.INT16, (Slot(0, 0),), length))]
    return Source(
        "toy", data.label, record, reader_of(record, stored), (cut_file(request.name, data, stored),)
    )


TOY = Format(
    "toy",
    "Toy",
    recognise=lambda start, data: start.startswith(MAGIC),
    open=open_toy,
    endings=(".toy",),
    describes_itself_as="a toy file",
    describe=lambda source: Described(
        ecgz.Metadata(comments=("made up",)), lambda _: [ecgz.Annotation(1.0, "N")]
    ),
)


@pytest.fixture
def toy_file(tmp_path):
    (tmp_path / "in").mkdir()
    path = tmp_path / "in/a.toy"
    path.write_bytes(MAGIC + ecg(4, 250, 1).astype("<i2").tobytes())
    with registry.registered(TOY):
        yield path


def test_a_registered_format_is_encoded_read_and_decoded(toy_file, tmp_path):
    assert ecgz.encode(toy_file, tmp_path / "a.ecgz").format == "toy"
    with ecgz.open(tmp_path / "a.ecgz") as archive:
        assert np.array_equal(archive.read(), ecg(4, 250, 1))
        assert [each.symbol for each in archive.annotations] == ["N"]
    ecgz.decode(tmp_path / "a.ecgz", tmp_path / "out")
    assert (tmp_path / "out/a.toy").read_bytes() == toy_file.read_bytes()


def test_a_batch_finds_it_by_content_and_reports_a_bad_file_with_its_ending(toy_file, tmp_path):
    toy_file.with_name("unnamed").write_bytes(toy_file.read_bytes())
    toy_file.with_name("bad.toy").write_bytes(b"\0\1\2")
    outcomes = ecgz.encode_many(toy_file.parent, tmp_path / "vault", jobs=1)
    assert [each.status for each in outcomes] == ["done", "failed", "done"]
    assert "is not in a known format (Toy, WFDB" in outcomes[1].error
    ecgz.decode_many(tmp_path / "vault", tmp_path / "out", jobs=1)
    assert (tmp_path / "out/unnamed").read_bytes() == toy_file.read_bytes()


def test_a_format_that_describes_itself_refuses_array_options(toy_file):
    with pytest.raises(ecgz.OptionError, match="--gain 3 cannot be used with a toy file"):
        ecgz.compress(toy_file, gain=3)


def test_a_format_is_gone_after_its_block():
    with registry.registered(TOY):
        assert registry.format_named("toy") is TOY
    assert registry.format_named("toy") is None
