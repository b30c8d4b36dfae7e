"""Curves of equilibria and cycles, and their special points."""
