"""Compiling kernels with numba, and the elementary functions that vectorise in them."""
