"""Users: their reports, read from the files that people have, and their positions over time."""
