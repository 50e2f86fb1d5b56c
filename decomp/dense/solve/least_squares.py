"""Shortest least-squares solutions, and the pseudo-inverse."""

import numpy as np

from decomp.dense.base import RankRevealing
from decomp.dense.entries import column_norms, dense_copy, full, rank_tolerance
from decomp.dense.factor.qlz import QLZ
from decomp.dense.spectral.svd import svd
from decomp.results import LeastSquares
from decomp.scaling import sizes_of
from operators.core.checks import as_vectors, require_choice
from operators.core.form import Form
from operators.forms.convert import as_operator
from operators.types import MatrixLike, VectorLike

METHODS = ("qlz", "svd")


def _factored(A: Form, method: str | None, rtol: float | None) -> RankRevealing:
    require_choice("qlz" if method is None else method, METHODS, "method")
    if method != "svd":
        return QLZ(A, rtol)
    factor = svd(A, rtol=rtol)
    return factor if factor._scaled_factors is None else factor._scaled_factors


def lstsq(
    A: Form, b: VectorLike, *, method: str | None = None, rtol: float | None = None
) -> LeastSquares:
    """The shortest minimizer of the residual, with the null space unless that would dwarf A."""
    b = as_vectors(b, A.shape[0], "b")
    if np.finfo(b.dtype).eps < np.finfo(A.dtype).eps:
        # The rank is a matter of A's own precision, but the answer is due in that of b.
        a = dense_copy(A, QLZ._instead, 6)
        A = full(a.astype(np.promote_types(a.dtype, np.float64)))
        if rtol is None and sizes_of(A).uneven:
            factor: RankRevealing = QLZ(A, None, rank_tolerance(None, a))
        else:
            factor = _factored(A, method, rank_tolerance(rtol, a))
    else:
        factor = _factored(A, method, rtol)
    x = factor.solve(b)
    m, n = A.shape
    modest = n * (n - factor.rank) <= max(4 * m * n, 1 << 24)
    product = factor._multiply(x if x.ndim == 2 else x[:, None])
    residual_norm = column_norms(b - product.reshape(b.shape))
    return LeastSquares(x, residual_norm, factor.rank, factor.null_space if modest else None)


def pinv(A: MatrixLike, *, method: str | None = None, rtol: float | None = None) -> Form:
    """The Moore-Penrose pseudo-inverse, as an operator.

    Use it where `lstsq` would be called again and again, or inside products of operators. It
    keeps the factors, up to three arrays of the size of A; ``toarray()`` gives its entries.

    Parameters
    ----------
    A : operator
    method : {"qlz", "svd"}, optional
        The default, `qlz`, is the faster; `svd` finds the rank of any matrix.
    rtol : float, optional
        Pivots or singular values this much smaller than the largest are zero.

    Examples
    --------
    >>> from krylov import decomp
    >>> decomp.pinv([[3, 4]]) @ [25]
    array([3., 4.])
    """
    return _factored(as_operator(A), method, rtol).inverse()
