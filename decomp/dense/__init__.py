"""Decompositions, direct solves and direct eigensolvers for full matrices."""
