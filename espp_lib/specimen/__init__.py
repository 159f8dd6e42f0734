"""A device on the bench: a source, lengths of plain pipe, and a far end."""
