import errno
import os
from unittest import mock

import pytest

from ecgz import OutputError
from ecgz.system import outputs
from ecgz.system.outputs import staged_file, staged_folder
from tests.archives import contents


def write_both(folder, force):
    with staged_folder(folder, force) as stage:
        stage.add("a").write_bytes(b"new")
        stage.add("b").write_bytes(b"new")


@pytest.mark.parametrize(
    ("fault", "raised"),
    [(OSError(errno.ENOSPC, "No space left"), OutputError), (KeyboardInterrupt, KeyboardInterrupt)],
)
def test_a_full_disk_or_ctrl_c_leaves_the_old_files_and_nothing_else(tmp_path, fault, raised):
    (tmp_path / "a").write_bytes(b"old")
    with mock.patch.object(os, "fsync", side_effect=fault), pytest.raises(raised):
        write_both(tmp_path, force=True)
    assert contents(tmp_path) == {"a": b"old"}


def test_a_failure_between_two_renames_puts_the_first_file_back(tmp_path):
    (tmp_path / "a").write_bytes(b"old")
    replace = outputs._replace

    def failing(staged, final):
        if final.name == "b":
            raise OSError(errno.EIO, "Input/output error")
        replace(staged, final)

    with mock.patch.object(outputs, "_replace", failing), pytest.raises(OutputError, match="Input/output"):
        write_both(tmp_path, force=True)
    assert contents(tmp_path) == {"a": b"old"}


@pytest.mark.skipif(not hasattr(os, "posix_fadvise"), reason="the system takes no advice on its cache")
def test_only_a_large_file_that_is_replaced_leaves_the_cache_and_it_survives_a_failure(tmp_path):
    old = {"a": os.urandom(1 << 22), "b": b"small", "c": bytes(1 << 22)}
    for name, data in old.items():
        (tmp_path / name).write_bytes(data)
    with (
        mock.patch.object(os, "posix_fadvise", wraps=os.posix_fadvise) as advise,
        mock.patch.object(os, "fsync", side_effect=KeyboardInterrupt),
        pytest.raises(KeyboardInterrupt),
    ):
        write_both(tmp_path, force=True)
    assert advise.call_count == 1
    assert contents(tmp_path) == old


def test_what_a_kill_would_leave_has_no_final_name(tmp_path):
    with staged_file(tmp_path / "a.ecgz", force=False) as path:
        path.write_bytes(b"half")
        assert not list(tmp_path.rglob("*.ecgz"))
    assert contents(tmp_path) == {"a.ecgz": b"half"}


def test_a_file_that_appears_meanwhile_is_kept(tmp_path):
    def race():
        with staged_file(tmp_path / "a", force=False) as path:
            path.write_bytes(b"ours")
            (tmp_path / "a").write_bytes(b"theirs")

    with pytest.raises(OutputError, match="exists already"):
        race()
    assert contents(tmp_path) == {"a": b"theirs"}


@pytest.mark.parametrize("force", [False, True])
def test_a_file_system_without_hard_links_serves(tmp_path, force):
    with mock.patch.object(os, "link", side_effect=OSError(errno.EPERM, "not permitted")):
        write_both(tmp_path, force)
    assert contents(tmp_path) == {"a": b"new", "b": b"new"}


@pytest.mark.skipif(os.name == "nt", reason="links and modes are POSIX's")
def test_force_replaces_a_link_and_not_its_target_and_keeps_a_private_file_private(tmp_path):
    (tmp_path / "target").write_bytes(b"old")
    (tmp_path / "a").symlink_to("target")
    (tmp_path / "b").touch(0o600)
    write_both(tmp_path, force=True)
    assert contents(tmp_path) == {"a": b"new", "b": b"new", "target": b"old"}
    assert (tmp_path / "b").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("parts", [1, 50])
def test_a_write_error_that_only_a_background_sync_hears_of_is_raised(tmp_path, monkeypatch, parts):
    faults = [OSError(errno.EIO, "Input/output error")]

    def failing_once(_):
        if faults:
            raise faults.pop()

    monkeypatch.setattr(outputs, "_WRITE_BEHIND", 10)
    monkeypatch.setattr(os, "fsync", failing_once)
    with pytest.raises(OutputError, match="Input/output"), staged_file(tmp_path / "a", force=False) as path:
        outputs.write_parts(path, [bytes(10)] * parts)
    assert not contents(tmp_path)


def test_no_hidden_copy_stays_where_a_read_only_file_cannot_be_deleted(tmp_path):
    unlink = os.unlink

    def as_on_windows(path, *, dir_fd=None):
        if not os.stat(path, dir_fd=dir_fd).st_mode & 0o200:
            raise PermissionError(errno.EACCES, "Access is denied")
        unlink(path, dir_fd=dir_fd)

    with mock.patch("os.unlink", as_on_windows), staged_folder(tmp_path, False) as stage:
        stage.add("a").write_bytes(b"new")
        stage.attributes["a"] = 0o444, 0
    assert [(path.name, path.stat().st_mode & 0o777) for path in tmp_path.iterdir()] == [("a", 0o444)]
