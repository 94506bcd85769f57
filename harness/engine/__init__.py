"""Seeds, workers and the store: a validated design in, rows on disk out."""
