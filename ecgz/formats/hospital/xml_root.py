"""Tells an XML file's encoding and root element from its first bytes, without a parser."""

import re

from ecgz.formats.data import Data
from ecgz.formats.encoding import encoding_of

_PROLOG_BYTES = 1 << 16  # of comments and declarations before the root
_ROOT = re.compile(
    r"(?:\s|<\?.*?\?>|<!--.*?-->|<!DOCTYPE(?:[^>\[]|\[.*?\])*+>)*+<([\w.:-]+)[\s/>]", re.DOTALL
)
_MORTARA = re.compile(r"\s(?:ACQUISITION_TIME|UNITS_PER_MV)\s*=|<TYPICAL_CYCLE\s")


def markup_encoding(start: bytes) -> tuple[str, int]:
    """Return an encoding that reads the markup, whatever is declared, and the byte order mark's size."""
    encoding, mark_size = encoding_of(start)
    return encoding if encoding.startswith("utf-16") else "latin-1", mark_size


def has_root(name: str, start: bytes, data: Data) -> bool:
    """Tell whether the root has this name, after any namespace prefix or Java package."""
    encoding, skipped = markup_encoding(start)
    text = start[skipped:].decode(encoding, "replace")
    if not text.lstrip().startswith("<"):
        return False
    root = _ROOT.match(text) or _ROOT.match(data.read(skipped, _PROLOG_BYTES).decode(encoding, "replace"))
    return root is not None and re.split("[.:]", root[1])[-1] == name


def is_mortara(start: bytes, data: Data) -> bool:
    """Tell whether the root is ECG, as in other makers' files too, and has Mortara's names in capitals."""
    if not has_root("ECG", start, data):
        return False
    encoding, skipped = markup_encoding(start)
    return bool(_MORTARA.search(data.read(skipped, _PROLOG_BYTES).decode(encoding, "replace")))
