"""Type aliases, lazy attributes and optional imports, for every other folder."""
