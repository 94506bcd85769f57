"""The kinds of file, one to a module."""
