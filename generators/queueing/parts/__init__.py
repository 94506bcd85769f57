"""What the open queueing models share."""
