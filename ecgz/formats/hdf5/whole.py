"""Any HDF5 file, archived whole: its waveforms become signals, and all else stays as bytes."""

from collections.abc import Callable, Mapping, Sequence

import h5py
import numpy as np

from ecgz.formats.arrays.descriptor import ArrayDescriptor, descriptors
from ecgz.formats.arrays.edited_file import EditedFile
from ecgz.formats.arrays.holding import Holding, hold, unbroken_layout
from ecgz.formats.arrays.variables import Variable
from ecgz.formats.data import Data
from ecgz.formats.entry import Request
from ecgz.formats.hdf5.access import editing, open_file, using_h5py, walk
from ecgz.formats.hdf5.places import Place, chunks_of, places_of, unpacked
from ecgz.formats.hdf5.values import Datasets, filters_of
from ecgz.formats.hdf5.variables import variables_of
from ecgz.formats.lossy_marks import LOSSY_ATTRIBUTE
from ecgz.formats.packing.cuts import pieces_of, rebuild
from ecgz.formats.source import LossyOutcome, Source, SourceFile

_MOST_CUTS = 1 << 17  # in one dataset: chunks that are so scattered cost more as cuts than they save

_MOST_CAVEATS = 12


def open_whole(
    file: h5py.File,
    data: Data,
    request: Request,
    format_name: str,
    amend: Callable[[Variable], Variable | None] = lambda variable: variable,
) -> Source:
    """Open an HDF5 file with all its waveforms as signals.

    `amend` adds what the caller knows of the file's layout, or leaves a variable to the file's bytes.
    """
    wanted = {array.dataset for array in descriptors(*request.stored[::-1])} if request.stored else None
    datasets = Datasets(file, data.label, request.decode_array)
    variables, caveats = variables_of(walk(file), datasets, data, wanted)
    holding = hold(format_name, data.label, request, [*filter(None, map(amend, variables))], needs_rate=False)
    source = holding.source
    source.caveats += caveats[:_MOST_CAVEATS]
    source.was_lossy = LOSSY_ATTRIBUTE in file.attrs
    if request.stored and not holding.unpacks:  # an archive only wants to read its tracks
        return source
    names = {path: h5py.h5i.get_name(member.id) for path, member in walk(file) if path in holding.arrays}
    source.was_lossy |= any(LOSSY_ATTRIBUTE in file[name].attrs for name in names.values())
    _cut(holding, file, data, names, request.name or f"record.{'mat' if format_name == 'matlab' else 'h5'}")
    return source


def _cut(holding: Holding, file: h5py.File, data: Data, names: Mapping[str, bytes], name: str) -> None:
    """Give the source its file, and its way to a lossy one."""
    source, filtered, compact = holding.source, set[str](), set[str]()
    for path, inner in names.items():
        dataset = file[inner]
        if dataset.chunks and filters_of(dataset):
            filtered.add(path)
        if dataset.id.get_create_plist().get_layout() == h5py.h5d.COMPACT:
            compact.add(path)
    source.repacked = holding.unpacks and bool(filtered)
    base = (
        unpacked(data, {names[path]: chunks_of(file[names[path]]) for path in filtered})
        if source.repacked
        else data
    )
    cut = names.keys() - compact - (set() if source.repacked else filtered)

    def places(original: Data | None) -> dict[str, list[Place]]:
        with using_h5py(data.label), open_file(base) as reopened:
            return {
                path: places_of(reopened[names[path]], holding.arrays[path], original) for path in sorted(cut)
            }

    found = places(None if source.repacked else data)
    kept = {path: each for path, each in found.items() if holding.unpacks or len(each) <= _MOST_CUTS}
    holding.embed(() if holding.unpacks else names.keys() - kept.keys())
    pieces = pieces_of(base, [place for each in kept.values() for place in each])
    source.files = (SourceFile(name, pieces, original=None if source.repacked else data.whole),)

    def lossy_files(outcome: LossyOutcome) -> tuple[SourceFile, ...]:
        with using_h5py(data.label):
            with editing(edited := EditedFile(base), base) as marked:
                marked.attrs[LOSSY_ATTRIBUTE] = np.bytes_(outcome.note.encode())
                for path in compact:  # these lie inside their headers, under HDF5's checksums
                    _refill(marked[names[path]], holding.arrays[path], outcome)
            return (
                SourceFile(
                    name, pieces_of(edited.edited(), [p for each in places(None).values() for p in each])
                ),
            )

    source.lossy_files = lossy_files


def _refill(dataset: h5py.Dataset, arrays: Sequence[ArrayDescriptor], outcome: LossyOutcome) -> None:
    assert outcome.read
    content = b"".join(rebuild(unbroken_layout(arrays).cut(), outcome.read))
    values = np.frombuffer(content, f"V{dataset.id.get_type().get_size()}").reshape(dataset.shape)
    dataset.id.write(h5py.h5s.ALL, h5py.h5s.ALL, values, dataset.id.get_type())
