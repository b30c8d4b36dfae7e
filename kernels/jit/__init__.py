"""Graphs and Numba kernels to SIMD machine code, and the cache that keeps it."""
