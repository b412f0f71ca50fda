"""File formats: a file to and from its signals and the bytes around them. `opening` is the way in."""
