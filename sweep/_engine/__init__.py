"""Symbolic model to compiled kernels, and blocks of cells to results."""
