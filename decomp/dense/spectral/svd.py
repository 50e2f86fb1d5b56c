"""The singular value decomposition."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from decomp.dense import entries
from decomp.dense.base import RankRevealing, determinant_sign
from decomp.dense.factor.qlz import QLZ
from decomp.dense.selection import Subset
from decomp.dense.spectral.svd_methods import Triplets, by_bisection, by_driver, by_jacobi
from decomp.results import LogDeterminant, log_product
from operators.algebra.chain import Chain
from operators.core.checks import require_choice
from operators.core.form import Form
from operators.errors import AccuracyWarning, warn
from operators.forms.convert import as_operator
from operators.forms.diagonal import Diagonal
from operators.forms.full import Full
from operators.types import MatrixLike

METHODS = ("divide_and_conquer", "qr", "jacobi", "bisection")


def _triplets(a: np.ndarray, method: str, vectors: bool, subset: Subset) -> Triplets:
    if a.shape[0] < a.shape[1]:
        values, v, u = _triplets(a.conj().T, method, vectors, subset)
        return values, u, v
    if not a.size:
        return np.zeros(0, a.real.dtype), a, a[:0]
    if method == "bisection":
        scale = entries.binary_scale(a)
        values, u, v = by_bisection(a / scale, vectors, subset.scaled(scale))
        return values * scale, u, v
    if method == "jacobi":
        values, u, v = by_jacobi(a, vectors)
    else:
        values, u, v = by_driver(a, vectors, "gesvd" if method == "qr" else "gesdd")
    kept = subset.among(values)
    return (values[kept], u[:, kept], v[:, kept]) if vectors else (values[kept], None, None)


class SVD(RankRevealing, kind="dense.svd"):
    """``A = U S Vᴴ``, or the part of it that was asked for."""

    _instead = "krylov.svds for a few singular values, or decomp.lstsq with no method="
    _arrays = 7

    def __init__(
        self, A: Form, method: str, vectors: bool, subset: Subset, rtol: float | None
    ) -> None:
        self.method, self._vectors, self._rtol = method, vectors, rtol
        self._positions, self._interval = subset
        super().__init__(A)

    def _factor(self, A: Full) -> None:
        rtol = entries.rank_tolerance(self._rtol, A.data)
        subset = Subset(self._positions, self._interval)
        self.values, self._u, self._v = _triplets(A.data, self.method, self._vectors, subset)
        size = max(
            entries.largest(self.values), entries.largest(A.data) if subset.is_partial else 0
        )
        self.rank = int((self.values > rtol * size).sum())

    @property
    def vectors(self) -> tuple[np.ndarray, np.ndarray]:
        """The left and the right singular vectors, as the columns of two arrays."""
        if not self._vectors:
            raise ValueError("this needs the singular vectors; call svd with vectors=True")
        return self._u, self._v

    def __iter__(self) -> Iterator[Any]:
        if not self._vectors:
            return iter((None, self.values, None))
        return iter((self._u, self.values, self._v.conj().T))

    @functools.cached_property
    def U(self) -> Form:
        """The left singular vectors."""
        return entries.orthogonal(self.vectors[0])

    @functools.cached_property
    def S(self) -> Form:
        """The singular values."""
        return Diagonal(self.values)

    @functools.cached_property
    def V(self) -> Form:
        """The right singular vectors."""
        return entries.orthogonal(self.vectors[1])

    def chain(self) -> Chain:
        return Chain(self.U, self.S, self.V.H)

    @property
    def nnz(self) -> int:
        return len(self.values) * (1 + self._vectors * sum(self.shape))

    @functools.cached_property
    def _scaled_factors(self) -> QLZ | None:
        """Factors of a higher rank, if values were cut off only because of the scaling."""
        whole = self._rtol is None and len(self.values) == min(self.shape)
        if whole and self.rank < len(self.values) and self._sizes.uneven:
            factor = QLZ(self._matrix, None)
            if factor.rank > max(
                self.rank, QLZ(self._matrix, entries.rank_tolerance(None, self._matrix.data)).rank
            ):
                return factor
        return None

    def _solve(self, B: np.ndarray, adjoint: bool) -> np.ndarray:
        if self._scaled_factors is not None:
            warn(
                f"this solve keeps {self.rank} singular values, but the matrix has rank "
                f"{self._scaled_factors.rank} once its rows and columns are scaled; use "
                "decomp.lstsq, or give rtol= if the truncation is meant",
                AccuracyWarning,
            )
        first, last = self.vectors[::-1] if adjoint else self.vectors
        components = (first[:, : self.rank].T @ B.conj()).conj()
        return last[:, : self.rank] @ (components / self.values[: self.rank, None])

    def _require_all(self, what: str) -> None:
        if len(self.values) < min(self.shape):
            raise ValueError(f"{what} needs all the singular values; drop index= and interval=")

    def _null_space(self) -> np.ndarray:
        self._require_all("the null space")
        v = self.vectors[1]
        if v.shape[0] == v.shape[1]:
            return v[:, self.rank :]
        return QLZ(entries.full(v[:, : self.rank].conj().T), 0.0).null_space

    def _logdet(self) -> LogDeterminant:
        self._require_all("the determinant")
        u, v = self.vectors
        return log_product(self.values, determinant_sign(u) / determinant_sign(v))


def svd(
    A: MatrixLike,
    *,
    method: str | None = None,
    vectors: bool = True,
    index: tuple[int, int] | None = None,
    interval: tuple[float, float] | None = None,
    rtol: float | None = None,
) -> SVD:
    """The singular value decomposition ``U S Vᴴ`` of a matrix of any shape.

    Use it for the surest rank, for best approximations of low rank, and for 2-norms. It needs
    about seven arrays of the size of A while it runs, and keeps three.

    Parameters
    ----------
    A : operator
    method : {"divide_and_conquer", "qr", "jacobi", "bisection"}, optional
        The first is the fastest, and the default. The QR iteration needs less memory. One-sided
        Jacobi finds the small values of a matrix with scaled rows or columns to full relative
        accuracy. Bisection computes only the values asked for, and is the default for a subset.
    vectors : bool, optional
        False computes only the values.
    index : (first, last), optional
        Keep these positions, both included. Position 0 has the largest value.
    interval : (low, high), optional
        Keep the values with ``low < value <= high``.
    rtol : float, optional
        Values this much smaller than the largest count as zero in `rank`, `null_space` and
        `solve`. The default is ``max(m, n, 32) * eps``.

    Returns
    -------
    Factorization
        With descending `values`, the pair of arrays `vectors`, the operators `U`, `S` and `V`,
        `rank` and `null_space`. For a subset, `chain` and `solve` are those of the truncated
        matrix. It unpacks as ``u, s, vh``, like the result of `krylov.svds`.

    Examples
    --------
    >>> from krylov import decomp
    >>> decomp.svd([[3, 0], [0, -4], [0, 0]]).values
    array([4., 3.])
    """
    A = as_operator(A)
    subset = Subset.checked(index, interval, min(A.shape))
    if method is None:
        method = "bisection" if subset.is_partial else "divide_and_conquer"
    require_choice(method, METHODS, "method")
    return SVD(A, method, bool(vectors), subset, rtol)
