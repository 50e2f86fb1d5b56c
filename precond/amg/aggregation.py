"""Coarsening by smoothed aggregation (Vaněk, Mandel and Brezina, 1996)."""

from __future__ import annotations

import functools

import numpy as np

from operators.runtime.ranks import largest, summed
from operators.types import Array
from precond.amg import coarsening_kernels
from precond.amg.aggregates import Couplings, tentative
from precond.amg.blocks import BlockRows, blocks_per_row, pointers
from precond.amg.hierarchy import Coarsening, Descent
from precond.amg.smoother import Smoother
from precond.amg.system import System
from precond.amg.upwinding import upwinded
from precond.spectrum import hermitian_spectrum, ritz_values

_SCALAR_STRENGTH = 0.25
_BLOCK_STRENGTH = 0.1
_RADIUS_STEPS = 5
_LARGE = 1_000_000  # entries, above which the spectral radius is estimated from a part
_DAMPING = 1.4  # over the spectral radius; a few steps underestimate that a little
_SLOWEST = 0.8  # a next level with a larger share of the unknowns is not worth having


class Aggregation(Coarsening):
    """Makes each level from the one before. `labels` are the aggregates, found or given."""

    def __init__(self, modes: Array, strength: float | None, labels: list[Array]) -> None:
        self._modes, self._strength, self.labels = modes, strength, list(labels)

    def step(self, system: System, smoother: Smoother, depth: int) -> Descent | None:
        A, modes = system.A, self._modes
        n, k = modes.shape
        if system.hermitian and k == 1:
            # This bends the mode to the boundary conditions, and to any scaling of the unknowns.
            modes = smoother.smoothed(modes.ravel())[:, None]
            modes /= largest(A.comm, abs(modes).max(initial=0)) or 1
        couplings = Couplings(A, system, modes)
        adjoint = None if system.hermitian else system.adjoint()
        strength = self._strength
        if strength is None:
            strength = _SCALAR_STRENGTH if couplings.scalar else _BLOCK_STRENGTH * (A.height > 1)

        if depth == len(self.labels):
            graph = couplings
            if adjoint:
                one, other = A.beside(adjoint.A)
                graph = Couplings(one.like_sparse((one.view() + other.view()) / 2), system, modes)
                graph.strongest[: A.nodes][couplings.strongest[: A.nodes] == 0] = 0
            labels = graph.aggregate(strength, most=n // (2 * k))
            count = summed(A.comm, int(labels.max(initial=-1)) + 1)
            if not 0 < count * k <= _SLOWEST * system.size:
                return None
            self.labels.append(labels)
        T, self._modes = A.as_transfer(*tentative(self.labels[depth], modes, A.height))

        radius = _spectral_radius(system)
        P = left = _smoothed(T, system, couplings, strength, radius)
        if adjoint:
            couplings = Couplings(adjoint.A, adjoint, modes)
            left = _smoothed(T, adjoint, couplings, strength, radius)
        del couplings
        R = left.adjoint()
        if _fills_in(R, system, P):
            P, left, R = T, T, T.adjoint()
        coarse = system.coarsened(left.adjoint_times(A.times(P), R), T)
        return Descent(P, R, upwinded(coarse, self._modes))


def _spectral_radius(system: System) -> float:
    """An estimate for the Jacobi-preconditioned matrix; it only tunes the interpolation."""
    A, inverses, comm = system.A, system.jacobi, system.A.comm
    if largest(comm, A.nnz) > _LARGE:
        # The top of the spectrum belongs to local modes, which a slab of the mesh has too.
        first, last = A.nodes * 7 // 16, min(A.nodes * 9 // 16 + 1, A.nodes)
        slab, share = A.principal(first, last)
        if summed(comm, share * A.shape[0]) > 0.9 * system.size:
            A, inverses = slab, inverses[first:last]
    jacobi = BlockRows.diagonal_of(inverses)
    if system.may_be_definite():
        low, high, _ = hermitian_spectrum(A, jacobi, _RADIUS_STEPS)
        return largest(comm, max(1.0, -low, high))
    return largest(comm, float(abs(ritz_values(A, jacobi, _RADIUS_STEPS)).max(initial=1)))


def _smoothed(
    T: BlockRows, system: System, couplings: Couplings, strength: float, radius: float
) -> BlockRows:
    """T after one damped Jacobi step along strong couplings, in all rows but those of hubs."""
    A, mode = system.A, couplings.right[: None if couplings.scalar else 0]
    T = T.reached_by(A)
    inverses = system.jacobi * (_DAMPING / radius)
    cutoffs = couplings.strongest[: A.nodes] * (strength if couplings.scalar else 0)
    inverses[couplings.hubs], cutoffs[couplings.hubs] = 0, np.inf
    grain, weak = max(A.grain, A.nodes // 32), (couplings.weights, cutoffs, mode)
    step = functools.partial(
        coarsening_kernels.jacobi_step.chunked,
        *(A.nodes, grain, A.arrays, inverses.ravel(), weak, T.arrays, T.columns),
    )
    step(counts := np.empty(A.nodes, np.int32), T.arrays)
    indptr = pointers(counts)
    data = np.zeros((indptr[-1], T.height, T.width), T.dtype)
    P = T.like(indptr, np.empty(indptr[-1], indptr.dtype), data)
    step(counts[:0], P.arrays)
    return P


def _fills_in(R: BlockRows, system: System, P: BlockRows) -> bool:
    """Whether sampled rows show R·A·P to be far denser than A, as on graphs of small diameter."""
    A, room = system.A, max(system.nnz, 50_000) / P.width
    return (
        summed(A.comm, blocks_per_row(A, P) * A.shape[0]) > 6 * room
        or summed(A.comm, blocks_per_row(R, A, P) * R.shape[0]) > 1.5 * room
    )
