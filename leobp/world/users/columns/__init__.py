"""Which column of a table is which: by its name, and by the evidence of its first cells."""
