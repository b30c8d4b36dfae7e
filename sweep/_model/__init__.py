"""Model text to symbolic equations."""
