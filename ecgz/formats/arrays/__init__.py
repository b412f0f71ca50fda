"""Arrays of integers or floats, in memory or in a file."""

from ecgz.formats.arrays.restore import has_floats, source_floats, to_array

__all__ = ["has_floats", "source_floats", "to_array"]
