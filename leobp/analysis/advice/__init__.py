"""What limits a run most, and what to change first. Both are found by trying changes on a few recorded slots."""
