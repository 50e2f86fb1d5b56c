"""Incomplete Cholesky factorizations, kept as L·D·Lᴴ, which takes no square root."""

from operators.forms.csr import CSR
from operators.types import Array, MatrixLike
from precond.entries import neighbours, sorted_rows
from precond.incomplete.arrangement import Ordering
from precond.incomplete.factorization import IncompleteFactorization
from precond.incomplete.lu import ByLevel, ByThreshold
from precond.incomplete.rows import FillPattern, PivotRule, Triangles
from precond.incomplete.threshold import Dropping
from precond.scaling import definite_scales
from reorder.graph import is_symmetric


class IC(ByLevel):
    """What `ic` returns."""

    _hermitian = True

    def _match(self, A: CSR) -> tuple[Array | None, Array, Array]:
        return None, *definite_scales(A, "ic", "ilu")

    def _analyze(self, B: CSR) -> FillPattern | None:
        if not is_symmetric(B.indptr, B.indices):  # zeros stored on one side only
            B = sorted_rows(neighbours(B))
        return super()._analyze(B)


class ICT(ByThreshold):
    """What `ict` returns."""

    _hermitian = True

    def _match(self, A: CSR) -> tuple[Array | None, Array, Array]:
        return None, *definite_scales(A, "ict", "ilut")

    def _factor(self, B: CSR, rule: PivotRule, analysis: FillPattern | None) -> Triangles | None:
        return self._dropping.cholesky(B, rule)


def ic(
    A: MatrixLike, *, level: int = 0, modified: bool | float = False, ordering: Ordering = "natural"
) -> IncompleteFactorization:
    """Incomplete Cholesky factorization by level of fill; by default, on the pattern of `A`.

    Use it with `krylov.cg`. If a pivot is negative, it starts again with a larger diagonal and
    reports the `shift`, so the result is always definite: negative if no diagonal entry of `A`
    is positive, and otherwise positive. Memory: a copy of `A` at level 0, and more with each
    level.

    Parameters
    ----------
    A : Hermitian matrix with entries
    level, modified, ordering
        As for `ilu`.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = krylov.operators.gallery.poisson((30, 30))
    >>> M = krylov.precond.ic(A)
    >>> M
    <IC 900x900 float64, level 0, fill 1>
    >>> krylov.cg(A, np.ones(900), M=M).converged
    True
    """
    return IC(A, level, ordering, modified)


def ict(
    A: MatrixLike,
    *,
    drop_tol: float = 1e-3,
    fill_factor: float | None = 10,
    modified: bool | float = False,
    ordering: Ordering = "amd",
) -> IncompleteFactorization:
    """Incomplete Cholesky factorization that keeps the large entries.

    Use it with `krylov.cg` where `ic` is too weak, as for shells and other stiff structures.
    It cures bad pivots as `ic` does. Memory: at most `fill_factor` times that of `A`.

    Parameters
    ----------
    A : Hermitian matrix with entries
    drop_tol : float, optional
        Drop entries below this, relative to the geometric mean of the two pivots they join.
    fill_factor : float or None, optional
        L gets at most this many times the entries of a triangle of `A`; None sets no cap.
    modified, ordering
        As for `ilu`. The default order needs the least fill when `drop_tol` is small.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = krylov.operators.gallery.poisson((30, 30))
    >>> krylov.cg(A, np.ones(900), M=krylov.precond.ict(A)).iterations < 12
    True
    """
    return ICT(A, Dropping(drop_tol, fill_factor), ordering, modified)
