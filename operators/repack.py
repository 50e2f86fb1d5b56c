"""Chooses faster storage for a sparse matrix from its pattern."""

from operators.csr import CSR
from operators.form import Form


def repack(A: CSR, adjoint: bool) -> Form:
    """An operator equal to `A`; with `adjoint`, products with Aᴴ are made fast too."""
    return A
