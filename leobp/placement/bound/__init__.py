"""Lower bounds on the number of beams. docs/bound.md explains why they hold."""
