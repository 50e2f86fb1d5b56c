"""Decompositions of band, periodic and semiseparable matrices."""
