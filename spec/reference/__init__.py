"""A plain, slow decoder of ecgz archives, written from the pages beside this folder.

It shares no code with the ecgz package, and needs only the standard library and zstandard.
"""

from .container.archive import Archive, decode
from .notation import RefusedError

__all__ = ["Archive", "RefusedError", "decode"]
