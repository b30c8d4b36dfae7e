"""A model's expressions to SIMD machine code."""
