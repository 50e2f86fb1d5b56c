"""What all incomplete factorizations share: scale, order, factor, and shift until it is stable."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from operators.core.checks import as_tolerance
from operators.core.form import Form
from operators.core.space import VectorSpace
from operators.forms.convert import as_csr
from operators.forms.csr import CSR
from operators.types import Array, MatrixLike
from precond.entries import Pattern, diagonal_of, phases, rescaled, submatrix
from precond.incomplete.arrangement import Ordering, checked_ordering, find_order
from precond.incomplete.rows import FillPattern, PivotRule, Triangles
from precond.preconditioner import Described, Preconditioner, replaced_pivots
from precond.triangular.factors import TriangularInverse, unpermuted
from precond.triangular.schedule import Schedule

_USUAL_SHIFT = 2.0**-10
_MOST_GROWTH = 1e5


class IncompleteFactorization(Preconditioner):
    """What `ic`, `ict`, `ilu` and `ilut` return: the inverse of a pair of sparse triangles.

    ``L @ U`` is close to ``A[row_order][:, column_order]``.

    Attributes
    ----------
    L, U : scipy.sparse.csr_array
        Copies of the factors. L has a unit diagonal, except from `ic` and `ict`, where U is Lᴴ
        (or −Lᴴ, for a negative definite matrix).
    row_order, column_order : ndarray
    nnz : int
        The entries in both factors, with the diagonal counted once.
    shift : float
        How much each diagonal entry was enlarged to avoid a breakdown, relative to the size of
        its row. Mostly 0.
    replaced_pivots : int
        How many pivots were zero to working precision, and were given the size of their row.

    Examples
    --------
    >>> from krylov import precond
    >>> M = precond.ilu([[0, 2], [4, 1]])
    >>> M.row_order, M.shift
    (array([1, 0]), 0.0)
    >>> (M.L @ M.U).toarray()
    array([[4., 1.],
           [0., 2.]])
    """

    _hermitian = False
    _first_shift = _USUAL_SHIFT

    def __init__(self, A: MatrixLike, ordering: Ordering, modified: bool | float) -> None:
        self._ordering = checked_ordering(ordering)
        self._relaxation = as_tolerance(modified, "modified")
        if self._relaxation > 1:
            raise ValueError(f"modified must be a bool or lie between 0 and 1, got {modified!r}")
        super().__init__(A)

    def _match(self, A: CSR) -> tuple[Array | None, Array, Array]:
        """A row order or None, and the row and column scales in the numbering of `A`."""
        raise NotImplementedError

    def _analyze(self, B: CSR) -> FillPattern | None:
        """The pattern of the factors, if it depends on that of `B` alone."""
        return None

    def _factor(self, B: CSR, rule: PivotRule, analysis: FillPattern | None) -> Triangles | None:
        raise NotImplementedError

    def _attempts(
        self, shift: float, B: CSR, rule: PivotRule, analysis: FillPattern | None
    ) -> Iterator[Triangles | None]:
        """The factors to try for one shift."""
        yield self._factor(B, rule, analysis)

    def _settings(self) -> str:
        raise NotImplementedError

    def _build(self, A: Form) -> Form:
        A = as_csr(A)
        matched, left, right = self._match(A)
        B = rescaled(A, left, right)
        if matched is not None:
            B = submatrix(B, matched, slice(None))
        old = self._kept_for(B)
        pattern, order = (old.pattern, old.order) if old else (Pattern(B), None)
        if old is None:
            order = find_order(B, self._ordering)
        if order is not None:
            B = submatrix(B, order, order)
        rows, columns = _composed(matched, order), order
        left, right = _permuted(left, rows), _permuted(right, columns)

        analysis = old.analysis if old else self._analyze(B)
        schedules = old.factors.schedules if old and analysis else None
        attempt, factors, shift = self._stable_factors(B, left, right, analysis, schedules)
        columns = _composed(columns, attempt.columns)
        return Described(
            unpermuted(factors, rows, columns),
            self._settings(),
            "modified" if self._relaxation else "",
            "" if matched is None else "rows matched",
            self._ordering if order is not None and isinstance(self._ordering, str) else "",
            f"fill {factors.nnz / max(A.nnz, 1):.3g}",
            f"diagonal shifted by {shift:.2g}" if shift else "",
            replaced_pivots(attempt.replaced),
            pattern=pattern,
            order=order,
            analysis=analysis,
            factors=factors,
            orders=(rows, columns),
            shift=shift,
            replaced=attempt.replaced,
        )

    def _shifts(self) -> Iterator[float]:
        yield 0.0
        shift = self._first_shift
        while shift < 2.0**100:
            yield shift
            shift *= 16 if shift < _USUAL_SHIFT else 2 if self._hermitian and shift < 1 else 8

    def _stable_factors(
        self,
        B: CSR,
        left: Array,
        right: Array,
        analysis: FillPattern | None,
        schedules: tuple[Schedule, Schedule] | None,
    ) -> tuple[Triangles, TriangularInverse, float]:
        """Shift the diagonal ever more (Manteuffel, 1980); dominance ends the search."""
        diagonal = abs(diagonal_of(B)) if self._hermitian else diagonal_of(B)
        tiny, weights = 64 * float(np.finfo(B.dtype).eps), 1 / right
        for shift in self._shifts():
            shifted = (diagonal + shift * phases(diagonal)).astype(B.dtype)
            rule = PivotRule(shifted, tiny, self._relaxation, weights)
            for attempt in filter(None, self._attempts(shift, B, rule, analysis)):
                swapped = _permuted(right, attempt.columns)
                _undo_scales(attempt, left, swapped)
                factors = TriangularInverse(*attempt[:3], schedules, self._hermitian)
                if _growth(B, factors, left, swapped) < _MOST_GROWTH:
                    return attempt, factors, shift
        raise ValueError(
            f"no shift gives incomplete factors that are finite in {B.dtype}; "
            "scale A to entries nearer to 1, or use ilut"
        )

    def _triangle(self, lower: bool) -> sp.csr_array:
        factors = self._inner.kept.factors
        unit = sp.eye_array(self.shape[0], dtype=self.dtype, format="csr")
        pivots = 1 / factors.reciprocals
        share = np.sqrt(abs(pivots)) if self._hermitian else np.ones_like(pivots)
        if lower:
            return ((factors.lower.triangle()._view() + unit) @ sp.diags_array(share)).tocsr()
        return (sp.diags_array(pivots / share) @ (factors.upper.triangle()._view() + unit)).tocsr()

    @property
    def L(self) -> sp.csr_array:
        return self._triangle(lower=True)

    @property
    def U(self) -> sp.csr_array:
        return self._triangle(lower=False)

    @property
    def row_order(self) -> Array:
        return _permuted(np.arange(self.shape[0]), self._inner.kept.orders[0])

    @property
    def column_order(self) -> Array:
        return _permuted(np.arange(self.shape[0]), self._inner.kept.orders[1])

    @property
    def nnz(self) -> int:
        return self._inner.kept.factors.nnz

    @property
    def shift(self) -> float:
        return self._inner.kept.shift

    @property
    def replaced_pivots(self) -> int:
        return self._inner.kept.replaced


def _permuted(values: Array, order: Array | None) -> Array:
    return values if order is None else values[order]


def _composed(first: Array | None, second: Array | None) -> Array | None:
    return second if first is None else _permuted(first, second)


@np.errstate(all="ignore")
def _growth(B: CSR, factors: TriangularInverse, left: Array, right: Array) -> float:
    """How much M·A enlarges a random vector, both scaled. Even fair pivots can be unstable."""
    x = np.random.default_rng(0).random(B.shape[0], B.data.real.dtype)
    x -= 0.5
    y = B.matvec(x)
    y /= left
    y = factors.matvec(y)
    y /= right
    space = VectorSpace(len(x), B.dtype)
    return space.norm(y) / (space.norm(x) or 1)


@np.errstate(all="ignore")
def _undo_scales(attempt: Triangles, left: Array, right: Array) -> None:
    """Turn the factors of the scaled matrix into those of the matrix itself, in place."""
    rescaled(attempt.lower, 1 / left, left, overwrite=True)
    rescaled(attempt.upper, right, 1 / right, overwrite=True)
    attempt.reciprocals[:] *= right * left
