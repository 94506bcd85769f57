"""Tables of plain text cells, for any writer to set."""
