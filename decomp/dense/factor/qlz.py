"""The complete orthogonal decomposition."""

import functools

from decomp.dense import entries
from decomp.dense.base import unpermuted
from decomp.dense.factor.qr import QR
from operators.algebra.chain import Chain
from operators.core.form import Form
from operators.forms.convert import as_operator
from operators.types import MatrixLike


class QLZ(QR, kind="dense.qlz"):
    """``A = Q L Zᴴ``, where L is lower triangular, nonsingular and of order `rank`."""

    # LAPACK's triangle is upper. Reversing its rows and columns makes it lower.

    def __init__(self, A: Form, rtol: float | None, rounding: float | None = None) -> None:
        if rounding is not None:
            self._rounding = rounding
        super().__init__(A, "pivoted", rtol)

    @functools.cached_property
    def Q(self) -> Form:
        """An orthonormal basis of the range."""
        return entries.orthogonal(self._explicit(self.rank)[:, ::-1])

    @functools.cached_property
    def L(self) -> Form:
        """The triangular factor."""
        return entries.triangle(self._upper.T[::-1, ::-1], lower=True)

    @functools.cached_property
    def Z(self) -> Form:
        """An orthonormal basis of the range of Aᴴ."""
        return entries.orthogonal(unpermuted(self._upper.basis(0, self.rank), self._order)[:, ::-1])

    def chain(self) -> Chain:
        return Chain(self.Q, self.L, self.Z.H)


def qlz(A: MatrixLike, *, rtol: float | None = None) -> QLZ:
    """The complete orthogonal decomposition ``Q L Zᴴ`` of a matrix of any shape and rank.

    Use it for the rank, the range, the null space and shortest least-squares solutions, at a
    fraction of the cost of `svd`. It keeps up to three arrays of the size of A.

    Parameters
    ----------
    A : operator
    rtol : float, optional
        Pivots this much smaller than the largest are zero. The default is
        ``max(m, n, 32) * eps``, with the columns scaled to one size.

    Returns
    -------
    Factorization
        With the operators `Q`, `L` and `Z`, each of `rank` columns, and with `null_space`.

    Examples
    --------
    >>> from krylov import decomp
    >>> factor = decomp.qlz([[1, 1], [1, 1]])
    >>> factor.rank, factor.solve([1, 3])
    (1, array([1., 1.]))
    """
    return QLZ(as_operator(A), rtol)
