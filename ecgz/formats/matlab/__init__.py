"""MATLAB's files: level 4; level 5, which `save` writes by default; and 7.3, which is HDF5 inside."""

from ecgz.formats.entry import Format, lazy

_ENDS_OF_HEADER = (b"\0\1IM", b"\1\0MI", b"\0\2IM", b"\2\0MI")  # the version, in either byte order
_is_level_4 = lazy("matlab.level_4_header", "is_level_4")


def _is_matlab(start: bytes, data: object) -> bool:
    if start.startswith(b"MATLAB"):
        return start[124:128] in _ENDS_OF_HEADER
    return b"\0\0" in start[:4] and bool(_is_level_4(data))


FORMATS = (
    Format(
        "matlab",
        "MATLAB",
        recognise=_is_matlab,
        open=lazy("matlab.reader", "open_matlab"),
    ),
)
