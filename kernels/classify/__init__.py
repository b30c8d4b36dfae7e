"""A scheduler that integrates runs in segments, and the detectors that label them."""
