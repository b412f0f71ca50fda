"""URLs, on servers that the tests start on the loopback address."""

import http.server
import re
import shutil
import threading
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import ecgz
from tests.archives import noise
from tests.vault.trees import SAMPLES, files_in, packed, write_ward

fsspec = pytest.importorskip("fsspec")
LONG = noise(20_000)


@pytest.fixture(autouse=True)
def ward(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "NO_PROXY", "no_proxy":
        monkeypatch.setenv(name, "127.0.0.1")
    return write_ward(tmp_path / "ward")


class Handler(http.server.BaseHTTPRequestHandler):
    """Serves the current folder. The query says how it misbehaves."""

    def log_message(self, *_):
        pass

    def do_HEAD(self):
        self.do_GET(has_body=False)

    def do_GET(self, has_body=True):
        name, _, how = self.path[1:].partition("?")
        self.server.requests.append(self.headers.get("Range"))
        code, body = (int(how), b"") if how.isdigit() else (200, Path(name).read_bytes())
        if code == 200 and (asked := self.headers.get("Range")) and how != "whole":
            first, last = map(int, re.findall(r"\d+", asked))
            code, body = 206, body[first : last + 1][: {"capped": 20_000, "empty": 0}.get(how)]
        self.send_response(code)
        self.send_header("Content-Length", len(body))
        self.end_headers()
        self.wfile.write(body * has_body)


@pytest.fixture(scope="module")
def web():
    pytest.importorskip("aiohttp")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.url = [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize("how", ["capped", "whole"])
def test_short_and_whole_answers_to_a_range_are_no_damage(web, how):
    ecgz.encode(LONG, "a.ecgz", fs=100, level="fast")
    assert np.array_equal(ecgz.decompress(f"{web.url}/a.ecgz?{how}"), LONG)


@pytest.mark.parametrize(
    ("how", "cause"),
    [("404", "no such file"), ("401", "answers 401"), ("503", "answers 503"), ("empty", "sends 0 bytes")],
)
def test_a_servers_failure_is_told_truly(web, how, cause):
    Path("a.ecgz").write_bytes(bytes(100))
    with pytest.raises(ecgz.InputError, match=rf"/a\.ecgz: .*{cause}"):
        ecgz.open(f"{web.url}/a.ecgz?{how}")


def test_one_record_of_a_remote_pack_costs_a_few_requests_and_each_further_one_costs_one(web):
    packed()
    web.requests.clear()
    records = ecgz.Collection(f"{web.url}/ward.zip")
    assert np.array_equal(records["deep/one"].read(), SAMPLES["deep/one"])
    assert len(web.requests) <= 4
    web.requests.clear()
    records["rec"].read()
    assert len(web.requests) == 1


def test_an_upload_leaves_one_version_under_the_very_name_and_makes_no_bucket(s3):
    names = ["AF?.ecgz", "a*b.ecgz", "ward [A]/r.ecgz"]
    for name in names:
        assert ecgz.encode(LONG[:50], f"{s3.url}/{name}", fs=100).output == f"{s3.url}/{name}"
        assert np.array_equal(ecgz.decompress(f"{s3.url}/{name}"), LONG[:50])
    with pytest.raises(ecgz.OutputError, match="exists already"):
        ecgz.encode(LONG[:60], f"{s3.url}/{names[0]}", fs=100)
    with pytest.raises(ecgz.OutputError, match="is an input"):
        ecgz.encode(f"{s3.url}/{names[0]}", f"{s3.url}/{names[0]}", prd=5, force=True)
    with pytest.raises(ecgz.OutputError, match="no such bucket"):
        ecgz.encode(LONG[:50], "s3://misspelt/a.ecgz", fs=100)
    assert s3.versions() == names
    assert "misspelt" not in [bucket["Name"] for bucket in s3.system.call_s3("list_buckets")["Buckets"]]


def test_an_upload_that_breaks_off_or_comes_second_leaves_nothing(s3):
    def broken(source, target, _):
        target.write(source.read(10))
        raise ConnectionResetError

    def overtaken(source, target, _):
        s3.system.pipe_file(f"{s3.bucket}/b.ecgz", b"first")
        target.write(source.read())

    for name, copy, cause in ("a", broken, "ConnectionReset"), ("b", overtaken, "exists already"):
        with mock.patch.object(shutil, "copyfileobj", copy), pytest.raises(ecgz.OutputError, match=cause):
            ecgz.encode(LONG[:50], f"{s3.url}/{name}.ecgz", fs=100)
    assert (s3.versions(), s3.system.cat_file(f"{s3.bucket}/b.ecgz")) == (["b.ecgz"], b"first")


def test_a_remote_folder_of_split_packs_is_a_vault(s3):
    assert len(packed(output=f"{s3.url}/vault/ward.zip", max_size=3000).packs) > 1
    assert packed(output=f"{s3.url}/vault/ward.zip", max_size=3000).packs == ()
    assert len(ecgz.verify(f"{s3.url}/vault", against="ward").files) == 9


def test_a_file_url_has_the_guarantees_of_a_path(ward):
    before = files_in(ward)
    with pytest.raises(ecgz.OutputError, match="is an input"):
        ecgz.encode("ward/rec.hea", f"file://{ward}/rec.dat", force=True)
    assert files_in(ward) == before
    (ward / "rec.dat").chmod(0o600)
    ecgz.encode("ward/rec.hea", f"file://{ward}/new [1]/rec.ecgz", level="fast")
    assert (ward / "new [1]/rec.ecgz").stat().st_mode & 0o077 == 0


def test_a_file_system_with_folders_gets_the_file_by_renaming(tmp_path):
    ecgz.encode(LONG[:50], f"dir://new/a[1].ecgz::file://{tmp_path}", fs=100)
    assert [path.name for path in tmp_path.rglob("*.ecgz*")] == ["a[1].ecgz"]
