"""Equilibria, named borders and bifurcation diagrams."""
