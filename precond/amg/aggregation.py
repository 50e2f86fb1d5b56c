"""Coarsening by smoothed aggregation (Vaněk, Mandel and Brezina, 1996)."""

from __future__ import annotations

import functools

import numpy as np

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
            modes /= abs(modes).max() or 1
        couplings = Couplings(A, system, modes)
        adjoint = None if system.hermitian else system.adjoint()
        strength = self._strength
        if strength is None:
            strength = _SCALAR_STRENGTH if couplings.scalar else _BLOCK_STRENGTH * (A.height > 1)

        if depth == len(self.labels):
            graph = couplings
            if adjoint:
                both = BlockRows.of((A.view() + adjoint.A.view()) / 2, A.height, A.width)
                graph = Couplings(both, system, modes)
                graph.strongest[couplings.strongest == 0] = 0
            labels = graph.aggregate(strength, most=n // (2 * k))
            if not 0 < (int(labels.max()) + 1) * k <= _SLOWEST * n:
                return None
            self.labels.append(labels)
        T, self._modes = tentative(self.labels[depth], modes, A.height)

        radius = _spectral_radius(system)
        P = left = _smoothed(T, system, couplings, modes, strength, radius)
        if adjoint:
            couplings = Couplings(adjoint.A, adjoint, modes)
            left = _smoothed(T, adjoint, couplings, modes, strength, radius)
        del couplings
        R = left.adjoint()
        if _fills_in(R, A, P):
            P, R = T, T.adjoint()
        coarse = system.coarsened(R.times(A.times(P)), T)
        return Descent(P, R, upwinded(coarse, self._modes))


def _spectral_radius(system: System) -> float:
    """An estimate for the Jacobi-preconditioned matrix; it only tunes the interpolation."""
    A, inverses = system.A, system.jacobi
    if A.nnz > _LARGE:
        # The top of the spectrum belongs to local modes, which a slab of the mesh has too.
        first, last = A.nodes * 7 // 16, A.nodes * 9 // 16 + 1
        slab, share = A.principal(first, last)
        if share > 0.9:
            A, inverses = slab, inverses[first:last]
    jacobi = BlockRows.diagonal_of(inverses)
    if system.hermitian and system.diagonal.real.min() >= 0:
        low, high, _ = hermitian_spectrum(A, jacobi, _RADIUS_STEPS)
        return max(1, -low, high)
    return float(abs(ritz_values(A, jacobi, _RADIUS_STEPS)).max(initial=1))


def _smoothed(
    T: BlockRows, system: System, couplings: Couplings, modes: Array, strength: float, radius: float
) -> BlockRows:
    """T after one damped Jacobi step along strong couplings, in all rows but those of hubs."""
    A, mode = system.A, modes.ravel()[: None if couplings.scalar else 0]
    inverses = system.jacobi * (_DAMPING / radius)
    cutoffs = couplings.strongest * (strength if couplings.scalar else 0)
    inverses[couplings.hubs], cutoffs[couplings.hubs] = 0, np.inf
    grain, weak = max(A.grain, A.nodes // 32), (couplings.weights, cutoffs, mode)
    step = functools.partial(
        coarsening_kernels.jacobi_step.chunked,
        *(A.nodes, grain, A.arrays, inverses.ravel(), weak, T.arrays, T.columns),
    )
    step(counts := np.empty(A.nodes, np.int32), T.arrays)
    indptr = pointers(counts)
    data = np.zeros((indptr[-1], T.height, T.width), T.dtype)
    P = BlockRows(indptr, np.empty(indptr[-1], indptr.dtype), data, T.columns)
    step(counts[:0], P.arrays)
    return P


def _fills_in(R: BlockRows, A: BlockRows, P: BlockRows) -> bool:
    """Whether sampled rows show R·A·P to be far denser than A, as on graphs of small diameter."""
    room = max(A.nnz, 50_000) / P.width
    return (
        blocks_per_row(A, P) * A.shape[0] > 6 * room
        or blocks_per_row(R, A, P) * R.shape[0] > 1.5 * room
    )
