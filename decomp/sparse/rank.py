"""The rank of a sparse matrix and its null space, from a QR factorization."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from decomp.sparse.analysis import Analysis
from decomp.sparse.qr.elimination import factor_qr
from decomp.sparse.qr.reflections import Reflections
from operators.core.form import Form
from operators.forms.csr import CSR
from operators.forms.substitution import Substitution
from operators.types import Array

_ROUNDS = 6
_LARGEST_NULL_ENTRY = 1e3
"""Projecting out a null space loses digits as the entries of its basis [−R₁⁻¹R₂; I] grow."""
_EVEN = 256
"""Lines whose sizes differ by less than this factor count as equally scaled."""


class Revealed(NamedTuple):
    """``A[:, order] = Q R``, where R has a row for each independent column."""

    reflections: Reflections
    R: CSR
    analysis: Analysis
    uncertain: bool


def column_norms(A: CSR, data: Array) -> Array:
    """The 2-norms of the columns that hold `data`, safe from overflow and underflow."""
    sizes, largest = np.abs(data).astype(float), np.zeros(A.shape[1])
    np.maximum.at(largest, A.indices, sizes)
    sizes /= np.where(largest > 0, largest, 1)[A.indices]
    return largest * np.sqrt(np.bincount(A.indices, sizes**2, A.shape[1]))


def is_uneven(sizes: Array) -> bool:
    """Whether the nonzero `sizes` differ enough for rounding to hide the small ones."""
    return bool(sizes.max(initial=0) / _EVEN > sizes.min(initial=np.inf, where=sizes > 0))


def leading_columns(R: CSR) -> Array:
    return R.indices[R.indptr[:-1]]


def pivot_inverse(R: CSR) -> Form:
    """The inverse of R₁, the triangle of the columns that have a pivot."""
    square = R if R.shape[0] == R.shape[1] else CSR._borrow(R._view()[:, leading_columns(R)])
    return Substitution(square, 1 / R.data[R.indptr[:-1]], lower=False)


def _dependent_columns(R: CSR, tolerance: float, most: int) -> Array:
    """Columns that have pivots, and yet depend on the others to within `tolerance`.

    They are those that weigh most in the singular vectors of R₁ below it (Chan, 1987).
    """
    inverse, rank = pivot_inverse(R), R.shape[0]
    X = np.random.default_rng(0).standard_normal((rank, min(most, rank))).astype(R.dtype)
    for solve in (inverse.matvec, inverse.rmatvec, inverse.matvec):
        X = solve(X)
        if not np.abs(X).max() < np.finfo(R.dtype).max ** 0.5:
            sizes = np.nan_to_num(np.abs(X), nan=np.inf, posinf=np.inf).max(axis=1)
            return leading_columns(R)[[sizes.argmax()]]
        X, growth, _ = np.linalg.svd(X, full_matrices=False)
    small = X[:, growth * tolerance >= 1]
    chosen = scipy.linalg.qr(small.T, mode="r", pivoting=True)[1][: small.shape[1]]
    return leading_columns(R)[chosen]


def reveal_rank(A: CSR, data: Array, analysis: Analysis, rtol: float, progress: bool) -> Revealed:
    """Factor the tall matrix with the pattern of `A` and the entries `data`."""
    tolerance = rtol * float(column_norms(A, data).max(initial=0))
    tolerances = np.full(A.shape[1], tolerance)
    # Without column pivoting, a dependent column may hide. It shows once it is taken last.
    last = np.empty(0, np.intp)
    for attempt in range(1, _ROUNDS + 1):
        nodes = analysis._supernodes
        reflections, R = factor_qr(analysis._staircase, data, A.shape[0], tolerances, progress)
        hidden = last[:0]
        if R.shape[0] and tolerance:
            hidden = nodes.order[_dependent_columns(R, tolerance, 3 ** (attempt - 1))]
        if np.isin(hidden, last).all() or attempt == _ROUNDS:
            break
        last = np.append(np.setdiff1d(hidden, last), last)
        analysis = Analysis(A, "qr", np.append(nodes.order[~np.isin(nodes.order, last)], last))
        analysis._require_room("qr", A.dtype)
    return Revealed(reflections, R, analysis, bool(hidden.size))


def with_known_rank(found: Revealed, data: Array, height: int, progress: bool) -> Revealed:
    """Factor other entries, keeping the columns that were `found` to be independent."""
    tolerances = np.full(found.R.shape[1], np.inf)
    tolerances[leading_columns(found.R)] = 0
    analysis = found.analysis
    reflections, R = factor_qr(analysis._staircase, data, height, tolerances, progress)
    return Revealed(reflections, R, analysis, found.uncertain or R.shape != found.R.shape)


def null_space(R: CSR, scale: Array, noise: float) -> Array | None:
    """An orthonormal basis for ``R / scale``, unless it would be too large or inaccurate."""
    rank, n = R.shape
    if n * (n - rank) > max(4 * R.nnz, 1 << 16):
        return None
    leading = leading_columns(R)
    free = np.delete(np.arange(n), leading)
    N = np.zeros((n, n - rank), R.dtype)
    N[free, np.arange(n - rank)] = 1
    N[leading] = -pivot_inverse(R).matvec(R._view()[:, free].toarray())
    if not np.abs(N).max() <= _LARGEST_NULL_ENTRY:
        return None
    if is_uneven(scale):
        N[np.abs(N) <= noise] = 0  # or the scale could lift rounding above the true entries
    N *= (scale / scale.max())[:, None]
    # Sorted rows and pivoted columns keep the small rows accurate (Cox and Higham, 1998).
    rows = np.argsort(-np.abs(N).max(axis=1), kind="stable")
    N[rows] = scipy.linalg.qr(N[rows], mode="economic", pivoting=True)[0]
    return N
