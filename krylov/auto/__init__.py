"""The automatic choice of a method: `solve`, `Solver` and `inverse`."""
