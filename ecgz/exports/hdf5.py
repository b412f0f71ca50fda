"""The plain HDF5 file of docs/exports.md, and an array back in the dataset that it came from."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from ecgz.errors import ArchiveError, MissingExtraError
from ecgz.exports import FindBeats
from ecgz.exports.excerpt import WINDOW_VALUES, Excerpt, lossy_note
from ecgz.formats.arrays.axes import with_unit_axes
from ecgz.formats.arrays.descriptor import ArrayDescriptor
from ecgz.formats.arrays.restore import only_array
from ecgz.formats.damage_marks import NOTE as DAMAGE_NOTE
from ecgz.formats.hdf5 import layout
from ecgz.formats.hdf5.access import contents
from ecgz.formats.hdf5.own import as_described
from ecgz.formats.metadata import header_text_of, text_of
from ecgz.formats.source import Literal, Source
from ecgz.record import Signal
from ecgz.signals.selection import Selection, physical_gain
from ecgz.store.digest import digest_of
from ecgz.store.read.archive_reader import archive_of
from ecgz.system.outputs import require_space

_TEXT = h5py.string_dtype()


@contextmanager
def _created(path: Path) -> Iterator[h5py.File]:
    try:
        with h5py.File(path, "w", locking=False) as file:  # nobody else knows of the file yet
            yield file
    except RuntimeError as exc:  # how h5py reports a full disk when it closes
        raise OSError(" ".join(str(exc).split())) from exc


def write_hdf5(source: Source, selection: Selection, path: Path, find_beats: FindBeats) -> list[str]:
    excerpt = Excerpt(source, selection)
    source = excerpt.stored
    require_space(path.parent, sum(signal.length * _dtype([signal]).itemsize for signal in excerpt.signals))
    with _created(path) as file:
        _write_root(file, excerpt)
        _write_signals(file.create_group("signals", track_order=True), excerpt)
        _write_annotations(file.create_group("annotations"), excerpt)
        _write_beats(file.create_group("beats"), excerpt, find_beats)
        _write_header(file, excerpt)
        is_complete = excerpt.is_whole and not source.lost
        if is_complete:
            _write_source(file, source)
        members = contents(file)
        file.attrs.update(
            {layout.stamp(part): layout.fingerprint(members, part) for part in layout.FINGERPRINTED}
        )
        if is_complete and (archive := archive_of(source)):  # the way back is tried before it is relied on
            back = as_described(file, members, source.label)
            archive.require_intact(digest_of(back.record, back.files, back.read, source.embedded))
    return excerpt.warnings


def _text(text: str) -> str:
    """Replace what an HDF5 string cannot hold: it ends at a zero byte, and is UTF-8."""
    return text.replace("\0", "\ufffd").encode(errors="replace").decode()


def _dtype(signals: Sequence[Signal]) -> np.dtype[Any]:
    """Choose a type that holds every code of the signals, since HDF5 clamps in silence."""
    codes = [code for each in signals for code in (each.lowest, each.highest, each.invalid or 0)]
    return np.dtype("<i2" if min(codes) >= -(2**15) and max(codes) < 2**15 else "<i4")


def _put(dataset: h5py.Dataset, start: int, values: Any) -> None:
    narrowed = values.astype(dataset.dtype)
    if not np.array_equal(narrowed, values):
        raise ArchiveError("a sample lies outside the range that its signal declares")
    dataset[start : start + len(values)] = narrowed


def _write_root(file: h5py.File, excerpt: Excerpt) -> None:
    source, acquisition = excerpt.source, excerpt.metadata.acquisition
    file.attrs.update(format=layout.FORMAT, version=layout.VERSION, start=float(excerpt.start))
    texts = {
        "record": source.record.name,
        "source_format": source.format,
        "start_time": acquisition.time and acquisition.time.isoformat(),
        "start_date": acquisition.date and acquisition.date.isoformat(),
        "lossy": lossy_note(source),
        "damaged": DAMAGE_NOTE if excerpt.is_damaged else "",
    }
    file.attrs.update({name: _text(text) for name, text in texts.items() if text})


def _write_header(file: h5py.File, excerpt: Excerpt) -> None:
    """Write the header with the fields as its attributes; release 1.1 takes any other place for an edit."""
    fields = {name: value for name, value in excerpt.metadata.as_dict().items() if value is not None}
    with suppress(MissingExtraError):  # said with the annotations
        header = header_text_of(excerpt.stored) if excerpt.is_whole else text_of(excerpt.metadata)
        file.create_dataset("header", data=_text(header), dtype=_TEXT).attrs.update(
            {name: _text(value) if isinstance(value, str) else value for name, value in fields.items()}
        )
    excerpt.warn_of_identity(excerpt.metadata)


def _write_signals(group: h5py.Group, excerpt: Excerpt) -> None:
    datasets = []
    for column, signal in enumerate(excerpt.signals):
        dataset = group.create_dataset(str(column), (signal.length,), _dtype([signal]))
        dataset.attrs.update(
            name=_text(signal.name),
            fs=float(signal.fs),
            units=_text(signal.units),
            gain=float(physical_gain(excerpt.source, signal)),
            baseline=float(signal.baseline),
            calibrated=int(signal.gain != 0),
            resolution=signal.resolution,
            start=max(0.0, excerpt.starts[column] - excerpt.start),
            **({} if signal.invalid is None else {"invalid": signal.invalid}),
        )
        datasets.append(dataset)
    for parts in excerpt.windows():
        for dataset, part, values in zip(datasets, parts, excerpt.read(parts), strict=True):
            _put(dataset, part.start, values)
    excerpt.warn_of_rescaling()


def _write_annotations(group: h5py.Group, excerpt: Excerpt) -> None:
    for name in layout.ANNOTATION_COLUMNS:
        values = [getattr(annotation, name) for annotation in excerpt.annotations]
        if name == "signal":
            group[name] = np.array([-1 if value is None else value for value in values], "<i4")
        elif name in ("time", "duration"):
            group[name] = np.array(values, "<f8")
        else:
            group.create_dataset(name, data=np.array([*map(cache(_text), values)], object), dtype=_TEXT)


def _write_beats(group: h5py.Group, excerpt: Excerpt, find_beats: FindBeats) -> None:
    beats = find_beats(excerpt.stored)
    inside = np.array([*map(excerpt.holds, beats.time.tolist())], bool)
    group["time"], group["rr"] = beats.time[inside] - excerpt.start, beats.rr[inside]
    group.attrs["lead"] = _text(beats.lead or "")


def _write_source(file: h5py.File, source: Source) -> None:
    """Store what it takes to make the source's files again."""
    # Where the archive fell back on xz, the next encoder decides afresh.
    archive = archive_of(source)
    is_solid = archive and archive.description.embedding.solid_bytes
    embedded = () if is_solid else source.embedded
    file[layout.DESCRIPTION] = np.frombuffer(layout.describe(source, embedded), np.uint8)
    literals = [piece for each in source.files for piece in each.pieces if isinstance(piece, Literal)]
    stream, start = file.create_dataset(layout.BYTES, (sum(each.size for each in literals),), np.uint8), 0
    for chunk in (chunk for literal in literals for chunk in literal.chunks()):
        _put(stream, start, np.frombuffer(chunk, np.uint8))
        start += len(chunk)
    for number in layout.hidden_tracks(source.record):
        track = source.record.tracks[number]
        shape, step = (track.length, len(track.leads)), max(1, WINDOW_VALUES // len(track.leads))
        dataset = file.create_dataset(f"{layout.TRACKS}/{number}", shape, _dtype(track.leads))
        for start in range(0, track.length, step):
            _put(dataset, start, source.read(number, start, min(track.length, start + step)).T)


class _Unsqueezed(NamedTuple):
    """A dataset that is assigned to as if it lacked some of its axes of length 1."""

    dataset: h5py.Dataset
    shape: tuple[int, ...]

    def __setitem__(self, key: tuple[slice, ...], part: Any) -> None:
        whole = with_unit_axes(key, self.shape, self.dataset.shape)
        self.dataset[whole] = part.reshape(
            [len(range(n)[each]) for n, each in zip(self.dataset.shape, whole, strict=True)]
        )


def _scale_columns(array: ArrayDescriptor, signals: Sequence[Signal]) -> dict[str, list[Any]]:
    """Return netCDF's attributes for floats that had a factor, a zero or a fill value."""
    pairs = list(zip(array.lead_grids, signals, strict=True))
    factors = [float(f"{grid.gain / signal.gain:.14g}") for grid, signal in pairs]
    zero = float(f"{(pairs[0][0].baseline - signals[0].baseline) / signals[0].gain:.14g}")
    return {
        "scale_factor": factors if set(factors) != {1} else [],
        "add_offset": [zero] if zero else [],
        "_FillValue": [array.type.type(value) for value in array.missing[:1]],
    }


def write_array(source: Source, path: Path) -> None:
    """Write an archived array, with attributes that spare the flags when the file is archived again."""
    stored, signals = only_array(source), source.record.signals
    array = stored.descriptor
    require_space(path.parent, len(signals) * signals[0].length * array.type.itemsize)
    with _created(path) as file:
        try:
            dataset = file.create_dataset(
                _text(array.dataset), array.shape or array.layout.shape, array.type, track_order=True
            )
        except (TypeError, ValueError) as exc:
            raise ArchiveError(f"{array.dataset!r} is not the path of a dataset") from exc
        stored.fill(_Unsqueezed(dataset, array.layout.shape))
        offset, invalid = array.offset, signals[0].invalid
        columns: dict[str, list[Any]] = {
            "units": [_text(signal.units) for signal in signals],
            "lead_names": [_text(signal.name) for signal in signals],
        }
        if not array.is_float:
            columns["adc_gain"] = [signal.gain for signal in signals if signal.gain]
            columns["adc_baseline"] = [float(signal.baseline + offset) for signal in signals]
            columns["invalid_code"] = [] if invalid is None else [invalid + offset]
        else:
            columns |= _scale_columns(array, signals)
        for name, values in columns.items():
            if values:
                dataset.attrs[name] = values[0] if len(set(values)) == 1 and name != "lead_names" else values
        dataset.attrs.update(fs=signals[0].fs, ecgz_axes=array.axes)
        if source.was_lossy:
            dataset.attrs["ecgz_lossy"] = lossy_note(source)
