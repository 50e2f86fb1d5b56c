"""Approximate inverses, to pass to an iterative method as ``M``."""

from typing import TYPE_CHECKING

from operators.exports import export_lazily

if TYPE_CHECKING:
    from precond.amg import amg
    from precond.incomplete.cholesky import ic
    from precond.incomplete.lu import ilu
    from precond.jacobi import jacobi
    from precond.preconditioner import Preconditioner

__all__ = export_lazily(__name__)
