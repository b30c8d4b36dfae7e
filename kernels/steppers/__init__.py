"""One step of each integration method, in SIMD lanes."""
