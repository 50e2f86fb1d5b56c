"""Golub-Kahan bidiagonalization (Golub and Kahan, 1965)."""

from typing import Self

import numpy as np

from krylov.eigen.core.arguments import as_start, working_dtype
from krylov.eigen.core.geometry import Geometry
from krylov.eigen.core.rows import new_rows, rotate
from krylov.eigen.core.schur import Order, Schur
from krylov.eigen.processes.process import Process, grown, read_only
from krylov.eigen.processes.qr_steps import shifted_qr
from operators.core.checks import as_count
from operators.core.form import Form
from operators.core.space import space_for
from operators.forms.convert import as_operator
from operators.runtime.ranks import Together
from operators.types import Array, MatrixLike, VectorLike


class GolubKahan(Process):
    """The factorizations ``A·V = U·B`` and ``Aᴴ·U = V·Bᵀ + f·eᵀ``, with B upper bidiagonal.

    U and V are orthonormal and B is real. Use it for low-rank approximation and regularized
    least squares; `svds` drives it for singular values. A shift s of `shrink` multiplies the
    start vector by ``AᴴA - s²·I``. Memory: `size` vectors of each length, and one more.

    Parameters
    ----------
    A : operator
        Of any shape, with an adjoint.
    v0 : array_like, optional
        The start vector, with an entry per column; by default a random one.
    seed : int, optional

    Attributes
    ----------
    size : int
    basis, left_basis, matrix, residual : ndarray
        V, U, B and f.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = np.tri(9, 6)
    >>> process = krylov.GolubKahan(A).extend(4)
    >>> np.allclose(A @ process.basis, process.left_basis @ process.matrix)
    True
    """

    # H holds Bᵀ, so that the residual's coefficients are its last row, as in Arnoldi.

    def __init__(self, A: MatrixLike, v0: VectorLike | None = None, *, seed: int = 0) -> None:
        A = as_operator(A)
        with Together(A.comm):
            v0 = as_start(v0, A.shape[1])
        right = Geometry(space_for(A, working_dtype([A], v0), 1), None, as_count(seed, "seed"))
        self._attach(A._tuned(adjoint=True), right, 0, v0)

    def _attach(self, A: Form, right: Geometry, capacity: int, start: Array | None) -> None:
        self._A, self._left = A, right.on(space_for(A, right.space.dtype))
        self._U = new_rows(self._left.space, capacity)
        self._open(right, float, capacity, start)
        self._dimension = min(self._dimension, self._left.space.size)

    @classmethod
    def _on(cls, A: Form, right: Geometry, capacity: int, start: Array | None) -> Self:
        """A process on parts that are checked already."""
        process = cls.__new__(cls)
        process._attach(A, right, capacity, start)
        return process

    def _reserve(self, capacity: int) -> None:
        if capacity > len(self._U):
            self._U = grown(self._U, self._left, capacity, self.size)
        super()._reserve(capacity)

    def _step(self, j: int) -> None:
        U, V, H = self._U, self._V, self._H
        self._A._apply(V[j], U[j])
        H[j, j] = self._left.append(U, j, recent=1)[1]
        self._A._apply_adjoint(U[j], V[j + 1])
        H[j + 1, j] = self._geometry.append(V, j + 1, recent=1)[1]
        self._note_norm(H[j, j])
        self._note_norm(H[j + 1, j])

    def _shrink(self, size: int, shifts: Array) -> None:
        if shifts.imag.any():
            raise ValueError("the shifts of a Golub-Kahan factorization must be real")
        B, old = self.matrix, self.size
        unit = abs(B).max() or 1.0
        _, Q = shifted_qr((B.T / unit) @ (B / unit), (shifts / unit) ** 2)
        P, B = np.linalg.qr(B @ Q)
        outside = self._H[old, old - 1] * P[-1, size - 1]
        self._H[:old, :old] = np.tril(B, 1).T
        rotate(self._U, P[:, :size])
        self._truncate(size, Q, B[size - 1, size], outside)

    def _ritz(self, order: Order) -> tuple[Schur, Array]:
        active = slice(self._locked, self.size)
        Q, values, Pt = np.linalg.svd(self._H[active, active])
        best = order(values)
        self._right_rotation = Q[:, best]
        schur = Schur(values[best], np.diag(values[best]), Pt[best].T)
        return schur, abs(self._H[self.size, active] @ schur.Z)

    def _rotate_active(self, schur: Schur, count: int) -> None:
        rotate(self._U[self._locked :], schur.Z[:, :count])
        rotate(self._V[self._locked :], self._right_rotation[:, :count])

    def _polish(self, count: int) -> None:
        U, V = self._U, self._V
        for j in range(self._locked - count, self._locked):
            self._A._apply_adjoint(U[j], V[j])
            self._geometry.append(V, j)
            self._A._apply(V[j], U[j])
            self._left.append(U, j)

    def _log_growth(self, targets: Array, roots: Array) -> Array:
        return super()._log_growth(targets, np.concatenate([roots, -roots]))

    @property
    def matrix(self) -> Array:
        """B, as a new square array."""
        return super().matrix.T

    @property
    def left_basis(self) -> Array:
        """U, as a view, which later calls overwrite."""
        return read_only(self._U[: self.size].T)
