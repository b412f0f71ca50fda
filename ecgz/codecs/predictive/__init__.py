"""The lossless codec: each sample is coded under a distribution predicted from those around it."""

from collections.abc import Sequence

import numpy as np

from ecgz.arrays import Samples
from ecgz.codecs.contract import Guide, Level
from ecgz.codecs.predictive.effort import choose_effort
from ecgz.codecs.predictive.filters import Layout, read_filters, write_filters
from ecgz.codecs.predictive.fitting import fit_filter
from ecgz.codecs.predictive.lattice import find_lattice
from ecgz.codecs.predictive.structure import Kind, Structure, find_structure, read_rest, write_rest
from ecgz.errors import ArchiveError
from ecgz.kernels.integers import StreamReader, StreamWriter
from ecgz.kernels.prediction import SymbolReader, SymbolWriter, Workspace

_INT32 = np.iinfo(np.int32)


def rounded(samples: Samples, max_error: Sequence[int]) -> Samples:
    """The samples on the coarsest lattice within each lead's `max_error`, which `encode` finds again."""
    result = samples.copy()
    for lead, error in zip(result, max_error, strict=True):
        step = 2 * min(int(error), 1 << 29) + 1
        lattice = find_lattice(lead, []) if error else None
        if error and not (lattice and lattice.step >= step):
            nearest = (lead.astype(np.int64) + step // 2) // step * step
            lead[:] = nearest.clip(_INT32.min, _INT32.max)
    return result


def encode(samples: Samples, guide: Guide | None, level: Level, fs: float) -> bytes:
    samples = np.ascontiguousarray(samples)
    structure, codes, relations = find_structure(samples)
    writer, raw, words = StreamWriter(), b"", b""
    structure.write(writer)
    if predicted := structure.leads(Kind.PREDICTED):
        effort = choose_effort(samples, level, fs, guide is not None)
        layout, filters = effort.layout, []
        workspace = _workspace(layout, len(predicted), samples.shape[1], guide)
        symbols = SymbolWriter(workspace, len(predicted))
        for number, lead in enumerate(predicted):
            workspace.set_lead(codes[lead])
            fitted = fit_filter(workspace, effort, number, _guide_of(lead, guide, structure))
            symbols.write(fitted.recipe(layout, number, workspace), fitted.shape)
            filters.append(fitted)
        layout.write(writer)
        write_filters(writer, filters, layout, guide is not None)
        _write_starts(writer, np.array([codes[lead][:: workspace.rows] for lead in predicted]))
        raw, words = symbols.finish()
    write_rest(writer, structure, samples, codes, relations)
    side = writer.finish()
    return b"".join([_length(len(side)), _length(len(raw)), side, raw, words])


def decode(data: bytes, leads: int, length: int, guide: Guide | None) -> Samples:
    side, raw, words = _parts(bytes(data))
    reader = StreamReader(side)
    structure = Structure.read(reader, leads)
    samples = np.empty((leads, length), np.int32)
    if predicted := structure.leads(Kind.PREDICTED):
        layout = Layout.read(reader, guide is not None)
        filters = read_filters(reader, len(predicted), layout, guide is not None)
        workspace = _workspace(layout, len(predicted), length, guide)
        starts = _read_starts(reader, len(predicted), -(-length // workspace.rows))
        symbols = SymbolReader(workspace, raw, words)
        for number, (lead, stored) in enumerate(zip(predicted, filters, strict=True)):
            if (signal := _guide_of(lead, guide, structure)) is not None:
                workspace.set_guide(signal, stored.shift)
            symbols.read(stored.recipe(layout, number, workspace), stored.shape)
            workspace.take_lead(starts[number], samples[lead])
        if len(words) % 2 or not symbols.is_spent():
            raise ArchiveError("a predictive block does not end where its samples do")
    read_rest(reader, structure, samples)
    return samples


def _workspace(layout: Layout, leads: int, length: int, guide: Guide | None) -> Workspace:
    return Workspace(length, layout.lanes, min(layout.histories, leads), guide.phase if guide else None)


def _guide_of(lead: int, guide: Guide | None, structure: Structure) -> Samples | None:
    if guide is None:
        return None
    lattice = structure.lattices[lead]
    return lattice.scale(guide.signal[lead]) if lattice else np.ascontiguousarray(guide.signal[lead])


def _write_starts(writer: StreamWriter, starts: Samples) -> None:
    writer.integers(np.diff(starts >> 1, prepend=0))


def _read_starts(reader: StreamReader, leads: int, lanes: int) -> Samples:
    starts: Samples = (2 * reader.integers(leads * lanes).reshape(leads, lanes).cumsum(axis=1)).astype(
        np.int32
    )
    return starts


def _length(size: int) -> bytes:
    """Seven bits a byte, lowest first; the top bit says that more follow."""
    return bytes([size]) if size < 128 else bytes([128 | size & 127]) + _length(size >> 7)


def _parts(data: bytes) -> tuple[bytes, bytes, bytes]:
    sizes, size, place = [], 0, 0
    for at, byte in enumerate(data[:8], 1):
        size, place = size | (byte & 127) << place, place + 7
        if byte < 128:
            sizes.append(size)
            size, place = 0, 0
        if byte < 128 and len(sizes) == 2 and at + sum(sizes) <= len(data):
            middle = at + sizes[0]
            return data[at:middle], data[middle : middle + sizes[1]], data[middle + sizes[1] :]
    raise ArchiveError("a predictive block is cut short")
