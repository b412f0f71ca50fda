"""flac-frames.md: a FLAC file's frames, from their outline and the samples."""

from .notation import require

FIXED_WEIGHTS = [[], [1], [2, -1], [3, -3, 1], [4, -6, 4, -1]]
MOST_BITS = 8 * 2**22


class Bits:
    """The outline that is read, and the frame that is written."""

    def __init__(self, outline: bytes) -> None:
        self.outline = [(byte >> place) & 1 for byte in reversed(outline) for place in range(8)]
        self.frame: list[int] = []

    def put(self, n: int, v: int) -> None:
        require(len(self.frame) + n <= MOST_BITS, "a FLAC frame is too large")
        self.frame += [(v >> place) & 1 for place in reversed(range(n))]

    def carry(self, n: int) -> int:
        require(n <= len(self.outline), "an outline runs out")
        v = sum(self.outline.pop() << place for place in reversed(range(n)))
        self.put(n, v)
        return v

    def signed(self, n: int) -> int:
        return (self.carry(n) + 2 ** (n - 1)) % 2**n - 2 ** (n - 1)

    def end_frame(self) -> bytes:
        del self.outline[len(self.outline) // 8 * 8 :]
        self.put(-len(self.frame) % 8, 0)
        crc = 0
        for bit in self.frame:
            crc = (2 * crc) % 2**16 ^ (0x8005 if (crc >> 15) != bit else 0)
        self.put(16, crc)
        bits, self.frame = self.frame, []
        return int("".join(map(str, bits)), 2).to_bytes(len(bits) // 8)


def residuals(bits: Bits, x: list[int], weights: list[int], shift: int) -> None:
    method, partitions = bits.carry(2), 2 ** bits.carry(4)
    size, rest = divmod(len(x), partitions)
    require(method <= 1 and not rest and size >= len(weights), "a FLAC subframe's partitions are malformed")
    for start in range(0, len(x), size):
        k = bits.carry(4 + method)
        width = bits.carry(5) if k == 2 ** (4 + method) - 1 else None
        for n in range(max(start, len(weights)), start + size):
            r = x[n] - (sum(weight * x[n - 1 - j] for j, weight in enumerate(weights)) >> shift)
            u = 2 * r if r >= 0 else -2 * r - 1
            if width is None:
                bits.put((u >> k) + 1, 1)
                bits.put(k, u)
            else:
                bits.put(width, r)


def subframe(bits: Bits, values: list[int], width: int) -> None:
    kind, wasted = bits.carry(7), bits.carry(1)
    while wasted and not bits.carry(1):
        wasted += 1
    order = kind - 31 if kind >= 32 else max(kind - 8, 0)
    require(kind in (0, 1, *range(8, 13), *range(32, 64)), "a FLAC subframe's kind is unknown")
    require(wasted < width and order <= len(values), "a FLAC subframe is malformed")
    x = [value >> wasted for value in values]
    for value in x[: {0: 1, 1: len(x)}.get(kind, order)]:
        bits.put(width - wasted, value)
    if kind >= 32:
        precision, shift = 1 + bits.carry(4), bits.signed(5)
        require(shift >= 0, "a FLAC predictor's shift is negative")
        residuals(bits, x, [bits.signed(precision) for _ in range(order)], shift)
    elif kind >= 8:
        residuals(bits, x, FIXED_WEIGHTS[order], 0)


def header(bits: Bits) -> tuple[int, int]:
    """The frame's length and its assignment."""
    sync, size_code, rate_code, assignment = bits.carry(16), bits.carry(4), bits.carry(4), bits.carry(8) >> 4
    require(sync in (0xFFF8, 0xFFF9) and size_code and assignment <= 10, "a FLAC frame's header is malformed")
    leading_ones = 8 - (255 - bits.carry(8)).bit_length()
    bits.carry(8 * max(leading_ones - 1, 0))
    if size_code in (6, 7):
        length = 1 + bits.carry(8 * (size_code - 5))
    else:
        length = 192 if size_code == 1 else 144 * 2**size_code if size_code <= 5 else 2**size_code
    bits.carry({12: 8, 13: 16, 14: 16}.get(rate_code, 0))
    bits.carry(8)
    return length, assignment


def subframes(channels: list[list[int]], assignment: int, depth: int) -> list[tuple[list[int], int]]:
    """The values and the width of each."""
    require(len(channels) == (assignment + 1 if assignment < 8 else 2), "a FLAC frame has other channels")
    if assignment < 8:
        return [(channel, depth) for channel in channels]
    side = [a - b for a, b in zip(*channels, strict=True)], depth + 1
    mid = [(a + b) >> 1 for a, b in zip(*channels, strict=True)], depth
    return {8: [(channels[0], depth), side], 9: [side, (channels[1], depth)], 10: [mid, side]}[assignment]


def rebuild(parameters: bytes, ranges: list[list[int]], outline: bytes) -> bytes:
    require(len(parameters) == 1 and 4 <= parameters[0] <= 32, "a FLAC file's depth is out of range")
    require(len(ranges) <= 8 and len(set(map(len, ranges))) == 1, "a FLAC file's ranges are malformed")
    bits, frames, done = Bits(outline), [], 0
    while done < len(ranges[0]):
        length, assignment = header(bits)
        require(done + length <= len(ranges[0]), "a FLAC frame has too many samples")
        for values, width in subframes(
            [each[done : done + length] for each in ranges], assignment, parameters[0]
        ):
            subframe(bits, values, width)
        frames.append(bits.end_frame())
        done += length
    require(not bits.outline, "an outline is not used up")
    return b"".join(frames)
