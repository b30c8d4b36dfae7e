"""Expression text to SymPy, and what each function means."""
