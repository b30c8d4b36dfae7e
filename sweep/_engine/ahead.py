"""Sharing a first compilation with a second process. Light to import, so that it can start early."""

from bifsweep.kernels.jit.ahead import compiling

__all__ = ["compiling"]
