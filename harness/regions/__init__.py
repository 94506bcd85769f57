"""Estimates, the regions made from them, and the reasons for having none."""
