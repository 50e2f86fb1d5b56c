"""The near-null space: the user's, or a guess from the matrix."""

import numpy as np

from operators.core.checks import as_vectors
from operators.runtime.jit import scalar_kernel, span
from operators.types import Array, VectorLike
from precond.amg.system import System

_GOOD_FIT = 0.1


def as_modes(near_null_space: VectorLike, n: int) -> Array:
    """The modes as columns in double precision, each with a largest modulus of 1."""
    modes = as_vectors(near_null_space, n, "near_null_space")
    modes = modes[:, None] if modes.ndim == 1 else modes
    sizes = abs(modes).max(axis=0, initial=0 if n else 1)
    if not sizes.size or not sizes.all():
        raise ValueError("near_null_space needs at least one column, and none that is all zero")
    return modes / sizes.astype(float)


def modes_for(system: System, given: Array | None) -> Array:
    """The modes of the finest level, in its dtype."""
    A = system.A
    if given is None:
        if A.height == 1 and system.hermitian and A.nodes:
            return _guess(system)[:, None]
        return np.tile(np.eye(A.height, dtype=A.dtype), (A.nodes, 1))
    if given.dtype.kind == "c" and A.dtype.kind != "c":
        given = np.hstack([given.real, given.imag])
        given = given[:, given.any(axis=0)]
    return np.ascontiguousarray(given, A.dtype)


def _guess(system: System) -> Array:
    """A constant, unless the unknowns seem to have been given scales or signs of their own."""
    A = system.A

    def misfit(mode: Array) -> float:
        residual = np.empty_like(mode)
        A._apply(mode, residual)
        return float(np.minimum(abs(residual / mode) / system.sizes, 1).mean())

    best = np.ones(A.nodes, A.dtype)
    if (least := misfit(best)) > _GOOD_FIT:
        phases = np.zeros_like(best)
        _spread_phases(A.indptr, A.indices, A.data.ravel(), np.empty_like(A.indptr), phases)
        for mode in (best / system.roots, phases, phases / system.roots):
            if (value := misfit(mode)) < least / 2:
                best, least = mode, value
    return best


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
