"""Iterative solvers for linear systems."""

from typing import TYPE_CHECKING

from operators.exports import export_lazily

if TYPE_CHECKING:
    from krylov.linear.bicgstab import bicgstab
    from krylov.linear.cg import cg
    from krylov.linear.cr import cr
    from krylov.linear.gmres import gmres
    from krylov.linear.monitor import Step
    from krylov.linear.qmr import qmr
    from krylov.linear.result import Result

__all__ = export_lazily(__name__)
