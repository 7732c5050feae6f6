"""Orbital elements, from files or a Walker pattern, and the positions that follow from them."""
