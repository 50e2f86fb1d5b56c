"""Triangular and orthogonal factorizations of full matrices."""
