"""Changes to bytes, and to the fields of a text."""

import re
from random import Random

_EDGES = [
    *(bytes([value]) for value in (0, 1, 2, 0x3F, 0x40, 0x7F, 0x80, 0xFE, 0xFF)),
    *(b"\xff" * size + b"\x7f" for size in (1, 2, 3, 4, 5, 8)),  # the largest of each varint and integer
    *(b"\x80" * size + b"\x01" for size in (1, 2, 3, 4, 5, 8)),
    bytes(4),
    b"\xff" * 4,
    b"\xfe\xff\x00\xe0",  # a DICOM item
]
_WORDS = (
    b"0 1 -1 2 3 -0 +5 0.5 .  - 1e-9 1e12 1e-320 1e308 1e999 nan inf 255 32767 -32768 65536 99999999 "
    b"2147483647 -2147483649 4294967296 9223372036854775808 8 16 24 32 61 80 160 212 310 311 508 516 524 "
    b"~ x x0 x7 : :9 + / ( ) # mV uV \xb5V \xc2\xb2 \xd9\xa3 \x1b[2J \x14 \x15 \\ 25:61:61 31/02/0 r r.hea"
).split()
_WORDS += [b"", b"\0", b"\n", b"\r", b" ", b"9" * 400, b"9" * 5000]
_FIELD = re.compile(rb"[-+]?[0-9][0-9.]*|[A-Za-z]+")


def _changed_once(data: bytes, chance: Random) -> bytes:
    # Counts and modes come first in most sections, so early places are favoured.
    place = int(len(data) * chance.random() ** chance.choice([1, 1, 3]))
    before, after, size = data[:place], data[place:], chance.choice([1, 1, 2, 4, 16, 200])
    match chance.randrange(12):
        case 0 | 1 | 2 if after:
            return before + bytes([after[0] ^ 1 << chance.randrange(8)]) + after[1:]
        case 3 if after:
            return before + bytes([(after[0] + chance.choice([-2, -1, 1, 2])) % 256]) + after[1:]
        case 4:
            edge = chance.choice(_EDGES)
            return before + edge + after[len(edge) :]
        case 5:
            return before + chance.choice(_EDGES) + after[1:]
        case 6:
            return before + after[size:]
        case 7:
            return before + after[:size] + after
        case 8:
            return before
        case 9:
            return before + chance.choice([b"\0", b"\xff"]) * size + after[size:]
        case _:
            return before + chance.randbytes(size) + after[size:]


def changed_bytes(data: bytes, chance: Random) -> bytes:
    for _ in range(chance.choice([1, 1, 1, 2, 4])):
        data = _changed_once(data, chance)
    return data


def changed_fields(data: bytes, chance: Random, *, keep_size: bool) -> bytes:
    """Numbers and words replaced by odd ones. With `keep_size` they may take up the spaces that follow."""
    for _ in range(chance.choice([1, 1, 2, 3])):
        fields = list(_FIELD.finditer(data))
        if not fields:
            break
        (start, stop), word = chance.choice(fields).span(), chance.choice(_WORDS)
        if keep_size:
            stop = len(data) - len(data[stop:].lstrip(b" "))
            word = word[: stop - start].ljust(stop - start)
        elif chance.random() < 0.2:
            word = data[start:stop] + word
        data = data[:start] + word + data[stop:]
    return data
