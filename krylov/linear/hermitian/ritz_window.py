"""Finds eigenvectors on the side of a CG run, in fixed memory (Stathopoulos and Orginos, 2010)."""

from typing import NamedTuple

import numpy as np

from krylov.linear.recycling import recombine
from krylov.linear.system import Array, unit_near
from operators.core.space import VectorSpace
from operators.runtime.threads import serial_blas

_LONGEST_REST = 16


class Schedule(NamedTuple):
    """When to refine recycled vectors, which costs more than using them.

    A refinement that gains little is followed by a rest, each twice as long as the last. A cycle
    that converges clearly more slowly than the last refining one ends the rest.
    """

    rest: int = 0  # cycles until the next refinement
    last_rest: int = 0
    rate: float = 0.0  # the fall of the residual's logarithm in a step

    def after_refining(self, settled: bool, rate: float) -> "Schedule":
        rest = min(max(4, 2 * self.last_rest), _LONGEST_REST) if settled else 0
        return Schedule(rest, rest, rate)

    def after_resting(self, rate: float) -> "Schedule":
        return Schedule() if rate < 0.8 * self.rate else self._replace(rest=self.rest - 1)


class RitzWindow:
    """An A-orthonormal basis Z with ``H = Zᴴ·A·M·A·Z``, whose eigenvectors give those of M·A.

    It begins with the deflated vectors W, and takes in each search direction. The entries of H
    come from the recurrence, not from inner products. A full basis shrinks to the k lowest Ritz
    vectors of this step and of the one before, which loses next to nothing.
    """

    def __init__(self, space: VectorSpace, k: int) -> None:
        self._space, self._k, capacity = space, k, 4 * k + 10
        self._Z, self._H = space.empty(capacity), np.zeros((capacity, capacity), space.scalar)

    def start(self, W: Array, H: Array) -> None:
        """Begin with the rows of `W`, which have this `H`."""
        self._size = size = len(W)
        self._Z[:size], self._H[:size, :size] = W, H
        # How much of each row of W, and then of the last direction, each basis vector holds.
        self._shares = np.zeros((size + 1, len(self._Z)), self._space.scalar)
        self._shares[:size, :size] = np.eye(size)

    def add(self, weight: float, p: Array, diagonal: float, couplings: Array) -> None:
        """Take in ``weight·p``, given its entries of H with itself, W and the last direction."""
        if self._size == len(self._Z):
            self._shrink()
        j, H, shares = self._size, self._H, self._shares
        self._space.assign(weight, p, self._Z[j])
        H[j, :j], H[j, j] = couplings.conj() @ shares[:, :j], diagonal  # eigh reads no more
        shares[-1], shares[:, j] = 0, 0
        shares[-1, j] = 1
        self._size += 1

    @serial_blas
    def harvest(self, W: Array) -> int:
        """Write the lowest Ritz vectors to the rows of `W`, and return their number."""
        S = self._lowest(self._size)
        recombine(W[: S.shape[1]], (self._Z[: self._size], S))
        return S.shape[1]

    @serial_blas
    def settled(self, H: Array) -> bool:
        """Whether the Ritz values are, in the geometric mean, within a tenth of those of `H`."""
        now: Array = np.tril(self._H[: self._size, : self._size])
        if not (len(H) == self._k > 0 and np.isfinite(now).all() and np.isfinite(H).all()):
            return False
        unit = unit_near(abs(now).max())
        new, old = (np.sort(abs(np.linalg.eigvalsh(G / unit)))[: self._k] for G in (now, H))
        return bool(np.log(new / old).mean() > np.log(0.9))

    def _lowest(self, size: int) -> Array:
        H: Array = np.tril(self._H[:size, :size])
        if not np.isfinite(H).all():
            return np.zeros((size, 0))
        values, vectors = np.linalg.eigh(H / unit_near(abs(H).max(initial=0)))
        return vectors[:, np.argsort(abs(values))[: self._k]]

    @serial_blas
    def _shrink(self) -> None:
        size, lower = self._size, np.tril(self._H, -1)
        earlier = np.pad(self._lowest(size - 1), ((0, 1), (0, 0)))
        S = np.linalg.qr(np.hstack([self._lowest(size), earlier])).Q
        self._size = kept = S.shape[1]
        H = lower + lower.conj().T + np.diag(self._H.diagonal().real)
        self._H[:kept, :kept] = S.conj().T @ H @ S
        self._shares[:, :kept] = self._shares @ S
        recombine(self._Z[:kept], (self._Z, S))
