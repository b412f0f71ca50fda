"""Kernels that turn samples into the bytes of their files, and back."""
