"""XPPAUT's .ode files, translated into the keys of a model file."""
