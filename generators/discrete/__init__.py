"""Models that move period by period, one to a file."""
