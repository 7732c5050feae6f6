"""What the solvers are built from: the graph, beams under construction, and presolve."""
