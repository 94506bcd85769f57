"""Output in, Region out. Nothing here knows of designs, files or workers."""
