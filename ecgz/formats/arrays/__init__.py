"""Arrays of integers or floats, in memory or in NumPy's files."""

from ecgz.formats.entry import Format, lazy


def _is_npz(start: bytes) -> bool:
    """Tell whether a ZIP file's first member is a .npy file.

    Its name's length is at byte 26, and the name at 30.
    """
    return start.startswith(b"PK\x03\x04") and start[30:][: int.from_bytes(start[26:28], "little")].endswith(
        b".npy"
    )


FORMATS = (
    Format(
        "array",
        "NumPy",
        recognise=lambda start, data: start.startswith(b"\x93NUMPY"),
        open=lazy("arrays.npy", "open_npy"),
        endings=(".npy",),
    ),
    Format(
        "npz",
        "NumPy",
        recognise=lambda start, data: _is_npz(start),
        open=lazy("arrays.npz", "open_npz"),
        endings=(".npz",),
    ),
)
