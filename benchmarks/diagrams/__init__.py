"""Diagrams against reference points, and beside AUTO-07p."""
