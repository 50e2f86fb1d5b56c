"""Iterative methods for eigenvalues and singular values."""

from typing import TYPE_CHECKING

from operators.exports import export_lazily

if TYPE_CHECKING:
    from krylov.eigen.arnoldi import Arnoldi
    from krylov.eigen.davidson import jacobi_davidson
    from krylov.eigen.eigs import eigs
    from krylov.eigen.eigsh import eigsh
    from krylov.eigen.golub_kahan import GolubKahan
    from krylov.eigen.interval import eigsh_interval
    from krylov.eigen.iteration import inverse_iteration, power_iteration, subspace_iteration
    from krylov.eigen.lanczos import Lanczos
    from krylov.eigen.lobpcg import lobpcg
    from krylov.eigen.polynomial import polyeig
    from krylov.eigen.result import EigenResult, EigenStep
    from krylov.eigen.shift_invert import Buckling, Cayley, ShiftInvert
    from krylov.eigen.svds import svds
    from krylov.eigen.two_sided import TwoSidedLanczos

__all__ = export_lazily(__name__)
