import io
import os
import stat
import subprocess
import sys
import threading

import numpy as np
import pytest

import ecgz
from ecgz.system.threads import check_wanted, meanwhile
from tests.archives import contents, write_record
from tests.synthetic import ecg

SAMPLES = ecg(4, 360, 2)
TIME = 1425168000_123456789
posix = pytest.mark.skipif(os.name != "posix", reason="permission bits")


def mode_of(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.fixture
def header(tmp_path):
    header = write_record(tmp_path / "in", SAMPLES, annotated=True)
    for number, (ending, mode) in enumerate({".hea": 0o644, ".dat": 0o440, ".atr": 0o640}.items()):
        header.with_suffix(ending).chmod(mode)
        os.utime(header.with_suffix(ending), ns=(0, TIME - 7 * 10**17 * number))
    return header


@posix
@pytest.mark.parametrize("again", [False, True], ids=["directly", "through a second archive"])
def test_each_file_gets_its_own_time_and_permissions_back(header, tmp_path, again):
    blob = ecgz.compress(header)
    for path in ecgz.decode(ecgz.compress(blob) if again else blob, tmp_path / "out").files:
        source = header.with_name(path.name)
        assert (mode_of(path), path.stat().st_mtime_ns) == (mode_of(source), source.stat().st_mtime_ns)


@posix
def test_nothing_made_from_a_private_file_is_more_readable(header, tmp_path):
    header.with_suffix(".dat").chmod(0o600)
    archive = tmp_path / "a.ecgz"
    archive.touch(0o644)
    ecgz.encode(header, archive, rms=30, force=True)
    made = [*ecgz.decode(archive, tmp_path / "out").files, *ecgz.decode(archive, tmp_path, to="csv").files]
    assert {mode_of(path) for path in [archive, *made]} == {0o600}


@pytest.mark.parametrize("options", [{}, {"rms": 30}])
@pytest.mark.parametrize("ending", [".hea", ".dat", ".atr"])
def test_a_source_that_changes_meanwhile_is_not_archived(header, tmp_path, ending, options):
    path = header.with_suffix(ending)
    path.chmod(0o644)

    def rewrite(fraction):
        path.write_bytes(path.read_bytes())

    with pytest.raises(ecgz.InputError, match=f"{ending}: changed while it was being read"):
        ecgz.encode(header, tmp_path / "a.ecgz", progress=rewrite, **options)
    assert not (tmp_path / "a.ecgz").exists()


def test_every_new_folder_is_synced(header, tmp_path, monkeypatch):
    synced = set()
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.add(os.fstat(descriptor).st_ino))
    ecgz.encode(header, tmp_path / "a/b/c.ecgz")
    assert {(tmp_path / name).stat().st_ino for name in (".", "a", "a/b")} <= synced


def test_work_in_a_thread_stops_when_its_caller_fails():
    started, stopped = threading.Event(), threading.Event()

    def endless():
        try:
            while True:
                started.set()
                check_wanted()
        finally:
            stopped.set()

    with pytest.raises(KeyboardInterrupt), meanwhile(endless, True):  # noqa: PT012
        started.wait()
        raise KeyboardInterrupt
    assert stopped.wait(60)


def test_encode_takes_standard_input_and_output(tmp_path):
    np.save(buffer := io.BytesIO(), SAMPLES)
    command = [sys.executable, "-m", "ecgz", "encode", "-", "--fs", "360"]
    done = subprocess.run(command, input=buffer.getvalue(), capture_output=True, cwd=tmp_path, check=True)
    assert np.array_equal(ecgz.decompress(done.stdout), SAMPLES)
    assert b"<stdin> -> <stdout>: " in done.stderr
    assert contents(tmp_path) == {}


def test_an_archive_gives_its_comments_and_its_start(tmp_path):
    header = write_record(tmp_path, SAMPLES)
    header.write_text(header.read_text().replace("1440\n", "1440 08:30:00 02/03/2015\n", 1) + "# resting\n")
    with ecgz.open(ecgz.compress(header)) as archive:
        assert (archive.comments, archive.start_time.isoformat()) == (("resting",), "2015-03-02T08:30:00")


@pytest.mark.parametrize("options", [{}, {"max_error": 15}])
def test_a_wide_track_is_coded_a_window_of_all_its_channel_groups_at_a_time(options, monkeypatch):
    for name in "_WINDOW_VALUES", "_MOST_WINDOW_VALUES":
        monkeypatch.setattr(f"ecgz.store.spans.{name}", 1)
    samples = np.tile(ecg(7, 360, 10), 13)
    blob = ecgz.compress(samples, fs=360, gain=200, axes="samples,leads", level="fast", **options)
    assert np.abs(ecgz.decompress(blob) - samples).max() <= options.get("max_error", 0) // 5
