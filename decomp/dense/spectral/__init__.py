"""Eigenvalues and singular values of full matrices."""
