"""Queues and networks of queues, one model to a file."""
