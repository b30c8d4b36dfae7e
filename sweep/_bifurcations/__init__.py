"""Tables and diagrams of equilibria and bifurcations."""
