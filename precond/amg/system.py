"""The matrix of one level, with what is known of its rounding errors."""

from __future__ import annotations

import functools

import numpy as np

from operators.runtime.ranks import on_all_ranks, rank_in, summed
from operators.types import Array
from precond.amg import smoother_kernels
from precond.amg.blocks import BlockRows


class System:
    """A level's matrix during the set-up.

    `mass` is what the diagonal would be if nothing had cancelled on the way from the finest
    level. Anything below `noise` times it is rounding error: that is how a null vector of the
    user's matrix is known on a level where the matrix itself has no scale left to compare with.
    """

    def __init__(self, A: BlockRows, hermitian: bool, noise: float, mass: Array | None) -> None:
        self.A, self.hermitian, self.noise = A, hermitian, noise
        self.size, self.nnz = summed(A.comm, np.array([A.shape[0], A.nnz])).tolist()  # on all ranks
        self.blocks = A.diagonal_blocks()
        self.diagonal = np.einsum("ijj->ij", self.blocks).ravel()
        self.sizes = abs(self.diagonal)
        self.mass = self.sizes.copy() if mass is None else mass
        if not self.mass.all():
            empty = np.flatnonzero(self.mass == 0)
            self.mass[empty] = abs(A.view().tocsr()[empty]).max(axis=1).toarray().ravel()
            self.mass[self.mass == 0] = 1
        self.floor = noise * self.mass
        self.lost = np.flatnonzero(self.sizes <= self.floor)
        self.sizes[self.lost] = self.mass[self.lost]
        self.roots = np.sqrt(self.sizes)

    def looks_hermitian(self) -> bool:
        """Whether xᴴ·A·y = (A·x)ᴴ·y to rounding for random vectors, which costs two products."""
        x, y = (self.random().random((2, len(self.roots))) - 0.5) / self.roots
        Ax, Ay = (self.A @ v.astype(self.A.dtype, copy=False) for v in (x, y))
        terms = x * Ay
        sums = np.array([(abs(terms) ** 2).sum(), (terms - Ax.conj() * y).sum()])
        square, gap = abs(summed(self.A.comm, sums))
        return bool(gap <= 10 * self.noise * np.sqrt(square))

    def may_be_definite(self) -> bool:
        """Whether it is Hermitian, with no negative entry on the diagonal."""
        return self.hermitian and on_all_ranks(self.A.comm, self.diagonal.real.min(initial=0) >= 0)

    def random(self) -> np.random.Generator:
        """A generator whose numbers are the same each time, but differ between ranks."""
        return np.random.default_rng(rank_in(self.A.comm))

    def adjoint(self) -> System:
        """The same level for Aᴴ."""
        return System(self.A.adjoint(), self.hermitian, self.noise, self.mass)

    def inverse_blocks(self, shift: Array) -> Array:
        """Inverses of the shifted diagonal blocks; cures for bad pivots are added to `shift`."""
        inverses = self.blocks.copy()
        smoother_kernels.invert(len(inverses), inverses, self.floor, self.mass, shift)
        return inverses

    @functools.cached_property
    def jacobi(self) -> Array:
        """Inverses of the diagonal blocks."""
        return self.inverse_blocks(np.zeros_like(self.diagonal))

    def coarsened(self, A: BlockRows, P: BlockRows) -> System:
        """The next level, whose matrix is `A` and whose unknowns P interpolates."""
        mass = P.collected(P.with_data(abs(P.data) ** 2).view().T @ self.mass)
        return System(A, self.hermitian, self.noise, mass)

    def dense_inverse(self, whole: BlockRows) -> Array:
        """The inverse of ``A.whole()``, but null vectors keep their size, and are not magnified."""
        scale = 1 / np.sqrt(whole.extended(self.mass))
        A = scale[:, None] * whole.view().toarray() * scale
        if self.hermitian:
            values, V = np.linalg.eigh(A)
            # A semidefinite matrix that was rounded must not make the cycle indefinite.
            U, values = V, np.where(values > -(self.noise**0.5), abs(values), values)
        else:
            U, values, Vh = np.linalg.svd(A)
            V = Vh.conj().T
        values[abs(values) <= self.noise * max(1, abs(values).max(initial=0))] = 1
        return (scale[:, None] * V / values) @ (U.conj().T * scale)
