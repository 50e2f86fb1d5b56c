"""Triangular factors as they are stored, and the work that is done with them."""
