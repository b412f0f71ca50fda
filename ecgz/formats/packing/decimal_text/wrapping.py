"""Lines that are filled to a width, as an editor breaks a paragraph."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

LONGEST_LINE = 1 << 16
_LINE_BREAK = re.compile(rb" ?\r?\n[ \t]*")
_LEAST_LINES = 8


class Wrapping(NamedTuple):
    first_width: int
    width: int
    line_break: bytes  # takes the place of a space
    ending: bytes  # follows the last line

    def applied(self, parts: Iterable[bytes]) -> Iterator[bytes]:
        room, rest = self.first_width, b""
        for part in parts:
            rest, start = rest + part, 0
            while len(rest) - start > room:
                space = rest.rfind(b" ", start, start + room + 1)
                stop = space if space >= 0 else start + room
                yield rest[start:stop] + self.line_break
                start, room = stop + (space >= 0), self.width
            rest = rest[start:]
        yield rest + self.ending


def unwrapped(text: bytes) -> tuple[bytes, Wrapping | None]:
    """Join a text into one line, if filling lines gives it back and their counts of words differ."""
    body = text.rstrip()
    indent = len(body) - len(body.lstrip())
    found = _LINE_BREAK.search(body, indent)
    lines = body[indent:].split(found[0]) if found else []
    if found and len(lines) >= _LEAST_LINES and len({line.count(b" ") for line in lines[1:-1]}) > 1:
        width = max(map(len, lines[1:]))
        wrapping = Wrapping(indent + len(lines[0]), width, found[0], text[len(body) :])
        line = body[:indent] + b" ".join(lines)
        if (
            max(wrapping.first_width, width, len(found[0])) <= LONGEST_LINE
            and b"".join(wrapping.applied([line])) == text
        ):
            return line, wrapping
    return text, None
