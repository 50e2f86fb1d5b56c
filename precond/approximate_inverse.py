"""Sparse approximate inverses on a pattern chosen beforehand (Chow, 2000)."""

import math

import numpy as np
import scipy.sparse as sp

from operators.algebra.chain import Chain
from operators.core.checks import as_count, as_tolerance
from operators.core.form import Form
from operators.forms.convert import as_csr
from operators.forms.csr import CSR
from operators.runtime.threads import Parallel
from operators.types import Array, MatrixLike
from precond.approximate_inverse_kernels import factor_rows, least_squares_rows
from precond.entries import (
    by_entry,
    rescaled,
    row_numbers,
    rows_of,
    selected,
    sorted_rows,
    with_values,
)
from precond.preconditioner import Described, Preconditioner, replaced_pivots
from precond.scaling import definite_scales, equilibrate

_LONGEST_ROW = 200  # a row costs the cube of its length
_ROWS_PER_CHUNK = 64
_ROWS_PER_CALL = 4096  # Ctrl-C is only seen between calls


def _shortened(S: CSR) -> CSR:
    """`S` with only the diagonal and the largest other entries in any row that is too long."""
    lengths, keep = np.diff(S.indptr), np.ones(S.nnz, bool)
    for i in np.flatnonzero(lengths > _LONGEST_ROW):
        start, stop = S.indptr[i : i + 2]
        sizes = np.where(S.indices[start:stop] == i, np.inf, S.data[start:stop])
        keep[start + np.argsort(-sizes, kind="stable")[_LONGEST_ROW:]] = False
    return selected(S, keep)


class _OnPattern(Preconditioner):
    def __init__(self, A: MatrixLike, power: int, drop_tol: float) -> None:
        self._power = as_count(power, "power")
        self._drop_tol = as_tolerance(drop_tol, "drop_tol")
        super().__init__(A)

    def _pattern(self, B: CSR) -> CSR:
        """A power of the large entries of |B| + |B|ᵀ, with a full diagonal."""
        identity = sp.eye_array(B.shape[0], format="csr")
        large = abs(selected(B, abs(B.data) > self._drop_tol)._view())
        S = _shortened(sorted_rows(large + large.T + identity))
        pattern = S if self._power else sorted_rows(identity)
        for _ in range(self._power - 1):
            pattern = _shortened(sorted_rows(pattern._view() @ S._view()))
            pattern.data = np.maximum(pattern.data / pattern.data.max(initial=0), 2.0**-500)
        return pattern

    def _described(self, inverse: Form, entries: int, A: CSR, replaced: int) -> Form:
        fill = f"fill {entries / max(A.nnz, 1):.3g}"
        return Described(inverse._tuned(), f"power {self._power}", fill, replaced_pivots(replaced))


def _solve_rows(solve: Parallel, B: CSR, pattern: CSR, *more: Array) -> CSR:
    """The rows that `solve` finds on `pattern`, in double precision."""
    M = with_values(pattern, np.empty(pattern.nnz, np.promote_types(B.dtype, float)))
    n, longest = B.shape[0], int(np.diff(M.indptr).max(initial=0))
    for first in range(0, n, _ROWS_PER_CALL):
        count = min(_ROWS_PER_CALL, n - first)
        solve.chunked(count, _ROWS_PER_CHUNK, first, rows_of(B), rows_of(M), longest, *more)
    return M


class SPAI(_OnPattern):
    """What `spai` returns."""

    def _build(self, A: Form) -> Form:
        A = as_csr(A)
        left, right = equilibrate(A)
        columns = rescaled(A, left, right)._transposed()
        pattern, n = self._pattern(columns), A.shape[0]
        # A dense column would make every small problem that it enters a large one.
        dense = np.diff(columns.indptr) > max(_LONGEST_ROW, 10 * math.sqrt(n))
        own = pattern.indices == row_numbers(pattern)
        keep = own | ~dense[pattern.indices]
        squares = np.bincount(row_numbers(columns), abs(columns.data).astype(float) ** 2, n)
        M = _solve_rows(least_squares_rows, columns, selected(pattern, keep), squares.astype(float))
        empty = np.bincount(row_numbers(M), M.data != 0, n) == 0
        M.data[own[keep] & by_entry(M, empty)] = 1
        M = rescaled(M._transposed(), right, left)
        return self._described(with_values(M, M.data.astype(A.dtype)), M.nnz, A, int(empty.sum()))


class FSAI(_OnPattern):
    """What `fsai` returns."""

    def _build(self, A: Form) -> Form:
        A = as_csr(A)
        left, right = definite_scales(A, "fsai", "spai")
        B = rescaled(A, left, right)
        pattern = self._pattern(B)
        G = _solve_rows(factor_rows, B, selected(pattern, pattern.indices <= row_numbers(pattern)))
        last = G.indptr[1:] - 1
        lost = G.data[last] == 0
        G.data[last[lost]] = 1
        # M = Gᴴ·diag(G)⁻¹·G. The scales go into the two factors, so no square root is taken.
        inner, outer = (
            rescaled(G, 1 / G.data[last].real, left),
            rescaled(G, np.ones_like(left), right),
        )
        inner, outer = (with_values(F, F.data.astype(A.dtype)) for F in (inner, outer))
        inverse = Chain(outer._transposed(conjugate=True), inner)
        return self._described(inverse, 2 * G.nnz - A.shape[0], A, int(lost.sum()))


def spai(A: MatrixLike, *, power: int = 1, drop_tol: float = 0.0) -> Preconditioner:
    """The sparse matrix M that minimizes ``‖A·M − I‖`` in the Frobenius norm, once A is scaled.

    Set-up and use are both threaded, and no substitution can go unstable. It is weaker than
    `ilu`, and not Hermitian, so use `fsai` with `krylov.cg`. Memory: one sparse matrix with the
    chosen pattern, cut to the 200 strongest entries in each column.

    Parameters
    ----------
    A : square matrix with entries
    power : int, optional
        M has the pattern of this power of ``|A| + |A|ᵀ + I``.
    drop_tol : float, optional
        Leave entries of the equilibrated `A` that are below this out of that pattern. About
        0.05 keeps a power of 2 or 3 affordable.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = krylov.operators.gallery.convection_diffusion((30, 30))
    >>> krylov.gmres(A, np.ones(900), M=krylov.precond.spai(A, power=2)).converged
    True
    """
    return SPAI(A, power, drop_tol)


def fsai(A: MatrixLike, *, power: int = 1, drop_tol: float = 0.0) -> Preconditioner:
    """A factored sparse approximate inverse ``Gᴴ·G`` (Kolotilina and Yeremin, 1993).

    G is lower triangular, and close to the inverse of the Cholesky factor. It exists for every
    definite matrix, with no shift, and set-up and use are both threaded. Use it with
    `krylov.cg`. Memory: G and its transpose.

    Parameters
    ----------
    A : Hermitian definite matrix with entries
    power, drop_tol
        G has the lower triangle of the pattern that `spai` would use.

    Examples
    --------
    >>> from krylov import operators, precond
    >>> precond.fsai(operators.gallery.poisson((30, 30)))
    <FSAI 900x900 float64, power 1, fill 1>
    """
    return FSAI(A, power, drop_tol)
