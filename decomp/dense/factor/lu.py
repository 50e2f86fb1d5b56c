"""LU and LDU with every kind of pivoting, for any shape and rank."""

import contextlib
import functools

import numpy as np
from scipy.linalg import solve_triangular

from decomp.dense import entries
from decomp.dense.base import DenseFactorization, RankRevealing, unpermuted
from decomp.dense.elimination import check_growth, eliminate, position_of_largest, swap
from decomp.dense.kernels import eliminate_subdiagonal
from decomp.dense.lapack import call, integers
from decomp.dense.trapezoid import Trapezoid, substitute
from decomp.results import LogDeterminant, log_product, permutation_sign
from operators.algebra.chain import Chain
from operators.core.checks import require_choice
from operators.core.form import Form
from operators.errors import SingularMatrixError
from operators.forms.convert import as_operator
from operators.forms.diagonal import Diagonal
from operators.forms.full import Full
from operators.forms.permutation import Permutation
from operators.types import MatrixLike

METHODS = ("partial", "crout", "unpivoted", "rook", "complete", "hessenberg")

Packed = tuple[np.ndarray, np.ndarray, np.ndarray, int]
"""L and U in one array, the orders of the rows and of the columns, and the number of pivots."""


def _rook_pivot(block: np.ndarray) -> tuple[int, int]:
    """An entry that is the largest both in its row and in its column."""
    i, j = position_of_largest(block[:, 0]), 0
    while abs(block[i, (across := position_of_largest(block[i]))]) > abs(block[i, j]):
        i, j = position_of_largest(block[:, across]), across
    return i, j


def _pivot(block: np.ndarray, method: str, negligible: float) -> tuple[int, int]:
    if method == "rook" and abs(block[(place := _rook_pivot(block))]) > negligible:
        return place
    if method in ("rook", "complete"):
        return divmod(position_of_largest(block), block.shape[1])
    return position_of_largest(block[:, 0]), 0


def _catch_up(a: np.ndarray, k: int, columns: slice) -> None:
    """Apply the first k steps to these columns, as Crout's form does only when they are needed."""
    if k and a[:k, columns].size:
        a[:k, columns] = solve_triangular(
            a[:k, :k], a[:k, columns], lower=True, unit_diagonal=True, check_finite=False
        )
        a[k:, columns] -= a[k:, :k] @ a[:k, columns]


def _by_elimination(a: np.ndarray, method: str, rtol: float) -> Packed:
    a = np.array(a, order="C")
    m, n = a.shape
    rows, columns = np.arange(m), np.arange(n)
    negligible = rtol * entries.largest(a)
    k, live = 0, n
    while k < min(m, live):
        if method == "crout":
            _catch_up(a, k, slice(k, k + 1))
        i, j = _pivot(a[k:, k:live], method, negligible)
        if abs(a[k + i, k + j]) <= negligible:
            if method in ("rook", "complete"):
                break
            a[k:, k] = 0  # this column depends on the earlier ones, and goes last
            live -= 1
            swap(k, live, a.T, columns)
            continue
        if method != "unpivoted":
            swap(k, k + i, a, rows)
            swap(k, k + j, a.T, columns)
        elif a[k, k] == 0:
            raise SingularMatrixError(
                f"the leading block of order {k + 1} is singular, so there is no LU without "
                "pivoting; use method='partial'",
                k,
            )
        if method == "crout":
            a[k + 1 :, k] /= a[k, k]
        else:
            eliminate(a, k)
        k += 1
    if method == "crout":
        _catch_up(a, k, slice(k, live))
    return entries.fortran_copy(a), rows, columns, k


def _of_hessenberg(a: np.ndarray, rtol: float) -> Packed:
    packed, rows = np.array(a, order="C"), np.arange(len(a))
    if eliminate_subdiagonal(packed, rows, rtol and rtol * entries.largest(a)) < min(a.shape):
        return _by_elimination(a, "partial", rtol)  # moving a column spoils the structure
    return entries.fortran_copy(packed), rows, np.arange(a.shape[1]), min(a.shape)


