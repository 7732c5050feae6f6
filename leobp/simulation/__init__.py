"""The SimPy processes, which say when things happen, and the way of a slot."""
