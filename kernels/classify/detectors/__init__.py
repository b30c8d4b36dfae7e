"""A detector for each kind of evidence, each with its own tolerances. `scheduler` states their order."""
