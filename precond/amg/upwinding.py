"""Artificial diffusion, which keeps the levels of a convection problem fit for smoothing."""

import numpy as np
import scipy.sparse as sp

from precond.amg.blocks import BlockRows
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
    if np.count_nonzero(A.data.real > 0) == np.count_nonzero(positive):
        return system
    entries = A.view().real.sorted_indices()
    entries.data *= np.repeat(positive, np.diff(entries.indptr)) & positive[entries.indices]
    mirror = entries.T.tocsr()
    downwind = entries.minimum(-mirror if finest else (entries - mirror) / 2).maximum(0)
    if not downwind.nnz:
        return system
    diffusion, mode = downwind + downwind.T, modes.ravel()
    sums = np.divide(diffusion @ mode, mode, out=np.zeros_like(mode), where=mode != 0)
    stable = BlockRows.of(A.view() + (sp.diags_array(sums) - diffusion))
    return System(stable, False, system.noise, system.mass)
