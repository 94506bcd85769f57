"""The results folder: its chunks of rows, manifest, ledger and baselines, in every released format."""
