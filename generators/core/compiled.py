"""Keeps copies of 0.3.0's fquest.py working: its manual invited them, and they import from here."""

from generators.support.compiled import compiled

__all__ = ["compiled"]
