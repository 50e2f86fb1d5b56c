"""Reduction to tridiagonal form by a similarity."""

import functools
from collections.abc import Callable

import numpy as np

from decomp.dense import entries
from decomp.dense.lapack import WORK, call
from decomp.dense.reduce.gauss_similarity import (
    Reduced,
    tridiagonal_by_gauss,
    tridiagonal_by_lanczos,
)
from decomp.dense.reduce.givens import tridiagonal_by_rotations
from decomp.dense.reduce.restarts import (
    best_attempt,
    random_unitary,
    relative_error,
    warn_if_inaccurate,
)
from decomp.dense.reduce.similarity import Similarity
from operators.core.checks import require_choice, require_square
from operators.core.form import Form
from operators.forms.convert import as_operator
from operators.forms.full import Full
from operators.types import MatrixLike

_TWO_SIDED = {"gauss": tridiagonal_by_gauss, "lanczos": tridiagonal_by_lanczos}


def unitary_tridiagonal(a: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The real diagonal and subdiagonal of T, and Q, for a Hermitian matrix."""
    n, q, tau = len(a), entries.symmetric_copy(a), np.zeros(len(a), a.dtype)
    diagonal, below = np.zeros((2, n), a.real.dtype)
    call("hetrd", "L", n, q, diagonal, below, tau, WORK)
    call("ungtr", "L", n, q, tau, WORK)
    return diagonal, below[:-1], q


_UNITARY = {"householder": unitary_tridiagonal, "givens": tridiagonal_by_rotations}


def _attempt(
    reduce: Callable[[np.ndarray], Reduced], a: np.ndarray, rng: np.random.Generator | None
) -> tuple[Reduced, float]:
    if rng is None:
        t, q, inverse = reduce(a)
    else:
        start = random_unitary(len(a), a.dtype, rng)
        t, q, inverse = reduce(start.T @ a @ start)
        q, inverse = start @ q, inverse @ start.T
    t = np.triu(np.tril(t, 1), -1)
    errors = relative_error(q @ t @ inverse, a), relative_error(q @ inverse, np.eye(len(a)))
    return (t, q, inverse), sum(errors)


class Tridiagonal(Similarity, kind="dense.tridiagonal"):
    """``A = Q T Q⁻¹``."""

    def __init__(self, A: Form, method: str) -> None:
        self.method = method
        super().__init__(A)

    def _factor(self, A: Full) -> None:
        if self.method in _UNITARY:
            means = "rotations" if self.method == "givens" else "reflections"
            instead = "decomp.hessenberg, or method='gauss'"
            entries.require_symmetric(A.data, f"tridiagonal by {means}", instead)
            diagonal, below, self._q = _UNITARY[self.method](A.data)
            self._middle = entries.three_diagonals(below, diagonal, below)
            return
        scale = entries.binary_scale(A.data)
        attempt = functools.partial(_attempt, _TWO_SIDED[self.method], A.data / scale)
        good = float(np.finfo(A.dtype).eps) ** 0.7
        (t, self._q, self._q_inverse), error = best_attempt(attempt, good)
        warn_if_inaccurate(error, A.dtype, "decomp.hessenberg")
        self._middle = entries.three_diagonals(*(t.diagonal(k) * scale for k in (-1, 0, 1)))

    @property
    def T(self) -> Form:
        """The tridiagonal factor."""
        return self._middle


def tridiagonal(A: MatrixLike, *, method: str = "householder") -> Tridiagonal:
    """Reduce a square matrix to ``Q T Q⁻¹``, with T tridiagonal.

    Use it to work with many shifts of one matrix, each in O(n). It keeps two arrays of the size
    of A, or three if Q is not unitary.

    Parameters
    ----------
    A : operator
    method : {"householder", "givens", "gauss", "lanczos"}, optional
        The first two need a Hermitian matrix, and give a unitary Q and a real T. Elimination and
        the two-sided Lanczos process take any matrix, but can break down: their result is
        checked, and if it is poor they start again from a fixed pseudo-random direction.

    Returns
    -------
    Factorization
        With the operators `Q`, `T` and `Q_inverse`.

    Warns
    -----
    AccuracyWarning
        If the factors reproduce A to less than half the digits.

    Examples
    --------
    >>> from krylov import decomp
    >>> decomp.tridiagonal([[1, 3, 4], [3, 2, 0], [4, 0, 2]]).T.toarray().round(12) + 0
    array([[ 1., -5.,  0.],
           [-5.,  2.,  0.],
           [ 0.,  0.,  2.]])
    """
    require_choice(method, (*_UNITARY, *_TWO_SIDED), "method")
    A = as_operator(A)
    require_square(A.shape, "tridiagonal")
    return Tridiagonal(A, method)
