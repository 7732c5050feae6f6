"""The Hamiltonian with one qubit for each candidate beam. docs/hamiltonians.md explains it."""
