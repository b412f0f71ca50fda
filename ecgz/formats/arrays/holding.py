"""What all files that hold named arrays share: HDF5, MATLAB's, and NumPy's .npz."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from ecgz.caveats import Caveat
from ecgz.errors import InputError, OptionError
from ecgz.formats.arrays.channel_runs import with_channels_apart
from ecgz.formats.arrays.choosing import choose
from ecgz.formats.arrays.descriptor import ArrayDescriptor, descriptors
from ecgz.formats.arrays.leads import laid_out, no_rate
from ecgz.formats.arrays.options import ArrayOptions
from ecgz.formats.arrays.reader import ARRAY_GUESSES, array_source, source_of
from ecgz.formats.arrays.statements import completed, other_rates, overruled
from ecgz.formats.arrays.table_leads import leads_of_table
from ecgz.formats.arrays.time_jumps import note_jumps_beside
from ecgz.formats.arrays.tracks import track_reader, tracks_of
from ecgz.formats.arrays.variables import Variable, as_words
from ecgz.formats.entry import Request
from ecgz.formats.packing.array_values import ValueLayout
from ecgz.formats.source import Source
from ecgz.record import Record

_MOST_LISTED = 12
_MOST_OMITTED = 100


class Holding(NamedTuple):
    """A file's recording, before the file has been cut."""

    source: Source
    arrays: Mapping[str, tuple[ArrayDescriptor, ...]]  # by path; several are the columns of a table
    unpacks: bool  # compressed arrays are to be stored anew

    def embed(self, paths: Iterable[str]) -> None:
        """Say that these arrays stay in the file's bytes."""
        tracks = (track for path in paths for array in self.arrays[path] for track in tracks_of(array))
        self.source.embedded |= frozenset(tracks)


def stem_of(request: Request, default: str) -> str:
    return request.name.rpartition(".")[0] or request.name or default


def unbroken_layout(arrays: Sequence[ArrayDescriptor]) -> ValueLayout:
    """Return the layout of an array, or a table, that lies in one piece."""
    first = arrays[0]
    if first.column >= 0:
        return ValueLayout(tuple(arrays), ("samples",))
    return ValueLayout((first,), first.layout.axes[:: -1 if first.order == "F" else 1])


def hold(
    format_name: str, label: str, request: Request, variables: Sequence[Variable], *, needs_rate: bool
) -> Holding:
    unpacks = request.bounds is not None or request.repack
    apart, doubts = with_channels_apart(variables, request.options.get("axes"))
    if not request.stored or _is_stored_apart(*request.stored):
        variables = apart
    elif apart is not variables and not doubts:
        doubts = [Caveat.doubt("its channels were read end to end; decode it, and encode the file again")]
    if request.stored:
        source = _as_stored(format_name, label, request, variables)
        if request.bounds:  # the stored record says mV even where that was only assumed
            with suppress(InputError, OptionError):
                options = ArrayOptions.of_arrays(request.options, label)
                source.guessed_units = choose(variables, options, label, unpacks=unpacks).guessed_units
    else:
        choice = choose(variables, ArrayOptions.of_arrays(request.options, label), label, unpacks=unpacks)
        source = source_of(format_name, label, stem_of(request, "record"), choice.arrays, choice.variables)
        source.guessed_units = choice.guessed_units
        source.caveats += choice.caveats
        note_jumps_beside(source, variables)
        if choice.without_rate and not source.record.signals and (needs_rate or request.bounds is not None):
            raise no_rate(label)
        if unscaled := [each.name for each in source.record.signals if each.is_voltage and not each.gain]:
            note = f"no gain is stated, so these signals are uncalibrated: {_listed(unscaled)}; see --gain"
            source.warnings.append(f"{label}: {note}")
        if choice.without_rate:
            paths = _listed(choice.without_rate)
            source.caveats.append(
                Caveat.unread(f"no sampling rate is stated for {paths}; give --fs to read signals there")
            )
        elif not source.record.signals:
            source.caveats.append(
                Caveat.unread("is archived whole, but none of its arrays reads as a signal")
            )
    source.caveats += doubts
    by_path: dict[str, tuple[ArrayDescriptor, ...]] = {}
    for array in sorted(descriptors(source.descriptor, source.record), key=lambda array: array.column):
        by_path[array.dataset] = (*by_path.get(array.dataset, ()), array)
    return Holding(source, by_path, unpacks or source.rounded)


