"""Gauss-Seidel within chunks of nodes, and Jacobi between them."""

from __future__ import annotations

import copy

import numpy as np

from operators.kernels import vectors
from operators.runtime.ranks import on_all_ranks, on_any_rank, summed
from operators.types import Array, DTypeLike
from precond.amg import smoother_kernels
from precond.amg.blocks import BlockRows, stored_in
from precond.amg.smoother_kernels import LOWER, OUTER, UPPER
from precond.amg.system import System

_MOST_CHUNKS = 16  # more would use more threads, but cut more couplings
_FEWEST_ENTRIES = 50_000
_MOST_ENTRIES = 4_000_000
_MOST_CUT = 0.1  # of the couplings; each is stored twice, and weakens the sweeps


def _grain(A: BlockRows) -> int:
    """The nodes in a chunk. There are fewer chunks, down to 4, if they would cut too much."""
    chunks = 1 << (min(max(A.nnz // _FEWEST_ENTRIES, 1), _MOST_CHUNKS).bit_length() - 1)
    rows = np.linspace(0, A.nodes - 1, 499, dtype=np.intp)
    while True:
        grain = max(1, -(-A.nodes // chunks))
        if chunks <= max(4, 2 * A.nnz // _MOST_ENTRIES):
            return grain
        stored, lengths = stored_in(A.indptr, rows)
        cut = A.indices[stored] // grain != np.repeat(rows // grain, lengths)
        if np.count_nonzero(cut) <= _MOST_CUT * len(cut):
            return grain
        chunks //= 2


class Smoother:
    """The splittings ``A = (D + L) + N₊ = (D + U) + N₋``, where L and U stay within chunks.

    A sweep is ``x = (D + L)⁻¹ (b - N₊ x)``. From a zero start it reads L alone, and its residual
    N₊ alone, so that smoothing and the residual together take one pass over the matrix. D is
    enlarged where couplings between chunks could spoil convergence, as in the ℓ₁ smoothers of
    Baker, Falgout, Kolev and Yang (2011). The chunks depend on the matrix alone, and end with
    the rows of an MPI rank.
    """

    def __init__(self, system: System) -> None:
        A = system.A
        self._grain = _grain(A)
        weights = 1 / system.roots if system.hermitian else np.ones(A.shape[0])
        counts, sums = self._survey(A, weights)

        # Convergence for a definite matrix needs 2·D - diag(A) to outweigh the outer entries.
        spare = system.sizes
        if A.height > 1:
            beside = np.einsum("irc,ic->ir", abs(system.blocks), weights.reshape(-1, A.height))
            spare = np.maximum(2 * system.sizes - beside.ravel() / weights, 0)
        growth = np.maximum(0.75 * sums[OUTER] - 0.5 * spare, 0)
        self._factor(system, counts, growth)

        # Substitution cannot grow without bound if each pivot outweighs its triangle.
        needed = np.maximum(sums[LOWER], sums[UPPER]) + sums[OUTER] - spare
        self.diverges = False
        doubtful = on_any_rank(A.comm, (needed > growth + 0.01 * system.sizes).any())
        if doubtful and self._amplifies(system, 4):
            self._factor(system, counts, np.maximum(growth, needed))
            self.diverges = self._amplifies(system, 1)

    def _survey(self, A: BlockRows, weights: Array) -> tuple[Array, Array]:
        counts, sums = np.empty((3, A.nodes), np.int32), np.empty((3, A.shape[0]))
        weights = A.extended(weights)
        smoother_kernels.survey.chunked(A.nodes, self._grain, A.arrays, weights, counts, sums)
        return counts, sums

    def _factor(self, system: System, counts: Array, growth: Array) -> None:
        A, lost, shift = system.A, system.lost, growth * np.sign(system.diagonal)
        shift[lost] = system.sizes[lost] + growth[lost] - system.diagonal[lost]
        self._inverses = system.inverse_blocks(shift)
        self._lagged = counts[OUTER] + shift.reshape(A.nodes, A.height).any(axis=1)
        self._halves = [self._half(A, side, counts, shift) for side in (LOWER, UPPER)]

    def _half(self, A: BlockRows, side: int, counts: Array, shift: Array) -> BlockRows:
        half = A.empty_like(counts[side] + self._lagged, A.width)
        smoother_kernels.split.chunked(
            A.nodes, self._grain, A.arrays, shift, self._lagged, side == UPPER, half.arrays
        )
        return half

    def _amplifies(self, system: System, limit: float) -> bool:
        """Whether a pair of sweeps multiplies a squared error by more than `limit`."""
        n = len(system.roots)
        error = system.random().random(n)
        with np.errstate(all="ignore"):
            after = self.smoothed(error / system.roots) * system.roots
        squares = np.array([vectors.scaled_square(n, 1.0, x) for x in (error, after)])
        first, last = summed(system.A.comm, squares)
        return not last <= limit * first

    def adjoint(self) -> Smoother:
        """The smoother for Aᴴ whose forward sweep is the adjoint of this one's backward sweep."""
        other, dtype = copy.copy(self), self._inverses.dtype
        other._inverses = np.ascontiguousarray(self._inverses.conj().swapaxes(1, 2))
        other._halves = []
        for side in (LOWER, UPPER):
            N = self._halves[1 - side].adjoint().astype(np.promote_types(dtype, float))
            shift = -np.einsum("ijj->ij", N.diagonal_blocks()).ravel()
            counts, _ = self._survey(N, np.ones(len(shift)))
            other._lagged = counts[OUTER] + shift.reshape(N.nodes, N.height).any(axis=1)
            other._halves.append(other._half(N, side, counts, shift).astype(dtype))
        return other

    def smoothed(self, error: Array) -> Array:
        """What a pair of sweeps leaves of an error."""
        x = error.astype(self._inverses.dtype)
        self.relax(None, x, np.empty_like(x), [False, True])
        return x

    @property
    def nbytes(self) -> int:
        """The memory that it holds."""
        return self._inverses.nbytes + self._lagged.nbytes + sum(h.nbytes for h in self._halves)

    def single_dtype(self) -> DTypeLike | None:
        """The dtype of single precision, or None if a pivot is too large or small for that."""
        sizes = abs(np.einsum("ijj->ij", self._inverses))
        in_range = sizes.min(initial=1) > 2.0**-90 and sizes.max(initial=1) < 2.0**90
        if not on_all_ranks(self._halves[0].comm, in_range):
            return None
        return np.complex64 if self._inverses.dtype.kind == "c" else np.float32

    def astype(self, dtype: DTypeLike) -> Smoother:
        """The same smoother, stored in another precision."""
        other = copy.copy(self)
        other._inverses = self._inverses.astype(dtype, copy=False)
        other._halves = [half.astype(dtype) for half in self._halves]
        return other

    def _substitute(self, backward: bool, b: Array, x: Array) -> None:
        half = self._halves[backward]
        smoother_kernels.substitute.chunked(
            half.nodes,
            self._grain,
            half.arrays,
            self._lagged,
            self._inverses.ravel(),
            backward,
            b,
            x,
        )

    def relax(self, b: Array | None, x: Array, work: Array, directions: list[bool]) -> None:
        """Improve x by one sweep for each direction, where True is backward."""
        for backward in directions:
            self._halves[not backward].add_product(b, -1, x, work)
            self._substitute(backward, work, x)

    def relax_for_residual(
        self, b: Array, x: Array, r: Array, directions: list[bool], from_zero: bool
    ) -> None:
        """`relax`, which also leaves the residual in r."""
        remainder = self._halves[not directions[-1]]
        if from_zero:
            self._substitute(directions[0], b, x)
            directions = directions[1:]
        if directions:
            self.relax(b, x, r, directions)
            vectors.axpby(len(b), 1.0, b, -1.0, r)
        remainder.add_product(r if directions else None, -1, x, r)
