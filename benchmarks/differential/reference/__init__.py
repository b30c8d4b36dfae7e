"""A slow, cautious labeller. It shares no code with the engine, and must not import bifsweep."""
