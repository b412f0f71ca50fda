"""Each check that protects data in a vault, with a fault injected that only it can catch."""

import os
from pathlib import Path
from unittest import mock

import pytest

import ecgz
from ecgz import codecs
from ecgz.api import inputs
from ecgz.vault import copies
from ecgz.vault.packs import layout
from ecgz.vault.packs.layout import Entry, Kind
from ecgz.vault.packs.writing import PackWriter
from tests.archives import flipped
from tests.synthetic import ecg
from tests.vault.trees import packed


@pytest.mark.parametrize("spoilt", [b"%PDF-1.4", b"deep/two.ecgz", b"PK\1\2", b"PK\6\6"])
def test_a_pack_that_the_disk_alters_never_gets_its_name(ward, spoilt):
    class Disk:
        def __init__(self, file):
            self.file = file

        def __getattr__(self, name):
            return getattr(self.file, name)

        def flush(self):
            self.file.seek(0)
            content = self.file.read()
            self.file.seek(0)
            self.file.write(flipped(content, content.index(spoilt) + 5))
            self.file.flush()

    start = PackWriter.__init__
    with (
        mock.patch.object(PackWriter, "__init__", lambda self, file, *rest: start(self, Disk(file), *rest)),
        pytest.raises(ecgz.EcgzError, match=r"ward\.zip.*does not read back"),
    ):
        packed()
    assert [path.name for path in Path().iterdir()] == ["ward"]


def test_a_pack_whose_directory_lacks_a_member_never_gets_its_name(ward):
    header = layout.central_header
    with (
        mock.patch.object(layout, "central_header", lambda e: b"" if e.name == "rec.ecgz" else header(e)),
        pytest.raises(ecgz.EcgzError, match="does not read back"),
    ):
        packed()
    assert not Path("ward.zip").exists()


def test_a_member_of_another_size_than_announced_is_refused(tmp_path):
    with (tmp_path / "a.zip").open("w+b") as file, pytest.raises(ecgz.InputError, match="changed while"):
        PackWriter(file, "catalogue.csv").add(Entry("a", Kind.FILE, 0o600, 0, size=4), lambda: [b"12345"])


def test_a_recording_is_opened_once_for_its_pack_and_gets_the_row_of_its_archive(ward):
    with mock.patch.object(inputs, "open_source", wraps=inputs.open_source) as opened:
        packed(beat_index=True)
    assert opened.call_count == 3
    ecgz.encode_many("ward", "loose", jobs=1, level="fast", beat_index=True)
    assert ecgz.list("ward.zip") == ecgz.list("loose")


@pytest.mark.parametrize(
    "use",
    [
        lambda: ecgz.verify("rec.ecgz"),
        lambda: ecgz.verify("rec.ecgz", against="ward/rec.hea"),
        lambda: ecgz.decode("rec.ecgz", "out"),
        lambda: ecgz.decode("rec.ecgz", "out", to="csv"),
        lambda: ecgz.decompress("rec.ecgz"),
        lambda: ecgz.open("rec.ecgz").files(),
        lambda: ecgz.encode("rec.ecgz", "out/"),
    ],
    ids=["verify", "against", "decode", "export", "decompress", "files", "encode"],
)
def test_samples_that_decode_wrongly_fail_the_stored_digest(ward, use):
    ecgz.encode("ward/rec.hea", level="fast")
    decode = codecs.decode_block
    with (
        mock.patch.object(codecs, "decode_block", lambda *given: decode(*given) ^ 1),
        pytest.raises(ecgz.ArchiveError, match="does not have the SHA-256 that was stored"),
    ):
        use()
    assert not Path("out").exists()


def test_a_source_that_changes_while_it_is_hashed_is_not_proven(pack):
    opened = copies.open_storage

    def touching(name):
        os.utime(name, ns=(0, 0))
        return opened(name)

    with (
        mock.patch.object(copies, "open_storage", touching),
        pytest.raises(ecgz.ArchiveError, match="changed during the proof"),
    ):
        ecgz.verify(pack, against="ward")


def test_a_stored_file_that_a_lossy_copy_would_leave_out_stops_it(ward):
    ecgz.encode("ward/rec.hea", level="fast")
    opened = inputs.open_source
    with (
        mock.patch.object(
            inputs, "open_source", lambda at, asked: opened(at, asked._replace(annotations=False))
        ),
        pytest.raises(ecgz.InputError, match=r"rec\.atr would be left out"),
    ):
        ecgz.compress("rec.ecgz", prd=5)


def test_a_new_file_is_on_the_disk_before_it_gets_its_name(tmp_path):
    synced_unnamed = []

    def sync(descriptor):
        synced_unnamed.append(None if (tmp_path / "a.ecgz").exists() else os.fstat(descriptor).st_ino)

    with mock.patch.object(os, "fsync", sync):
        ecgz.encode(ecg(1), tmp_path / "a.ecgz", fs=360, level="fast")
    assert (tmp_path / "a.ecgz").stat().st_ino in synced_unnamed
