"""Models in other forms than TOML, and the built-in ones."""