def _is_stored_apart(record: Record, descriptor: str) -> bool:
    return any(each.dataset == "/data" and each.leads > 1 for each in descriptors(descriptor, record))


def _as_stored(format_name: str, label: str, request: Request, variables: Sequence[Variable]) -> Source:
    """Return the record that an archive made of this file before, whatever would be chosen today."""
    assert request.stored
    record, text = request.stored
    by_key, described, arrays = {each.key: each for each in variables}, descriptors(text, record), []
    for array in described:
        variable = by_key.get((array.dataset, array.column))
        if variable and variable.array.dtype != array.type:
            variable = as_words(variable)
        if not variable or (variable.array.dtype, variable.array.shape) != (
            array.type,
            array.shape or array.layout.shape,
        ):
            raise InputError(f"{label}: has no array {array.dataset} as the archive describes it")
        arrays.append(laid_out(variable, array.layout, label))
    return Source(
        format_name, label, record, track_reader(described, arrays), descriptor=text, guesses=ARRAY_GUESSES
    )


def _listed(texts: Sequence[str]) -> str:
    more = [f"and {len(texts) - _MOST_LISTED} more"] if len(texts) > _MOST_LISTED else []
    return ", ".join([*texts[:_MOST_LISTED], *more]) or "none"


def no_dataset(label: str, wanted: str, shapes: Mapping[str, tuple[tuple[int, ...], str]]) -> OptionError:
    """Make the error for an unknown --dataset.

    `shapes` has the shape and the type's name of each array that there is.
    """
    largest = sorted(shapes, key=lambda path: -math.prod(shapes[path][0]))
    texts = [f"{path} ({'x'.join(map(str, shapes[path][0]))} {shapes[path][1]})" for path in largest]
    return OptionError(f"{label}: has no dataset {wanted!r}; it has {_listed(texts)}")


def shortened(omitted: list[str]) -> list[str]:
    more = len(omitted) - _MOST_OMITTED
    return [*omitted[:_MOST_OMITTED], f"{more} more datasets and attributes"] if more > 0 else omitted


def take_out(label: str, request: Request, variables: Sequence[Variable], paths: Iterable[str]) -> Source:
    """Return the array that `--dataset` names, by itself. `paths` are those of everything in the file."""
    options = ArrayOptions.of_arrays(request.options, label)
    variables, doubts = with_channels_apart(variables, options.axes)
    arrays = {each.path: each for each in variables if each.column < 0}
    wanted = options.dataset or ""
    path = f"/{wanted.strip('/')}"
    path = path if path in arrays else path.replace(".", "/")  # as MATLAB writes a struct's field
    title, left_out = f"{label}, dataset {path}", list[str]()
    if columns := [each for each in variables if each.path == path and each.column >= 0]:
        arrays[path], left_out = leads_of_table(columns, title)
    if path not in arrays:
        raise no_dataset(
            label, wanted, {at: (each.array.shape, each.array.dtype.name) for at, each in arrays.items()}
        )
    is_rate_given = options.fs is not None
    options, used = completed(options, arrays[path], title)
    source = array_source("array", arrays[path], options, title, stem_of(request, "record"))
    source.warnings += overruled(options, arrays[path], title)
    if not is_rate_given:
        source.caveats += other_rates(arrays[path], source.record.signals[0].fs, is_ecg=True)
    note_jumps_beside(source, variables)
    source.caveats += doubts if path == "/data" else []
    left_out += (each for each in paths if each not in (path, *used))
    source.label, source.omitted = label, shortened(left_out)
    return source
