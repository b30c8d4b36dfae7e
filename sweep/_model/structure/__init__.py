"""What can be read off the equations before any run."""
