"""cuts.md, "Coding 6"."""

import struct

from .notation import require


def rebuild(parameters: bytes, ranges: list[list[int]]) -> bytes:
    require(ranges and len(parameters) == 6 * len(ranges), "the parameters of blocks are malformed")
    rows = list(zip(struct.iter_unpack("<BBI", parameters), ranges, strict=True))
    for (size, big, block), samples in rows:
        require(size in (1, 2, 4) and big <= 1 and block, "the parameters of blocks are malformed")
        require(len(samples) % block == 0, "a range is not whole blocks")
    counts = {len(samples) // block for (_, _, block), samples in rows}
    require(len(counts) == 1, "the ranges differ in their number of blocks")
    return b"".join(
        (sample % 256**size).to_bytes(size, "big" if big else "little")
        for number in range(counts.pop())
        for (size, big, block), samples in rows
        for sample in samples[number * block : (number + 1) * block]
    )
