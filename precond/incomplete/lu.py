"""Incomplete LU factorizations."""

from collections.abc import Iterator

import numpy as np

from operators.core.checks import as_count, as_tolerance, require_choice
from operators.forms.csr import CSR
from operators.types import Array, MatrixLike
from precond.incomplete.arrangement import Ordering, match_rows
from precond.incomplete.factorization import IncompleteFactorization
from precond.incomplete.levels import factor_on_pattern, fill_pattern
from precond.incomplete.rows import FillPattern, PivotRule, Triangles
from precond.incomplete.threshold import Dropping


class ByLevel(IncompleteFactorization):
    """A factorization whose pattern is a level of fill."""

    def __init__(
        self, A: MatrixLike, level: int, ordering: Ordering, modified: bool | float
    ) -> None:
        self._level = as_count(level, "level")
        super().__init__(A, ordering, modified)

    def _analyze(self, B: CSR) -> FillPattern | None:
        return fill_pattern(B, self._level)

    def _factor(self, B: CSR, rule: PivotRule, analysis: FillPattern | None) -> Triangles | None:
        assert analysis is not None
        return factor_on_pattern(B, rule, analysis, self._hermitian)

    def _settings(self) -> str:
        return f"level {self._level}"


class ByThreshold(IncompleteFactorization):
    """A factorization that keeps the large entries."""

    def __init__(
        self, A: MatrixLike, dropping: Dropping, ordering: Ordering, modified: bool | float
    ) -> None:
        self._dropping = dropping
        # A shift far above what is dropped would waste the accuracy that was asked for.
        self._first_shift = min(self._first_shift, max(dropping.drop_tol, 2.0**-34))
        super().__init__(A, ordering, modified)

    def _settings(self) -> str:
        return str(self._dropping)


class ILU(ByLevel):
    """What `ilu` returns."""

    def __init__(
        self,
        A: MatrixLike,
        matching: bool | None,
        level: int,
        ordering: Ordering,
        modified: bool | float,
    ) -> None:
        self._matching = matching
        super().__init__(A, level, ordering, modified)

    def _match(self, A: CSR) -> tuple[Array | None, Array, Array]:
        return match_rows(A, self._matching, float(np.finfo(A.dtype).eps) ** 0.5)


class ILUT(ByThreshold):
    """What `ilut` returns."""

    def __init__(
        self,
        A: MatrixLike,
        matching: bool | None,
        pivot_threshold: float,
        dropping: Dropping,
        ordering: Ordering,
        modified: bool | float,
    ) -> None:
        self._matching, self._pivot_threshold = matching, pivot_threshold
        super().__init__(A, dropping, ordering, modified)

    def _match(self, A: CSR) -> tuple[Array | None, Array, Array]:
        return match_rows(A, self._matching, 0.1)

    def _factor(self, B: CSR, rule: PivotRule, analysis: FillPattern | None) -> Triangles | None:
        return self._dropping.lu(B, rule, self._pivot_threshold)

    def _attempts(
        self, shift: float, B: CSR, rule: PivotRule, analysis: FillPattern | None
    ) -> Iterator[Triangles | None]:
        # Swaps spoil the ordering, and the fill then hits the cap. A shift may make them needless.
        if shift and self._pivot_threshold:
            yield self._dropping.lu(B, rule, 0.0)
        yield self._factor(B, rule, analysis)


def ilu(
    A: MatrixLike,
    *,
    level: int = 0,
    modified: bool | float = False,
    ordering: Ordering = "natural",
    matching: bool | None = None,
) -> IncompleteFactorization:
    """Incomplete LU factorization by level of fill; by default, on the pattern of `A`.

    A first choice for unsymmetric matrices from PDEs, and quick to update. For harder ones
    use `ilut`. A zero pivot is replaced, and unstable factors are cured by a shift of the
    diagonal; the result reports both. Memory: a copy of `A` at level 0, twice that once the
    adjoint is used, and more with each level.

    Parameters
    ----------
    A : square matrix with entries
    level : int, optional
        Keep the fill that arises through at most this many eliminated unknowns.
    modified : bool or float, optional
        Add what is dropped to the diagonal, so that the row sums of `A` are kept (Gustafsson,
        1978). It pays for diffusion problems. A number below 1 adds that share.
    ordering : {"natural", "rcm", "amd", "nested_dissection", "color"} or array, optional
        The order of elimination, applied to both rows and columns.
    matching : bool, optional
        First permute the rows to put large entries on the diagonal. By default this is done
        if the diagonal has an entry that is zero, or nearly so.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = krylov.operators.gallery.convection_diffusion((30, 30))
    >>> M = krylov.precond.ilu(A, level=1)
    >>> M
    <ILU 900x900 float64, level 1, fill 1.38>
    >>> krylov.gmres(A, np.ones(900), M=M).converged
    True
    """
    require_choice(matching, (None, True, False), "matching")
    return ILU(A, matching, level, ordering, modified)


def ilut(
    A: MatrixLike,
    *,
    drop_tol: float = 1e-3,
    fill_factor: float | None = 10,
    modified: bool | float = False,
    ordering: Ordering = "amd",
    matching: bool | None = None,
    pivot_threshold: float = 0.01,
) -> IncompleteFactorization:
    """Incomplete LU factorization that keeps the large entries, with pivoting (Saad, 1994).

    The most robust preconditioner here: it takes indefinite and singular matrices and zero
    diagonals, and nears the complete factorization as `drop_tol` falls and `fill_factor`
    grows. Memory: at most `fill_factor` times that of `A`, and twice that during set-up or
    once the adjoint is used.

    Parameters
    ----------
    A : square matrix with entries
    drop_tol : float, optional
        Drop entries below this, relative to their pivot and to the equilibrated matrix.
    fill_factor : float or None, optional
        The factors get at most this many times the entries of `A`; None sets no cap.
    modified, ordering
        As for `ilu`. The default order needs the least fill when `drop_tol` is small.
    matching : bool, optional
        First permute and scale the rows to put large entries on the diagonal. By default this
        is done if a diagonal entry of the equilibrated matrix is below 0.1.
    pivot_threshold : float, optional
        Swap columns when a pivot is below this share of the largest entry left in its row.
        0 never swaps, and 1 is partial pivoting.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = krylov.operators.gallery.helmholtz((30, 30))  # indefinite
    >>> M = krylov.precond.ilut(A, drop_tol=1e-5)
    >>> krylov.gmres(A, np.ones(900), M=M).iterations < 10
    True
    """
    require_choice(matching, (None, True, False), "matching")
    threshold = as_tolerance(pivot_threshold, "pivot_threshold")
    if threshold > 1:
        raise ValueError(f"pivot_threshold must lie between 0 and 1, got {pivot_threshold!r}")
    return ILUT(A, matching, threshold, Dropping(drop_tol, fill_factor), ordering, modified)
