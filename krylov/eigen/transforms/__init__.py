"""Shifts and filters, which make the wanted eigenvalues dominant."""
