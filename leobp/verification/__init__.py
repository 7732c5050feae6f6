"""Checking a run folder afresh: the geometry from its saved inputs, and every plan by the checker."""
