"""Small records for tests of the library, and tools to take archives apart and put them together."""

import io
from contextlib import ExitStack
from unittest import mock

import numpy as np

from ecgz.container.chunks import ContainerSection, Kind
from ecgz.container.head import build_head
from ecgz.container.reader import read_container
from ecgz.container.writer import ContainerWriter
from ecgz.system.storage import Storage

# An N at sample 100, a V at sample 400, and the end.
ANNOTATIONS = np.array([1 << 10 | 100, 5 << 10 | 300, 0], "<u2").tobytes()
NAMES = ("II", "V1", "V5")


def write_record(folder, samples, name="rec", fs=360, gains=None, annotated=False):
    """A WFDB record in format 16. Each of `gains` is a header's whole field, such as 200(0)/mV."""
    folder.mkdir(parents=True, exist_ok=True)
    lines = [f"{name} {samples.shape[1]} {fs} {len(samples)}"]
    for number, lead in enumerate(samples.T):
        gain = gains[number] if gains else "200(0)/mV"
        lines.append(f"{name}.dat 16 {gain} 12 0 {lead[0]} {lead.sum() % 65536} 0 {NAMES[number]}")
    (folder / f"{name}.hea").write_text("\n".join(lines) + "\n")
    (folder / f"{name}.dat").write_bytes(samples.astype("<i2").tobytes())
    if annotated:
        (folder / f"{name}.atr").write_bytes(ANNOTATIONS)
    return folder / f"{name}.hea"


def contents(folder):
    """Everything in a folder, hidden things too."""
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def container_of(blob):
    return read_container(Storage.of_bytes(blob))


def entries_of(blob, run):
    """The directory's entries for "blocks", "models" or "literals"."""
    directory = container_of(blob).directory
    return [directory[number] for number in getattr(directory, run).numbers]


def flipped(blob, place, bit=0):
    return blob[:place] + bytes([blob[place] ^ 1 << bit]) + blob[place + 1 :]


def rebuilt(blob, chunks=list, tail=dict, description=None, file_table=None):
    """The archive with right checksums, after `chunks` and `tail` have changed its body and its tail."""
    container, file = container_of(blob), io.BytesIO()
    file_table = file_table or (
        container.file_table() if ContainerSection.FILES in container.head.sections else b""
    )
    head = build_head(description or container.head.description, container.head.bounds, file_table)
    writer = ContainerWriter(file, head)
    body = [container.chunk(number) for number in range(len(container.directory))]
    for chunk in chunks([chunk for chunk in body if chunk.kind != Kind.HEAD]):
        writer.add(chunk)
    writer.finish(tail({tag: data for tag, data in container.tail.items() if tag != ContainerSection.INDEX}))
    return file.getvalue()


def short_spans(length):
    """Within this context a short record has many spans."""
    return mock.patch("ecgz.codecs.span_length", return_value=length)


def always_solid():
    """Within this context every lossless archive of files is stored under LZMA2."""
    stack = ExitStack()
    stack.enter_context(mock.patch("ecgz.store.write.lossless.is_worth_trying", return_value=True))
    stack.enter_context(mock.patch("ecgz.store.write.solid._LEAST_SAVING", -100))
    return stack


def noise(samples, leads=2):
    """It does not compress, so that few samples make an archive with an index."""
    return np.random.default_rng(5).integers(-30000, 30000, (samples, leads)).astype(np.int32)


def flac_kept():
    """Keep FLAC files as they are, as release 1.1 did, and as happens to those that cannot be rebuilt."""
    return mock.patch("ecgz.formats.packing.flac_frames.cut_of", lambda *_: None)  # noqa: PT008 (it decorates tests)
