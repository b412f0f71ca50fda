"""A Zarr 3 codec from arrays to bytes: an array's `serializer`."""

import asyncio
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ecgz.plugins.chunks import check_chunks, check_options, decode_chunk, encode_chunk
from ecgz.system.extras import require

require("zarr", "zarr", "the Zarr codec")

from zarr.abc.codec import ArrayBytesCodec  # noqa: E402
from zarr.core.array_spec import ArraySpec  # noqa: E402
from zarr.core.buffer import Buffer, NDBuffer  # noqa: E402


@dataclass(frozen=True)
class ZarrCodec(ArrayBytesCodec):
    """Codes each chunk as an archive. The options are those of `ecgz.compress`; `fs` is required."""

    is_fixed_size = False

    options: tuple[tuple[str, Any], ...]

    def __init__(self, **options: Any) -> None:
        given = sorted(check_options(options).items())
        hashable = tuple((name, tuple(value) if isinstance(value, list) else value) for name, value in given)
        object.__setattr__(self, "options", hashable)

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        return cls(**data.get("configuration", {}))

    def to_dict(self) -> dict[str, Any]:
        return {"name": "ecgz", "configuration": dict(self.options)}

    def validate(self, *, shape: tuple[int, ...], dtype: Any, chunk_grid: Any) -> None:
        if chunk_shape := getattr(chunk_grid, "chunk_shape", None):  # only a regular grid has one
            check_chunks(chunk_shape, np.dtype(dtype.to_native_dtype()), dict(self.options))

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: ArraySpec) -> int:
        raise NotImplementedError  # how Zarr is told that the size varies

    async def _encode_single(self, chunk_array: NDBuffer, chunk_spec: ArraySpec) -> Buffer:
        chunk = np.ascontiguousarray(chunk_array.as_numpy_array())
        data = await asyncio.to_thread(encode_chunk, chunk, dict(self.options), chunk_spec.fill_value)
        return chunk_spec.prototype.buffer.from_bytes(data)

    async def _decode_single(self, chunk_bytes: Buffer, chunk_spec: ArraySpec) -> NDBuffer:
        data = chunk_bytes.to_bytes()
        chunk = await asyncio.to_thread(
            decode_chunk, data, chunk_spec.fill_value, chunk_spec.shape, _dtype(chunk_spec)
        )
        return chunk_spec.prototype.nd_buffer.from_numpy_array(chunk)


def _dtype(spec: ArraySpec) -> np.dtype[Any]:
    return np.dtype(spec.dtype.to_native_dtype())
