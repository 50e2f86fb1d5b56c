"""The revised modified Cholesky factorization of Schnabel and Eskow (1999)."""

import functools

import numpy as np

from decomp.dense import entries
from decomp.dense.base import unpermuted
from decomp.dense.elimination import swap, update
from decomp.dense.factor.cholesky import Cholesky, pivoted_factor
from operators.core.form import Form
from operators.forms.convert import as_operator
from operators.forms.diagonal import Diagonal
from operators.forms.full import Full
from operators.types import MatrixLike

_RELAXATION = 0.1  # how negative the diagonal may turn before anything is added


def _step(a: np.ndarray, k: int) -> None:
    a[k, k] = np.sqrt(a[k, k].real)
    a[k + 1 :, k] /= a[k, k]
    update(a, k + 1, k + 1, a[k + 1 :, k], a[k + 1 :, k].conj())


def _factor_while_definite(a: np.ndarray, order: np.ndarray, size: float, floor: float) -> int:
    """Take ordinary steps while they leave the rest nearly definite, and count them."""
    for k in range(len(a)):
        diagonal = a.diagonal()[k:].real
        if diagonal.max() < floor or diagonal.min() < -_RELAXATION * diagonal.max():
            return k
        swap(k, k + int(diagonal.argmax()), a, a.T, order)
        after = diagonal[1:] - np.abs(a[k + 1 :, k]) ** 2 / diagonal[0]
        if after.min(initial=0) < -_RELAXATION * size:
            return k
        _step(a, k)
    return len(a)


def _factor_with_shifts(
    a: np.ndarray, order: np.ndarray, start: int, tau: float, floor: float
) -> np.ndarray:
    """Finish the factor, with pivots raised by Gershgorin's bounds. Returns what was added."""
    n, shift = len(a), 0.0
    shifts, bounds = np.zeros((2, n), a.real.dtype)
    rest = a[start:, start:]
    bounds[start:] = rest.diagonal().real + np.abs(rest.diagonal()) - np.abs(rest).sum(axis=1)
    for k in range(start, n - 2):
        swap(k, k + int(bounds[k:].argmax()), a, a.T, order, bounds)
        column = np.abs(a[k + 1 :, k])
        shifts[k] = shift = max(shift, max(column.sum(), floor) - a[k, k].real)
        a[k, k] += shift
        bounds[k + 1 :] += column * (1 - column.sum() / a[k, k].real)
        _step(a, k)
    if (last := max(start, n - 2)) < n:
        # The final block is small enough for its eigenvalues to be used in place of bounds.
        values = np.linalg.eigvalsh(a[last:, last:])
        spread = values[-1] - values[0] if len(values) == 2 else -values[0]
        shifts[last:] = shift = max(shift, max(tau * spread / (1 - tau), floor) - values[0])
        for k in range(last, n):
            a[k, k] += shift
            _step(a, k)
    return shifts


class ModifiedCholesky(Cholesky, kind="dense.modified_cholesky"):
    """``A + E = P L Lᴴ Pᵀ``. Solves, determinant and chain are those of A + E."""

    _instead = "decomp.ldl on the sparse matrix, or decomp.cholesky of a shifted one"
    _arrays = 4

    def __init__(self, A: Form) -> None:
        super().__init__(A, "pivoted", None)

    def _factor(self, A: Full) -> None:
        entries.require_symmetric(A.data, "modified_cholesky", "its symmetric part")
        n, size = len(A.data), entries.largest(A.data) or 1.0
        tau = float(np.finfo(A.dtype).eps) ** (1 / 3)
        self._packed, self._order, self.rank = pivoted_factor(A.data, tau**2 * size)
        self._shifts = np.zeros(n, A.data.real.dtype)
        if self.rank == n:
            return
        root = entries.binary_root(A.data)
        a, order, size = np.array(A.data / root / root, order="C"), np.arange(n), size / root / root
        start = _factor_while_definite(a, order, size, tau**2 * size)
        shifts = _factor_with_shifts(a, order, start, tau, tau**2 * size)
        self._packed, self._order, self.rank = np.asfortranarray(np.tril(a) * root), order, n
        self._shifts = unpermuted(shifts * root * root, order)
        self._matrix = entries.full(A.data + np.diag(self._shifts))

    @functools.cached_property
    def E(self) -> Diagonal:
        """What was added to the diagonal."""
        return Diagonal(self._shifts)


def modified_cholesky(A: MatrixLike) -> ModifiedCholesky:
    """Factor ``A + E`` as ``P L Lᴴ Pᵀ``, with a small diagonal E ≥ 0 that makes it definite.

    Use it for descent directions in Newton's method. E is zero if A is safely positive
    definite, and otherwise seldom more than a few times the most negative eigenvalue. It keeps
    two arrays of the size of A.

    Parameters
    ----------
    A : Hermitian operator

    Returns
    -------
    Factorization
        Of ``A + E``, with the operators `P`, `L` and `E`.

    Examples
    --------
    >>> from krylov import decomp
    >>> decomp.modified_cholesky([[1, 2], [2, 1]]).E.diagonal().round(3)
    array([1., 1.])
    """
    return ModifiedCholesky(as_operator(A))
