"""File formats: a file to and from its signals and the bytes around them."""

from ecgz.formats.notes import annotations_of, details_of
from ecgz.formats.opening import open_source

__all__ = ["annotations_of", "details_of", "open_source"]
