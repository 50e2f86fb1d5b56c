"""The near-null space: the user's, or a guess from the matrix."""

import numpy as np

from operators.core.checks import as_vectors
from operators.runtime.jit import scalar_kernel, span
from operators.runtime.ranks import Together, largest, on_any_rank, rank_in, summed
from operators.types import Array, Communicator, VectorLike
from precond.amg.blocks import BlockRows
from precond.amg.system import System

_GOOD_FIT = 0.1


def as_modes(near_null_space: VectorLike, n: int, comm: Communicator | None) -> Array:
    """The modes as columns in double precision, each with a largest modulus of 1."""
    with Together(comm) as ranks:
        modes = as_vectors(near_null_space, n, "near_null_space")
        modes = modes[:, None] if modes.ndim == 1 else modes
        ranks.promote(modes.dtype)
        ranks.require_same(**{"the number of columns of near_null_space": modes.shape[1]})
    modes = modes.astype(ranks.dtype, copy=False)
    sizes = largest(comm, abs(modes).max(axis=0, initial=0 if summed(comm, n) else 1))
    if not sizes.size or not sizes.all():
        raise ValueError("near_null_space needs at least one column, and none that is all zero")
    return modes / sizes.astype(float)


def modes_for(system: System, given: Array | None) -> Array:
    """The modes of the finest level, in its dtype."""
    A = system.A
    if given is None:
        if A.height == 1 and system.hermitian and system.size:
            return _guess(system)[:, None]
        return np.tile(np.eye(A.height, dtype=A.dtype), (A.nodes, 1))
    if given.dtype.kind == "c" and A.dtype.kind != "c":
        given = np.hstack([given.real, given.imag])
        given = given[:, largest(A.comm, abs(given).max(axis=0, initial=0)) > 0]
    return np.ascontiguousarray(given, A.dtype)


def _guess(system: System) -> Array:
    """A constant, unless the unknowns seem to have been given scales or signs of their own."""
    A = system.A

    def misfit(mode: Array) -> float:
        residual = np.empty_like(mode)
        A._apply(mode, residual)
        return (
            summed(A.comm, np.minimum(abs(residual / mode) / system.sizes, 1).sum()) / system.size
        )

    best = np.ones(A.nodes, A.dtype)
    if (least := misfit(best)) > _GOOD_FIT:
        phases, own = np.zeros_like(best), A if A.comm is None else A.principal(0, A.nodes)[0]
        _spread_phases(own.indptr, own.indices, own.data.ravel(), np.empty_like(A.indptr), phases)
        if A.comm is not None:
            _turn_ranks(A, phases)
        for mode in (best / system.roots, phases, phases / system.roots):
            if (value := misfit(mode)) < least / 2:
                best, least = mode, value
    return best


def _turn_ranks(A: BlockRows, phases: Array) -> None:
    """Spread phases in the same way among MPI ranks, each of which turns all of its own."""
    waiting, rank = A.columns > A.nodes, rank_in(A.comm)
    while (last := largest(A.comm, rank if waiting else -1)) >= 0:
        waiting = waiting and rank != last
        while True:
            pull = -(phases.conj() * (A @ (phases * (not waiting)))).sum()
            if turns := bool(waiting and abs(pull) > 1e-300):
                phases *= pull / abs(pull)
                waiting = False
            if not on_any_rank(A.comm, turns):
                break


@scalar_kernel
def _spread_phases(indptr: Array, indices: Array, data: Array, queue: Array, phases: Array) -> None:
    """Breadth first, give each unknown the phase that makes its couplings so far most negative."""
    head = tail = 0
    for root in range(len(phases)):
        if phases[root] == 0:
            phases[root], queue[tail], tail = 1, root, tail + 1
        while head < tail:
            i, head = queue[head], head + 1
            for k in span(indptr[i], indptr[i + 1]):
                j = indices[k]
                if phases[j] == 0:
                    pull = data.dtype.type(0)
                    for m in span(indptr[j], indptr[j + 1]):
                        pull -= data[m] * phases[indices[m]]
                    phases[j] = pull / abs(pull) if abs(pull) > 1e-300 else 1
                    queue[tail], tail = j, tail + 1
