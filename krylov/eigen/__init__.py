"""Iterative methods for eigenvalues and singular values."""
