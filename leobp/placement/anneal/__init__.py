"""Annealing among valid plans, in compiled code."""
