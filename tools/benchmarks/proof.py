"""What a night's `verify --only-source` costs beside vaults of growing size, on disk and on S3."""

import logging
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import cycle
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import ecgz
from ecgz.store.read.archive_reader import ArchiveReader
from ecgz.vault.catalogue import row_of
from ecgz.vault.members import record_name
from ecgz.vault.packs.layout import Entry, Kind
from ecgz.vault.packs.writing import PackWriter
from ecgz.vault.proof import proving
from tools.benchmarks.common import Run, median_round, with_machine
from tools.pages import table

_NEW, _IN_A_PACK, _SIZES = 100, 1000, (0, 10_000, 100_000)


def _write_inbox(run: Run, inbox: Path) -> None:
    for number, header in zip(range(_NEW), cycle(run.headers("challenge")), strict=False):
        ecgz.decode(ecgz.compress(header, level="fast"), inbox / f"new{number}.edf", to="edf")


def _write_vault(vault: Path, records: int) -> None:
    """Packs of tiny records in the folder that the new ones go to. Only their number and names matter."""
    vault.mkdir()
    archive = ecgz.compress(np.arange(100, dtype="i2"), fs=500)
    row = row_of("old", ArchiveReader(archive, 1))
    for number in range(records // _IN_A_PACK):
        with (vault / f"ward-{number + 1:05}.zip").open("w+b") as file:
            writer = PackWriter(file, "ecgz-catalogue.csv")
            for each in range(_IN_A_PACK):
                entry = Entry(f"old{number}-{each}.ecgz", Kind.RECORD, 0o600, 0, size=len(archive))
                writer.add(entry, lambda: [archive], row | {"name": record_name(entry.name)})
            writer.finish(file.name)


@contextmanager
def _object_store() -> Iterator[tuple[Any, list[logging.LogRecord]]]:
    """S3 by moto on the loopback address, and the server's log, which has a line for each request."""
    import fsspec
    from moto.server import ThreadedMotoServer

    requests: list[logging.LogRecord] = []
    logging.getLogger("werkzeug").setLevel(logging.INFO)
    logging.getLogger("werkzeug").addFilter(requests.append)  # which returns None, so nothing is printed
    os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
    (server := ThreadedMotoServer("127.0.0.1", 0, verbose=False)).start()
    settings = {"endpoint_url": "http://{}:{}".format(*server.get_host_and_port()), "key": "-", "secret": "-"}
    try:
        with mock.patch.dict(
            fsspec.config.conf, s3=settings | {"client_kwargs": {"region_name": "us-east-1"}}
        ):
            yield fsspec.filesystem("s3"), requests
    finally:
        server.stop()


def _prove(vault: Path | str, inbox: Path) -> tuple[int, float]:
    """The records that the proof decodes, and its seconds of processor time."""
    with mock.patch.object(proving, "copies_in", wraps=proving.copies_in) as decoding:
        start = time.process_time()
        assert len(ecgz.verify(vault, against=inbox, only_source=True, threads=1).files) == _NEW
        return decoding.call_count, time.process_time() - start


def proof(run: Run) -> str:
    _write_inbox(run, inbox := run.scratch / "inbox")
    vaults, rows = {size // run.every: run.scratch / f"vault{size}" for size in _SIZES}, []
    for size, vault in vaults.items():
        _write_vault(vault, size)
        ecgz.pack(inbox, vault / "ward.zip", max_size="4GB", jobs=run.jobs)
    seconds = median_round(lambda: [_prove(vault, inbox)[1] for vault in vaults.values()])
    with _object_store() as (system, requests):
        for (size, vault), own in zip(vaults.items(), seconds, strict=True):
            system.call_s3("create_bucket", Bucket=vault.name)
            for path in (packs := list(vault.iterdir())):
                system.put_file(str(path), f"{vault.name}/{path.name}")
            requests.clear()
            decoded = {_prove(place, inbox)[0] for place in (vault, f"s3://{vault.name}")}
            rows.append(
                (f"{size:,}", len(packs), *decoded, f"{own:.2f} s", f"{own / seconds[0]:.1f}", len(requests))
            )
    headings = [
        "Older records",
        "Packs",
        "Records decoded",
        "Processor time, on disk",
        "Ratio",
        "Requests, on S3",
    ]
    return with_machine(table(headings, rows))


SECTIONS = {"proof": ("scaling.md", proof)}
