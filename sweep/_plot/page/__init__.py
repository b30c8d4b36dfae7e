"""A result as one interactive HTML file."""
