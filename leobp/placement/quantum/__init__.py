"""The method of Dinh, Dau, Lagunas and Chatzinotas, its Hamiltonians, and the samplers."""
