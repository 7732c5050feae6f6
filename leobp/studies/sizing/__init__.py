"""The least value of a key at which a run reaches a goal."""
