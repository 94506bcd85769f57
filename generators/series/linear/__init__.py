"""The parts of the VARMA generator."""