def by_partial_pivoting(a: np.ndarray) -> Packed:
    """LAPACK's elimination."""
    a, swaps = entries.fortran_copy(a), integers(min(a.shape))
    first_zero = call("getrf", *a.shape, a, swaps)
    rows = list(range(len(a)))
    for k, i in enumerate(swaps.tolist()):
        rows[k], rows[i - 1] = rows[i - 1], rows[k]
    pivots = first_zero - 1 if first_zero else len(swaps)
    return a, np.array(rows, np.intp), np.arange(a.shape[1]), pivots


class LU(RankRevealing, kind="dense.lu"):
    """``A = P L U Q``, where L has a unit diagonal and `rank` columns."""

    def __init__(self, A: Form, method: str | None, rtol: float | None) -> None:
        self.method, self._rtol = "partial" if method is None else method, rtol
        require_choice(self.method, METHODS, "method")
        super().__init__(A)

    @property
    def _reveals_rank(self) -> bool:
        return self._rtol is not None or self.method in ("rook", "complete")

    def _factor(self, A: Full) -> None:
        a = A.data
        with np.errstate(all="ignore"):
            if not self._reveals_rank and self._sizes.mislead_pivoting(a.dtype):
                packed = self._eliminate_scaled(a)
            else:
                packed = self._eliminate(a)
                if packed[3] < min(a.shape) and self._rtol is None and self._sizes.uneven:
                    scaled = self._eliminate_scaled(a)  # a small row is no sign of dependence
                    packed = scaled if scaled[3] == min(a.shape) else packed
        self._packed, self._rows, self._columns, self.rank = packed

    def _eliminate(self, a: np.ndarray) -> Packed:
        method, reveal = self.method, self._reveals_rank
        rtol = entries.rank_tolerance(self._rtol, a)
        if method == "partial" and not reveal:
            packed = by_partial_pivoting(a)
        elif method == "hessenberg":
            entries.require_hessenberg(a)
            packed = _of_hessenberg(a, rtol if reveal else 0.0)
        else:
            packed = _by_elimination(a, method, rtol if reveal else 0.0)
        if packed[3] < min(a.shape) and not reveal:
            packed = self._without_full_rank(packed, a, rtol)
        if method == "unpivoted":
            growth = entries.largest(np.tril(packed[0], -1)) * entries.largest(np.triu(packed[0]))
            check_growth(growth, entries.largest(a), a.dtype, "method='partial'")
        return packed

    def _eliminate_scaled(self, a: np.ndarray) -> Packed:
        """The factors of `a` itself, with the pivots that suit it once it is equilibrated."""
        if self.method == "hessenberg":
            entries.require_hessenberg(a)  # so that the error quotes the user's entry
        r, c = self._equilibration
        packed, rows, columns, rank = self._eliminate(r[:, None] * a * c)
        r, c, k = r[rows, None], c[columns], min(a.shape)
        undo = 1 / r / c
        undo[:, :k] = np.where(np.tri(len(a), k, -1, bool), r[:k, 0] / r, undo[:, :k])
        packed *= undo
        return packed, rows, columns, rank

    def _without_full_rank(self, packed: Packed, a: np.ndarray, rtol: float) -> Packed:
        if a.shape[0] != a.shape[1]:
            return _by_elimination(a, self.method, rtol)
        # LAPACK stops counting at that column, and elimination moves it to the end.
        column = int(packed[3] if self.method == "partial" else packed[2][-1])
        raise SingularMatrixError(
            f"the matrix is singular: column {column} depends on those before it; "
            "method='complete', or any method with rtol=, factors a matrix of any rank",
            column,
        )

    @functools.cached_property
    def P(self) -> Form:
        """The permutation of the rows."""
        return entries.restoring(self._rows)

    @functools.cached_property
    def L(self) -> Form:
        """The lower factor."""
        return entries.triangle(self._packed[:, : self.rank], lower=True, unit_diagonal=True)

    @functools.cached_property
    def U(self) -> Form:
        """The upper factor."""
        return entries.triangle(self._packed[: self.rank], lower=False)

    @functools.cached_property
    def Q(self) -> Form:
        """The permutation of the columns."""
        return Permutation(self._columns)

    def chain(self) -> Chain:
        return Chain(self.P, self.L, self.U, self.Q)

    @property
    def nnz(self) -> int:
        return self.rank * (sum(self.shape) - self.rank)

    @functools.cached_property
    def _upper(self) -> Trapezoid:
        return Trapezoid(self._packed[: self.rank])

    @functools.cached_property
    def _lower_adjoint(self) -> Trapezoid:
        return Trapezoid(self.L.H.toarray())

    def _solve_lower(self, B: np.ndarray, adjoint: bool) -> np.ndarray:
        if self._invertible:
            return substitute(self._packed, B, lower=True, adjoint=adjoint, unit_diagonal=True)
        self._upper.warn_if_deficient(self._reveals_rank)
        return self._lower_adjoint.solve(B, not adjoint)

    def _solve(self, B: np.ndarray, adjoint: bool) -> np.ndarray:
        # L has full column rank and U full row rank, so (LU)⁺ = U⁺L⁺.
        if adjoint:
            X = self._solve_lower(self._upper.solve(B[self._columns], True), True)
            return unpermuted(X, self._rows)
        X = self._upper.solve(self._solve_lower(B[self._rows], False), False)
        return unpermuted(X, self._columns)

    def _null_space(self) -> np.ndarray:
        return unpermuted(self._upper.null_space(), self._columns)

    def _logdet(self) -> LogDeterminant:
        sign = permutation_sign(self._rows) * permutation_sign(self._columns)
        return log_product(self._packed.diagonal() * self._invertible, sign)


