"""Compiled numerics: arrays in, arrays out. Internal; it imports nothing from the rest of bifsweep."""
