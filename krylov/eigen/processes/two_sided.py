"""The two-sided Lanczos process (Lanczos, 1950), restarted by LR steps."""

import math

import numpy as np
import scipy.linalg

from krylov.eigen.core.arguments import as_start, working_dtype
from krylov.eigen.core.geometry import Geometry, finite_norm
from krylov.eigen.core.rows import rotate
from krylov.eigen.processes.process import Process, grown, read_only
from krylov.eigen.processes.qr_steps import one_of_each_pair, shift_factor
from operators.core.checks import as_count, require_square
from operators.core.space import space_for
from operators.forms.convert import as_operator
from operators.runtime.ranks import Together
from operators.types import Array, MatrixLike, VectorLike


def _lower_factor(P: Array, columns: int) -> Array:
    """The first `columns` of L in ``P = L·R`` without pivoting, and the identity's after them."""
    L, R = np.eye(len(P), dtype=P.dtype), P.copy()
    for j in range(columns):
        if abs(R[j, j]) < 1e-8 * abs(R[j:, j]).max():
            raise np.linalg.LinAlgError("a shift makes the two-sided process break down; move it")
        L[j + 1 :, j] = R[j + 1 :, j] / (R[j, j] or 1.0)
        R[j + 1 :] -= np.outer(L[j + 1 :, j], R[j])
    return L


class TwoSidedLanczos(Process):
    """The factorizations ``A·V = V·T + f·eᵀ`` and ``Aᴴ·W = W·Tᴴ + g·eᵀ``, with ``Wᴴ·V = I``.

    Use it when left and right eigenvectors, or Padé approximants, are wanted from one
    tridiagonal T. It needs the adjoint. The bases are kept biorthogonal in full, but are not
    orthogonal, so `Arnoldi` is the more stable. The shifts of `shrink` filter the right start
    vector only. Memory: ``2·size + 2`` vectors.

    Parameters
    ----------
    A : operator
    v0, w0 : array_like, optional
        The right and left start vectors. By default `v0` is random and `w0` equals it.
    seed : int, optional

    Attributes
    ----------
    size : int
    basis, left_basis, matrix, residual, left_residual : ndarray
        V, W, T, f and g.

    Raises
    ------
    numpy.linalg.LinAlgError
        From `extend`, if f and g are orthogonal and neither is zero; what was built stands.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = np.triu(np.ones((9, 9)), -1)
    >>> process = krylov.TwoSidedLanczos(A).extend(4)
    >>> np.allclose(process.left_basis.T @ A @ process.basis, process.matrix)
    True
    """

    # The next vectors V[size] and W[size] are unit vectors; W[size] is scaled when it is used.

    def __init__(
        self,
        A: MatrixLike,
        v0: VectorLike | None = None,
        w0: VectorLike | None = None,
        *,
        seed: int = 0,
    ) -> None:
        A = as_operator(A)
        with Together(A.comm):
            n = require_square(A.shape, "TwoSidedLanczos")
            v0, w0 = as_start(v0, n), as_start(w0, n, "w0")
        space = space_for(A, working_dtype([A], v0, w0))
        self._A = A._tuned(adjoint=True)
        self._open(Geometry(space, None, as_count(seed, "seed")), space.scalar, 0, v0)
        self._W = self._V.copy()
        self._left_norm = 0.0
        if w0 is not None:
            self._W[0] = w0
            if not self._geometry.try_append(self._W, 0)[1]:
                raise ValueError("w0 must not be zero")

    def _reserve(self, capacity: int) -> None:
        super()._reserve(capacity)
        self._W = grown(self._W, self._geometry, len(self._V), self.size + 1)

    def _step(self, j: int) -> None:
        space, V, W, T = self._geometry.space, self._V, self._W, self._H
        cosine = space.dot(W[j], V[j])
        if abs(cosine) < math.sqrt(space.eps):
            raise np.linalg.LinAlgError(
                f"the two-sided process broke down at size {j}: its next left and right vectors "
                "are orthogonal; start from other vectors, or use Arnoldi"
            )
        space.scale(1 / cosine.conjugate(), W[j])
        if j:
            T[j - 1, j] = self._left_norm * cosine
        self._A._apply(V[j], V[j + 1])
        self._A._apply_adjoint(W[j], W[j + 1])
        T[j, j] = space.dot(W[j], V[j + 1])
        T[j + 1, j] = self._biorthogonalize(V, W, j + 1)
        self._left_norm = self._biorthogonalize(W, V, j + 1)

    def _biorthogonalize(self, V: Array, W: Array, count: int) -> float:
        """Make ``V[count]`` a unit vector orthogonal to ``W[:count]``; returns the divisor."""
        space, v = self._geometry.space, V[count]
        if count == space.size:
            v[:] = 0
            return 0.0
        before = finite_norm(space, v)
        for _ in range(2):
            space.combine(V, space.project(W, count, v), v, -1.0)
        norm = space.norm(v)
        if norm > 100 * space.eps * before:
            space.scale(1 / norm, v)
            return norm
        self._geometry.randomize(v)
        self._biorthogonalize(V, W, count)
        return 0.0

    def _shrink(self, size: int, shifts: Array) -> None:
        V, W, old = self._V, self._W, self.size
        T, X, valid = self.matrix, np.eye(old, dtype=self._H.dtype), old
        unit = abs(T).max() or 1.0
        for shift in one_of_each_pair(shifts, T.dtype.kind == "f"):
            valid -= 2 if T.dtype.kind == "f" and shift.imag else 1
            L = _lower_factor(shift_factor(T / unit, shift / unit), valid)
            T, X = scipy.linalg.solve_triangular(L, T @ L, lower=True), X @ L
        Y = scipy.linalg.solve_triangular(X, np.eye(old), lower=True).conj().T
        right = np.pad(X[:, : size + 1], ((0, 1), (0, 0)))
        right[:old, size] = X[:, size:] @ T[size:, size - 1]
        right[old, size] = self._H[old, old - 1] * X[-1, size - 1]
        Y[:, size] = Y[:, size:] @ T[size - 1, size:].conj()
        rotate(V, right)
        rotate(W, Y[:, : size + 1])
        self._cut(size)
        self._H[:size, :size] = np.triu(np.tril(T[:size, :size], 1), -1)
        self._H[size, size - 1] = self._biorthogonalize(V, W, size)
        self._left_norm = self._biorthogonalize(W, V, size)

    @property
    def left_basis(self) -> Array:
        """W, as a view, which later calls overwrite."""
        return read_only(self._W[: self.size].T)

    @property
    def left_residual(self) -> Array:
        """g, as a new vector."""
        return self._left_norm * self._W[self.size]
