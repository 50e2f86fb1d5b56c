"""Faster storage for a sparse matrix, chosen from its pattern."""
