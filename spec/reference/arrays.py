"""arrays.md: the array that an archive with a form stands for."""

import itertools
import json
import math
import re
import struct
from dataclasses import dataclass

from .container.archive import Archive
from .container.description import Signal
from .notation import RefusedError, at, require

DEFAULTS = {
    "dtype": "<i2",
    "axes": "samples,leads",
    "records": 1,
    "offset": 0,
    "corrections": [],
    "order": "C",
    "dataset": "",
}


@dataclass
class Array:
    dtype: str
    shape: tuple[int, ...]
    data: bytes  # the last axis varies fastest


def read_form(text: str) -> dict:
    try:
        given = json.loads(text)
    except ValueError:
        raise RefusedError("the form is not JSON") from None
    require(isinstance(given, dict), "the form is not an object")
    for key, value in given.items():
        require(key in DEFAULTS and type(value) is type(DEFAULTS[key]), f"the form's {key!r} is unknown")
    form = DEFAULTS | given
    require(re.fullmatch(r"\|[iu]1|[<>][iuf][248]", form["dtype"]), "the form's type is unknown")
    return form


def rebuild(archive: Archive) -> Array:
    form, signals = read_form(archive.description.form), archive.description.signals
    axes, records = form["axes"].split(","), form["records"]
    require(len({signal.length for signal in signals}) == 1, "an array's signals differ in length")
    require(records >= 1 and signals[0].length % records == 0, "the records do not fill the signals")
    n = signals[0].length // records
    sizes = {"records": records, "samples": n, "leads": len(signals)}
    require("samples" in axes and len(sizes.keys() & axes) == len(axes), "the form's axes are unknown")
    require(all(sizes[axis] == 1 for axis in sizes.keys() - axes), "an axis has no name")
    tables = form["corrections"] or [[0]]
    require(len(tables) in (1, len(signals)), "the corrections do not fit the leads")

    counts = [[k for track in archive.samples for k in track[j]] for j in range(len(signals))]
    order = "big" if form["dtype"][0] == ">" else "little"
    kind, size = form["dtype"][1], int(form["dtype"][2])
    shape, data = tuple(sizes[axis] for axis in axes), bytearray()
    for place in itertools.product(*map(range, shape)):
        index = dict(zip(axes, place, strict=True))
        j = index.get("leads", 0)
        k = counts[j][index.get("records", 0) * n + index["samples"]]
        if kind == "f":
            pattern = float_bits(k, signals[j], size, tables[j % len(tables)])
        else:
            pattern = k + form["offset"]
            require(
                0 <= pattern + (kind == "i") * 256**size // 2 < 256**size, "a value does not fit its type"
            )
        data += (pattern % 256**size).to_bytes(size, order)
    return Array(form["dtype"], shape, bytes(data))


def float_bits(k: int, signal: Signal, size: int, corrections: list[int]) -> int:
    def bits_of(value: float) -> int:
        try:
            return int.from_bytes(struct.pack({2: "<e", 4: "<f", 8: "<d"}[size], value), "little")
        except OverflowError:
            return bits_of(math.copysign(math.inf, value))

    if k == signal.invalid:
        return bits_of(math.nan)
    require(signal.gain, "an array of floats has no gain")
    return bits_of((float(k) - signal.baseline) / signal.gain) + at(corrections[1:], k - corrections[0])
