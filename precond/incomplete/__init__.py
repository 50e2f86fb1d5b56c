"""Incomplete factorizations."""
