"""What a sweep is: its cells, tiles, settings and schema."""
