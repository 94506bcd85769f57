"""Time series, one model to a file."""
