"""From the raw cells of a table to valid reports of positions."""
