"""What to tune, on what, and how: from Python, a TOML file, an irace scenario or a ConfigSpace file."""
