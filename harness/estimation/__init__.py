"""Regions from a user's own data."""
