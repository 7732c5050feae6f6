"""The interface of the solvers, and those that need no package of their own."""
