"""A compiled model, and the coordinates in which it is integrated."""
