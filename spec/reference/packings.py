"""packings.md: frames of samples as the bytes of a source file."""

from dataclasses import dataclass

from .notation import cut, require

# Bytes, what is added to the value, and the byte order
WHOLE_BYTES = {
    0: (1, 0, "little"),
    1: (2, 0, "little"),
    2: (3, 0, "little"),
    3: (4, 0, "little"),
    4: (2, 0, "big"),
    5: (1, 128, "little"),
    6: (2, 32768, "little"),
    10: (1, 0, "little"),
    14: (1, 0, "little"),
    15: (2, 0, "little"),
    16: (2, 0, "big"),
    17: (4, 0, "big"),
}
# For a group of 1, 2, … values: the bytes written, and the mask of the spare bits
GROUPS = {
    7: [(2, 0xF000), (3, 0)],
    8: [(2, 0xF801), (4, 0xF801F801), (4, 0)],
    9: [(2, 0xFC00), (3, 0xF00000), (4, 0)],
}
# Bits in a sample, and their code in a block's header
FLAC = {11: (8, 2), 12: (16, 8), 13: (24, 12)}


@dataclass
class Slot:
    samples: list[int]
    count: int
    initial: int


def pack(packing: int, frames: int, slots: list[Slot], spare: int) -> bytes:
    if packing in FLAC:
        return flac(*FLAC[packing], frames, slots)
    leads = [slot.samples for slot in slots]
    if packing == 10:
        leads = [[x - p for x, p in zip(s.samples, [s.initial, *s.samples], strict=False)] for s in slots]
    values = [
        x
        for f in range(frames)
        for slot, lead in zip(slots, leads, strict=True)
        for x in lead[f * slot.count : (f + 1) * slot.count]
    ]
    if packing in GROUPS:
        return b"".join(group(packing, some, spare) for some in cut(values, len(GROUPS[packing])))
    require(packing in WHOLE_BYTES, f"packing {packing} needs a newer reader")
    return whole_bytes(values, *WHOLE_BYTES[packing])


def whole_bytes(values: list[int], size: int, added: int, order: str) -> bytes:
    return b"".join(((x + added) % 256**size).to_bytes(size, order) for x in values)


def bits(x: int, a: int, n: int) -> int:
    return (x >> a) % 2**n


def group(packing: int, values: list[int], spare: int) -> bytes:
    a, b, c = [*values, 0, 0][:3]
    if packing == 7:
        number = bits(a, 0, 12) + bits(b, 8, 4) * 2**12 + bits(b, 0, 8) * 2**16
    elif packing == 8:
        number = bits(a, 0, 10) * 2 + bits(c, 0, 5) * 2**11 + bits(b, 0, 10) * 2**17 + bits(c, 5, 5) * 2**27
    else:
        number = bits(a, 0, 10) + bits(b, 0, 10) * 2**10 + bits(c, 0, 10) * 2**20
    size, mask = GROUPS[packing][len(values) - 1]
    return (number + (spare & mask)).to_bytes(size, "little")


def flac(width: int, width_code: int, frames: int, slots: list[Slot]) -> bytes:
    require(len(slots) <= 8 and all(slot.count == 1 for slot in slots), "these slots do not fit FLAC")
    stream = bytes.fromhex("664C614380000022 10001000000000000000")
    stream += (96000 * 2**44 + (len(slots) - 1) * 2**41 + (width - 1) * 2**36 + frames).to_bytes(8, "big")
    stream += bytes(16)
    for k, start in enumerate(range(0, frames, 4096)):
        n = min(4096, frames - start)
        block = bytes([0xFF, 0xF8, 0x70, (len(slots) - 1) * 16 + width_code])
        block += block_number(k) + (n - 1).to_bytes(2, "big")
        block += crc(block, 8, 0x107)
        for slot in slots:
            block += b"\x02" + whole_bytes(slot.samples[start : start + n], width // 8, 0, "big")
        stream += block + crc(block, 16, 0x18005)
    return stream


def block_number(k: int) -> bytes:
    m = sum(2**power <= k for power in (7, 11, 16, 21, 26))
    first = 256 - 2 ** (7 - m) + (k >> 6 * m) if m else k
    return bytes([first, *(128 + bits(k, 6 * j, 6) for j in reversed(range(m)))])


def crc(data: bytes, w: int, polynomial: int) -> bytes:
    r = 0
    for byte in data:
        r ^= byte << (w - 8)
        for _ in range(8):
            r *= 2
            if r >> w:
                r ^= polynomial
    return r.to_bytes(w // 8, "big")
