"""Equilibria, return maps, shooting, and Floquet and Lyapunov exponents: one method for each."""
