"""Which results are the same attractor, and how one is tracked from cell to cell."""
