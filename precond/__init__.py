"""Approximate inverses, to pass to an iterative method as ``M``."""

from typing import TYPE_CHECKING

from operators.runtime.exports import export_lazily

if TYPE_CHECKING:
    from precond.amg.multigrid import amg
    from precond.approximate_inverse import fsai, spai
    from precond.auxiliary_space import ams
    from precond.blocks.block_jacobi import block_jacobi
    from precond.blocks.saddle_point import block_diagonal, block_triangular, saddle_point
    from precond.blocks.schur import SchurComplement
    from precond.blocks.schwarz import schwarz
    from precond.chebyshev import chebyshev
    from precond.incomplete.cholesky import ic, ict
    from precond.incomplete.factorization import IncompleteFactorization
    from precond.incomplete.lu import ilu, ilut
    from precond.jacobi import jacobi
    from precond.preconditioner import Preconditioner
    from precond.relaxation import gauss_seidel, ssor

__all__ = export_lazily(__name__)
