"""Golden files, changed under right checksums so that the changes reach the decoders."""

import io
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from random import Random
from unittest import mock

import ecgz
from ecgz.container import compression, writer
from ecgz.container.chunks import SIGNATURE_SEED, Chunk, ContainerSection, Kind, build_chunk
from ecgz.container.directory import build_index
from ecgz.container.reader import Container, read_container
from ecgz.kernels.binding import allow_vectors
from ecgz.system.storage import Storage

from .mutations import changed_bytes, changed_fields

_GOLDEN = Path(__file__).resolve().parents[2] / "tests" / "golden"
_PLAIN = b"\xff"
_MOST_SAMPLES = 1 << 18  # a valid archive may hold a gap of any length; only the start of such a one is read
_EXPORTS = (None, None, "wfdb", "hdf5", "edf", "csv", "npy")


@cache
def golden_files() -> list[bytes]:
    return [path.read_bytes() for path in sorted(_GOLDEN.glob("*.ecgz"))]


@cache
def _opened(blob: bytes) -> tuple[Container, tuple[Chunk, ...]]:
    """With the head first and the tail last, and with what was compressed in its plain form."""
    container = read_container(Storage.of_bytes(blob))
    head = {**container.head.sections, ContainerSection.DESCRIPTION: _PLAIN + container.head.history}
    tail = {tag: data for tag, data in container.tail.items() if tag != ContainerSection.INDEX}
    if file_table := container.file_table():
        (head if ContainerSection.FILES in head else tail)[ContainerSection.FILES] = _PLAIN + file_table
    body = (container.chunk(number) for number in range(len(container.directory)))
    kept = (chunk for chunk in body if chunk.kind > Kind.HEAD)
    return container, (Chunk(Kind.HEAD, head), *kept, Chunk(Kind.TAIL, tail))


def _sealed(container: Container, chunks: list[Chunk]) -> bytes:
    file, head = io.BytesIO(), replace(container.head, encoded=build_chunk(chunks[0], SIGNATURE_SEED))
    output = writer.ContainerWriter(file, head)
    for chunk in chunks[1:-1]:
        output.add(chunk)
    output.finish(chunks[-1].sections)
    return file.getvalue()


def _with_changed_section(chunk: Chunk, chance: Random) -> Chunk:
    tag = chance.choice(list(chunk.sections) or [1])
    data = chunk.sections.get(tag, b"")
    match chance.randrange(14):
        case 0:
            tag, data = chance.randrange(1, 25), changed_bytes(data, chance)
        case 1:
            donors = [
                each
                for each in _opened(chance.choice(golden_files()))[1]
                if each.kind >> 4 == chunk.kind >> 4
            ]
            tag, data = chance.choice(
                [item for each in donors for item in each.sections.items()] or [(tag, b"")]
            )
        case 2 if tag in (ContainerSection.DESCRIPTION, ContainerSection.FILES):
            data = changed_bytes(compression.compress(data[1:], use_text_model=chance.random() < 0.7), chance)
        case 3 | 4 | 5 if tag in (ContainerSection.DESCRIPTION, ContainerSection.FILES):
            data = changed_fields(data, chance, keep_size=True)
        case _:
            data = changed_bytes(data, chance)
    return replace(chunk, sections={**chunk.sections, tag: data})


def _with_changed_frame(container: Container, blob: bytes, chance: Random) -> bytes:
    """The first bytes of one chunk changed: its kind, its place, and the tags and sizes of its sections."""
    entry = container.directory[chance.randrange(len(container.directory))]
    frame = blob[entry.offset : entry.offset + entry.size - 4]
    frame = (changed_bytes(frame[:12], chance) + frame[12:]).ljust(len(frame), b"\0")[: len(frame)]
    checksum = zlib.crc32(frame, container.head.seed).to_bytes(4, "little")
    return blob[: entry.offset] + frame + checksum + blob[entry.offset + entry.size :]


def changed_archive(blob: bytes, chance: Random) -> bytes:
    container, original = _opened(blob)
    chunks, body = list(original), range(1, len(original) - 1)
    match chance.randrange(20):
        case 0:
            return changed_bytes(blob, chance)
        case 1 if body:
            return _with_changed_frame(container, blob, chance)
        case 2 if body:
            place = chance.choice(body)
            chunks[place : place + 1] = chance.choices(chunks[1:-1], k=chance.randrange(3))
        case 3 if body:
            place = chance.choice(body)
            kind = chance.choice([Kind.BLOCK, Kind.MODELLED_BLOCK, Kind.MODEL]) + chance.randrange(4)
            chunks[place] = replace(chunks[place], kind=kind)
        case 4 | 5 | 6 | 7 if ContainerSection.INDEX in container.tail:

            def changed_index(table):
                return _PLAIN + changed_bytes(
                    compression.decompress(build_index(table), 1 << 20, "index"), chance
                )

            with mock.patch.object(writer, "build_index", changed_index):
                return _sealed(container, chunks)
        case choice:
            for _ in range(chance.choice([1, 1, 2])):
                place = chance.choice(body if body and choice >= 10 else [0, 0, -1])
                chunks[place] = _with_changed_section(chunks[place], chance)
    return _sealed(container, chunks)


def _outcome(call: Callable[[], object]) -> object:
    try:
        return call()
    except ecgz.EcgzError:
        return None


def use(blob: bytes, folder: Path, chance: Random) -> None:
    """Do with an archive what users do."""
    salvage = chance.random() < 0.2
    with ecgz.open(blob, salvage=salvage, threads=1) as archive:
        is_short = sum(signal.length for signal in archive.signals) <= _MOST_SAMPLES
        stop = None if is_short else 1000 / max(signal.fs for signal in archive.signals)

        def first_lead(vectors: bool) -> bytes:
            allow_vectors(vectors)
            with ecgz.open(blob, salvage=salvage, threads=1) as again:
                return again.read(stop=stop, leads=0).tobytes()

        if chance.random() < 0.3:
            portable, vector = (_outcome(lambda on=on: first_lead(on)) for on in (False, True))
            assert portable == vector, "the vector and portable paths disagree"
        calls = [
            lambda: archive.info().as_dict(),
            lambda: archive.annotations,
            lambda: archive.read(chance.random() * archive.duration if is_short else None, stop, 0),
            lambda: ecgz.decode(
                blob, folder, to=chance.choice(_EXPORTS), stop=stop, salvage=salvage, threads=1
            ),
        ]
        if is_short:
            calls += [
                archive.files,
                lambda: ecgz.verify(blob, threads=1),
                lambda: ecgz.decompress(blob, threads=1),
                lambda: archive.beats.rr,
            ]
        _outcome(chance.choice(calls))
        archive.read(stop=stop, physical=chance.random() < 0.5)


def run(folder: Path, chance: Random) -> None:
    blob = None
    while blob is None:
        with suppress(ecgz.ArchiveError, IndexError):  # the writer cannot frame every change
            blob = changed_archive(chance.choice(golden_files()), chance)
    (folder / "input.ecgz").write_bytes(blob)
    use(blob, folder / "decoded", chance)
