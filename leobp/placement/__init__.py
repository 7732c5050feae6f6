"""Beam placement: a `Problem` goes in and a `Plan` comes out. No clocks, files or SimPy."""
