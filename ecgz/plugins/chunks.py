"""What the plugins share: a chunk is one archive of an array."""

import json
from collections.abc import Mapping
from contextlib import closing
from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np

from ecgz.api.encoding import compress
from ecgz.errors import OptionError, naming
from ecgz.formats.arrays.axes import AxisLayout
from ecgz.formats.arrays.grid import Values
from ecgz.formats.arrays.leads import layout_of
from ecgz.formats.arrays.options import ArrayOptions
from ecgz.formats.arrays.restore import to_array
from ecgz.formats.hdf5.filtered import chunk_values
from ecgz.plugins.fill import LossyChunks, guessed_fill, looks_unfinished, where_fill
from ecgz.quality.bounds import Bounds
from ecgz.store.read.archive_reader import ArchiveReader
from ecgz.store.write.settings import codec_settings

_BOUNDS = ("preset", *(field.name for field in fields(Bounds)))
_SETTINGS: dict[str, Any] = {"level": "default", "codec": "auto", "codebook_size": None}
_decoded_lossy = LossyChunks()


def check_options(options: dict[str, Any]) -> dict[str, Any]:
    """Return the options as plain JSON values. A wrong one fails here, and not at the first write."""
    given = {name: value for name, value in options.items() if value is not None}
    Bounds.asked(**{name: given.get(name) for name in _BOUNDS})
    codec_settings(*(given.get(name, default) for name, default in _SETTINGS.items()))
    if _array_options(given).fs is None:
        raise OptionError("the ecgz codec needs the sampling rate: give fs")
    plain: dict[str, Any] = json.loads(json.dumps(given, default=lambda value: value.tolist()))
    return plain


def check_chunks(shape: tuple[int, ...], dtype: np.dtype[Any], options: dict[str, Any]) -> None:
    """Fail when an array is created if none of its chunks could be written."""
    layout = layout_of(np.broadcast_to(np.zeros((), dtype), shape), _array_options(options), "a chunk")
    trial = AxisLayout(layout.axes, 1, 1, layout.leads)
    compress(
        np.zeros(trial.shape, dtype), **{**options, "axes": ",".join(layout.axes), "cr": None}, threads=1
    )


def _as_records(chunk: Values, options: Mapping[str, Any]) -> Values:
    """Arrange the chunk as (records, samples, leads)."""
    layout = layout_of(chunk, _array_options(options), "a chunk")
    return layout.take(chunk.reshape(layout.shape), slice(None), slice(None))


def _archive(chunk: Values, options: Mapping[str, Any]) -> bytes:
    return compress(chunk, **options, beat_index=False, threads=1)


def _lossy_archive(chunk: Values, options: Mapping[str, Any], fill: Any) -> bytes | None:
    """Code a chunk lossily, or return None unless it is full, unspoilt and can keep its fill values."""
    values = _as_records(chunk, options)
    fill = guessed_fill(values) if fill is None else chunk.dtype.type(fill)
    if looks_unfinished(where_fill(values, fill) | np.isnan(values)) or chunk in _decoded_lossy:
        return None
    is_fill = where_fill(chunk, fill)
    if is_fill.any() and fill == fill and options.get("invalid", fill) != fill:
        return None  # only one value can stand for a missing sample
    is_marked = fill == fill and (is_fill.any() or fill != 0)  # any other value must not turn into it
    return _archive(chunk, {"invalid": fill.item(), **options} if is_marked else options)


def encode_chunk(chunk: Values, options: Mapping[str, Any], fill: Any) -> bytes:
    """Code a chunk as an archive. `fill` is the store's fill value, or None if that is unknown."""
    exact = {name: value for name, value in options.items() if name not in (*_BOUNDS, "codec")}
    if not (chunk.size and (options.get("codec") == "vq" or options.keys() & _BOUNDS)):
        return _archive(chunk, options)
    return _lossy_archive(chunk, options, fill) or _archive(chunk, exact)


def decode_archive(data: bytes, fill: Any) -> Values:
    with closing(ArchiveReader(data, 1)) as reader, naming(reader.label):
        chunk = to_array(reader.source())
        reader.require_intact()
    if reader.bounds is not None:
        _decoded_lossy.remember(chunk, fill)
    return chunk


def decode_chunk(data: bytes, fill: Any, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Values:
    return chunk_values(data, shape, dtype, partial(decode_archive, fill=fill))


def _array_options(options: Mapping[str, Any]) -> ArrayOptions:
    return ArrayOptions.of({name: options[name] for name in options.keys() - {*_BOUNDS, *_SETTINGS}})
