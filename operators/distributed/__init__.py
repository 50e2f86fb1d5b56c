"""Operators whose rows are spread over MPI ranks."""
