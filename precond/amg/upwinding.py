"""Artificial diffusion, which keeps the levels of a convection problem fit for smoothing."""

import numpy as np
import scipy.sparse as sp

from operators.runtime.ranks import on_all_ranks
from precond.amg.system import System


def upwinded(system: System, modes: np.ndarray, finest: bool = False) -> System:
    """A scalar level with diffusion added where convection has turned a coupling positive.

    Gauss-Seidel diverges on central differences where convection dominates, and Galerkin products
    drift toward those as the cells widen. On the finest level, which may be anything, only mirrored
    entries of opposite signs count as convection. The action on the one mode is kept.
    """
    A, positive = system.A, system.diagonal.real > 0
    if system.hermitian or A.height > 1 or modes.shape[1] > 1:
        return system
    if on_all_ranks(A.comm, np.count_nonzero(A.data.real > 0) == np.count_nonzero(positive)):
        return system
    A, adjoint = A.beside(A.adjoint())
    entries, mirror = (M.view().real.sorted_indices() for M in (A, adjoint))
    columns = A.extended(positive)
    for M in (entries, mirror):
        M.data *= np.repeat(positive, np.diff(M.indptr)) & columns[M.indices]

    def downwind(one: sp.csr_array, other: sp.csr_array) -> sp.csr_array:
        return one.minimum(-other if finest else (one - other) / 2).maximum(0)

    forward = downwind(entries, mirror)
    if on_all_ranks(A.comm, not forward.nnz):
        return system
    diffusion, mode = forward + downwind(mirror, entries), modes.ravel()
    sums = np.divide(diffusion @ A.extended(mode), mode, out=np.zeros_like(mode), where=mode != 0)
    stable = A.like_sparse(A.view() + (sp.diags_array(sums, shape=entries.shape) - diffusion))
    return System(stable, False, system.noise, system.mass)
