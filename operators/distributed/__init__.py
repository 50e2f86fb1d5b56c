"""Operators whose rows are spread over MPI ranks. Only `group` imports mpi4py."""
