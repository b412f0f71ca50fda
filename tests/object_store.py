"""S3 by moto, on the loopback address."""

import logging
import re
from types import SimpleNamespace
from unittest import mock

import pytest


@pytest.fixture(scope="session")
def endpoint():
    pytest.importorskip("s3fs")
    with mock.patch.object(logging.getLogger("werkzeug"), "disabled", True):
        server = pytest.importorskip("moto.server").ThreadedMotoServer("127.0.0.1", 0, verbose=False)
        server.start()
        yield "http://{}:{}".format(*server.get_host_and_port())
        server.stop()


@pytest.fixture
def s3(endpoint, tmp_path, monkeypatch):
    """A new bucket that keeps versions."""
    fsspec = pytest.importorskip("fsspec")
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    settings = {"endpoint_url": endpoint, "key": "test", "secret": "test"}
    monkeypatch.setitem(fsspec.config.conf, "s3", {**settings, "client_kwargs": {"region_name": "us-east-1"}})
    system, bucket = fsspec.filesystem("s3"), re.sub("[^a-z0-9]", "", tmp_path.name)
    system.call_s3("create_bucket", Bucket=bucket)
    system.call_s3("put_bucket_versioning", Bucket=bucket, VersioningConfiguration={"Status": "Enabled"})

    def versions():
        listing = system.call_s3("list_object_versions", Bucket=bucket)
        return sorted(item["Key"] for kind in ("Versions", "DeleteMarkers") for item in listing.get(kind, ()))

    return SimpleNamespace(system=system, bucket=bucket, url=f"s3://{bucket}", versions=versions)
