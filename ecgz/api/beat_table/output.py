"""The beat table as CSV and as a WFDB annotation file."""

import struct
from collections.abc import Mapping
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from ecgz.arrays import Indices, Mask

_FORMATS = {
    "time": "%.4f",
    "rr": "%.4f",
    "scale": "%.2f",
    "shift": "%.0f",
    "width": "%.2f",
    "coefficients": "%.4g",
}
_ROWS_AT_A_TIME = 4096

_NORMAL, _NOTE, _SKIP, _AUX = (code << 10 for code in (1, 22, 59, 63))  # a word is a code and ten bits
_LONGEST_SKIP = 2**31 - 1


def write_csv(file: TextIO, columns: Mapping[str, NDArray[Any]]) -> None:
    """Write beats as CSV, with unknown values empty and the coefficients as c0, c1 and so on."""
    names, formats = [], []
    for name, values in columns.items():
        headings = [name] if values.ndim == 1 else [f"c{order}" for order in range(values.shape[1])]
        names += headings
        formats += [_FORMATS.get(name, "%d")] * len(headings)
    file.write(",".join(names) + "\n")
    line = ",".join(formats) + "\n"
    for start in range(0, len(next(iter(columns.values()), ())), _ROWS_AT_A_TIME):
        rows = np.column_stack([values[start : start + _ROWS_AT_A_TIME] for values in columns.values()])
        file.write((line * len(rows) % tuple(rows.ravel().tolist())).replace("nan", ""))


def annotation_file(samples: Indices, wide: Mask, fs: float) -> bytes:
    """Beats as a WFDB annotation file. It states the lead's rate, which need not be the header's."""
    words = [_word(_NOTE) + _note(f"## time resolution: {fs:.12g}")] if len(samples) else []
    for interval, is_wide in zip(np.diff(samples, prepend=0).tolist(), wide.tolist(), strict=True):
        while interval >= 1 << 10:
            skipped = min(interval, _LONGEST_SKIP)
            words.append(struct.pack("<3H", _SKIP, *divmod(skipped, 1 << 16)))
            interval -= skipped
        words.append(_word(_NORMAL | interval) + (_note("wide") if is_wide else b""))
    return b"".join(words) + _word(0)


def _word(value: int) -> bytes:
    return value.to_bytes(2, "little")


def _note(text: str) -> bytes:
    return _word(_AUX | len(text)) + text.encode("ascii") + bytes(len(text) % 2)
