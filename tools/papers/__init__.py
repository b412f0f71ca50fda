"""Measures ecgz's version of each paper's method beside the paper."""
