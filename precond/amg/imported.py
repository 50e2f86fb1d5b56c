"""Hierarchies that PyAMG coarsens."""

from collections.abc import Sequence
from typing import Protocol, TypeGuard

import numpy as np
import scipy.sparse as sp

from operators.forms.convert import as_csr
from operators.types import MatrixLike
from precond.amg.aggregation import Aggregation
from precond.amg.blocks import BlockRows
from precond.amg.hierarchy import Coarsening, Descent
from precond.amg.modes import modes_for
from precond.amg.smoother import Smoother
from precond.amg.system import System

Transfer = tuple[BlockRows, BlockRows]


class PyAMGLevel(Protocol):
    """A level of a PyAMG hierarchy. The coarsest has no transfers."""

    A: sp.sparray
    P: sp.sparray
    R: sp.sparray


class PyAMGHierarchy(Protocol):
    """One of PyAMG's multilevel solvers."""

    @property
    def levels(self) -> Sequence[PyAMGLevel]: ...


class Prescribed(Coarsening):
    """Coarsening by given pairs (P, R). Each coarse matrix is R·A·P.

    If they end at a level too large to invert, aggregation goes on from there.
    """

    def __init__(self, transfers: list[Transfer]) -> None:
        self._transfers = transfers
        self._rest: Aggregation | None = None

    def step(self, system: System, smoother: Smoother, depth: int) -> Descent | None:
        if (beyond := depth - len(self._transfers)) >= 0:
            self._rest = self._rest or Aggregation(modes_for(system, None), None, [])
            return self._rest.step(system, smoother, beyond)
        A = system.A
        P, R = (M.astype(A.dtype) for M in self._transfers[depth])
        return Descent(P, R, system.coarsened(R.times(A.times(P)), P))


def is_hierarchy(value: MatrixLike | PyAMGHierarchy) -> TypeGuard[PyAMGHierarchy]:
    """Whether `value` is one of PyAMG's multilevel solvers."""
    return hasattr(value, "levels") and hasattr(value, "aspreconditioner")


def block_size_of(A: MatrixLike) -> int | None:
    """The size of the square blocks of a SciPy BSR matrix."""
    height, width = getattr(A, "blocksize", (None, None))
    return height if height == width else None


def transfers_of(hierarchy: PyAMGHierarchy, height: int) -> list[Transfer]:
    """Checked copies of each P and R, for a finest level with nodes of this size."""
    transfers, size = [], hierarchy.levels[0].A.shape[0]
    for depth, level in enumerate(hierarchy.levels[:-1]):
        P, R = as_csr(level.P, f"P of level {depth}"), as_csr(level.R, f"R of level {depth}")
        if P.shape[0] != size or R.shape != P.shape[::-1]:
            raise ValueError(
                f"level {depth} of the hierarchy has {size} unknowns, but its P has shape "
                f"{P.shape} and its R has shape {R.shape}"
            )
        size, width = P.shape[1], getattr(level.P, "blocksize", (1, 1))[1]
        transfers.append(
            (BlockRows.of(P.tocsr(), height, width), BlockRows.of(R.tocsr(), width, height))
        )
        height = width
    return transfers


def are_adjoint(transfers: list[Transfer]) -> bool:
    """Whether each R is Pᴴ, so that the levels of a Hermitian matrix are all Hermitian."""
    return all((P.view().tocsr() != R.adjoint().view().tocsr()).nnz == 0 for P, R in transfers)


def coarsen_with_pyamg(
    method: str, system: System, modes: np.ndarray, strength: float | None, coarse_size: int
) -> list[Transfer]:
    """The transfers that PyAMG finds.

    It is asked for no smoothers and nothing else that draws on NumPy's global random numbers.
    """
    try:
        import pyamg
    except ImportError as error:
        raise ImportError(
            f'method="{method}" needs PyAMG, which is missing: pip install pyamg, '
            "or use the default method"
        ) from error

    A = system.A.view().copy()
    if A.indptr.dtype != np.int32:
        raise ValueError(f'method="{method}" takes fewer than 2³¹ entries; use the default method')
    if method == "classical" and ((system.diagonal == 0) & (abs(A).sum(axis=1) > 0)).any():
        raise ValueError('method="classical" needs a diagonal without zeros; use the default')
    A.sort_indices()
    shared = {"presmoother": None, "postsmoother": None, "max_levels": 40}
    with np.errstate(all="ignore"):
        if method == "root_node":
            hierarchy = pyamg.rootnode_solver(
                A,
                B=modes.copy(),
                symmetry="hermitian" if system.hermitian else "nonsymmetric",
                strength=("symmetric", {"theta": strength or 0.0}),
                smooth=("energy", {"krylov": "cg" if system.hermitian else "gmres"}),
                improve_candidates=None,
                max_coarse=max(1, coarse_size // modes.shape[1]),
                **shared,
            )
        else:
            if A.dtype.kind == "c":
                raise TypeError(f'method="{method}" needs a real matrix; use the default method')
            solver = pyamg.air_solver if method == "air" else pyamg.ruge_stuben_solver
            theta = 0.25 if strength is None else strength
            measure = ("classical", {"theta": theta, "norm": "min"})
            hierarchy = solver(sp.csr_array(A), strength=measure, max_coarse=coarse_size, **shared)
    return transfers_of(hierarchy, system.A.height)
