"""Chooses among the routes for a square sparse matrix by what they should cost."""
