"""The tests that a run must pass to get a label."""
