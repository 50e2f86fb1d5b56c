"""Decompositions of general sparse matrices."""
