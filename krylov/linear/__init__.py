"""Iterative solvers for linear systems."""
