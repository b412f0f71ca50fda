"""Bounds, the measures of error, and the checks of one against the other."""
