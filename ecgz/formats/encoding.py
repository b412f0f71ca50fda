"""Which form of Unicode a text file is in. Readers need its name and byte order, as they cut at bytes."""

import codecs

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",  # before UTF-16, whose mark it begins with
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_NONZERO_BYTES = {b"\1\0\1\0": "utf-16-le", b"\0\1\0\1": "utf-16-be"}  # of two ASCII characters


def encoding_of(start: bytes) -> tuple[str, int]:
    """Return a file's encoding and the size of its byte order mark. Any 8-bit encoding counts as UTF-8."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding, len(mark)
    return _NONZERO_BYTES.get(bytes(map(bool, start[:4])), "utf-8"), 0
