"""Models from Python functions, by tracing."""
