"""A numcodecs codec, which also serves as the compressor of a Zarr 2 array."""

from numbers import Real
from typing import Any

import numpy as np

from ecgz.errors import OptionError
from ecgz.plugins.chunks import check_options, decode_archive, encode_chunk
from ecgz.system.extras import require

require("numcodecs", "zarr", "the numcodecs codec")

from numcodecs.abc import Codec  # noqa: E402
from numcodecs.compat import ensure_bytes, ndarray_copy  # noqa: E402


class NumcodecsCodec(Codec):  # type: ignore[misc]
    """Codes each chunk as an archive. The options are those of `ecgz.compress`; `fs` is required.

    numcodecs does not tell a codec the array's fill value, so it is guessed unless `fill_value` gives it.
    """

    codec_id = "ecgz"

    def __init__(self, *, fill_value: float | None = None, **options: Any) -> None:
        if fill_value is not None and not isinstance(fill_value, Real):
            raise OptionError(f"fill_value must be a number, not {fill_value!r}")
        self.options = check_options(options)
        self.fill_value = np.asarray(fill_value).item()

    def encode(self, buf: Any) -> bytes:
        return encode_chunk(np.asarray(buf), self.options, self.fill_value)

    def decode(self, buf: Any, out: Any = None) -> Any:
        return ndarray_copy(decode_archive(ensure_bytes(buf), self.fill_value), out)

    def get_config(self) -> dict[str, Any]:
        is_plain = self.fill_value is None or self.fill_value != self.fill_value  # NaN needs no telling
        return {"id": self.codec_id, **self.options, **({} if is_plain else {"fill_value": self.fill_value})}

    def __repr__(self) -> str:
        return f"NumcodecsCodec({', '.join(f'{name}={value!r}' for name, value in self.options.items())})"
