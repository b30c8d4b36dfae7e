"""Compares the labels of the engine with those of an independent reference."""
