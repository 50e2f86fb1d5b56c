"""Solves with sparse triangular factors."""
