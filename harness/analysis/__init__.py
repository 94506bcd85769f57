"""Rows in, tables out: summaries, effects, and comparisons with a paper, a claim or a baseline."""
