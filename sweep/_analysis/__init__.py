"""Tables, attractors, equilibria and borders."""
