"""The algorithms that choose release dates. Their compiled inner loops are in `solver.kernels`."""
