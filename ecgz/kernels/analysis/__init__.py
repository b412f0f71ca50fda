"""Kernels that measure or describe a signal. Nothing that is stored depends on them."""