def stand_in_for(factor: DenseFactorization) -> LU | None:
    """LU of a square matrix that rotations or reflections spoil, by mixing rows of unlike size."""
    if factor.shape[0] == factor.shape[1] and factor._sizes.mislead_pivoting(factor.dtype):
        with contextlib.suppress(SingularMatrixError):
            return LU(factor._matrix, None, None)
    return None


class LDU(LU, kind="dense.ldu"):
    """``A = P L D U Q``, where L and U have unit diagonals and D holds the pivots."""

    @functools.cached_property
    def D(self) -> Diagonal:
        """The pivots."""
        return Diagonal(self._packed.diagonal()[: self.rank])

    @functools.cached_property
    def U(self) -> Form:
        """The upper factor."""
        rows = np.triu(self._packed[: self.rank]) / self.D.data[:, None]
        return entries.triangle(rows, lower=False, unit_diagonal=True)

    def chain(self) -> Chain:
        return Chain(self.P, self.L, self.D, self.U, self.Q)


def ldu(A: MatrixLike, *, method: str | None = None, rtol: float | None = None) -> LDU:
    """Factor a matrix of any shape as ``P L D U Q``, with unit triangles and the pivots in D.

    Use it to see the pivots: with rook or complete pivoting L and U are well conditioned in
    practice, so D shows the rank and the scales of A. It keeps two arrays of the size of A.

    Parameters
    ----------
    A : operator
    method : {"partial", "crout", "unpivoted", "rook", "complete", "hessenberg"}, optional
        The pivoting, as for `lu`.
    rtol : float, optional
        Pivots this much smaller than the largest entry are zero. Rook and complete pivoting
        always look for the rank; the others do if this is given.

    Returns
    -------
    Factorization
        With the operators `P`, `L`, `D`, `U` and `Q`, and with `rank` and `null_space`.

    Examples
    --------
    >>> from krylov import decomp
    >>> factor = decomp.ldu([[1, 2], [2, 4]], method="complete")
    >>> factor.rank, factor.D.diagonal()
    (1, array([4.]))
    """
    return LDU(as_operator(A), method, rtol)
