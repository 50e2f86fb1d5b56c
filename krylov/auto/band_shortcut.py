"""Solves a `Band` at once, since planning would take longer than its factorization."""

import math
import time

import numpy as np

from decomp.structured.band import EPS, BandCholesky, BandFactorization
from decomp.structured.band_lu import BandLU
from krylov.linear.result import Attempt, Result
from krylov.reason import Reason
from operators.core.space import VectorSpace
from operators.forms.band import Band
from operators.kernels import vectors
from operators.types import Array, VectorLike

_THIN = 8  # diagonals on a side, up to which a test of symmetry costs more than Cholesky saves
_NARROW = 64  # diagonals in all, beyond which a band that is mostly zeros is better off as sparse


def solve_band(A: Band, b: VectorLike, rtol: float | None) -> Result | None:
    """The result, if it passes the verdict under any scaling of the rows. Else None."""
    n, eps = A.shape[0], EPS[A.dtype]
    plain = type(b) is np.ndarray and b.shape == (n,) and b.dtype == A.dtype and eps < 1e-10
    if not (plain and _suits(A) and isinstance(rtol, float | None)):
        return None
    start = time.perf_counter()
    try:
        name, factors = _factored(A)
    except ValueError:  # of which a singular matrix is a kind
        return None
    factored, x = time.perf_counter(), np.array(b)
    load, r = _norm(x), x.copy()
    x = factors._solve_band(x[:, None], False)[:, 0]
    image = np.empty_like(x)
    A._apply(x, image)
    vectors.axpby(n, -1.0, image, 1.0, r)
    residual, sizes = _norm(r), factors._sizes
    # These sizes are sums, and the verdict goes by the largest entries.
    spread = len(A.data) * sizes.greatest_row / sizes.least_row
    met = spread * residual <= (1e-8 if rtol is None else rtol) * load < math.inf
    if not (met and 0 < 1e4 * eps * spread * sizes.greatest_row * _norm(x) <= load):
        return None
    seconds = factored - start, time.perf_counter() - factored
    return Result(
        x=x,
        reason=Reason.CONVERGED,
        method=name,
        iterations=1,
        matvecs=1,
        residual_norm=residual,
        rhs_norm=load,
        history=np.array((load, residual)),
        attempts=(Attempt(name, "a narrow band", "converged", 1, *seconds),),
    )


def _suits(A: Band) -> bool:
    """Whether it is square and no triangle, fills its band, and cannot annihilate constants."""
    data, (m, n) = A.data, A.shape
    if m != n or not (0 < A.lower < n and 0 < A.upper < n):
        return False
    if len(data) > _NARROW and 2 * np.count_nonzero(data[:, n // 2]) < len(data):
        return False
    return _has_a_sum(data[A.upper :: -1]) or _has_a_sum(data[A.upper :, ::-1])


def _has_a_sum(corner: Array) -> bool:
    """For the first or the last row, which lies along a diagonal of the storage."""
    row = corner.diagonal().tolist()
    return abs(sum(row)) > 1e-10 * abs(row[0])


def _factored(A: Band) -> tuple[str, BandFactorization]:
    width, data = A.lower, A.data
    if _THIN < width == A.upper and data[width + 1, 0] == data[width - 1, 1].conjugate():
        try:
            return "cholesky", BandCholesky(A)
        except ValueError:  # not Hermitian after all, or not definite
            pass
    return "lu", BandLU(A)


def _norm(x: Array) -> float:
    square = vectors.scaled_square(len(x), 1.0, x)
    if 1e-200 < square < math.inf:
        return math.sqrt(square)
    return VectorSpace(len(x), x.dtype).norm(x, square)
