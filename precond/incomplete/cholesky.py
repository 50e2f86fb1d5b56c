"""Incomplete Cholesky factorization at zero fill."""

from typing import Any

from precond.incomplete.lu import ILU
from precond.preconditioner import Preconditioner


class IC(ILU):
    """What `ic` returns."""

    _definite = True


def ic(A: Any) -> Preconditioner:
    """Incomplete Cholesky factorization on the pattern of `A`."""
    return IC(A)
