"""Builds the levels, whatever the coarsening."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from operators.runtime.threads import serial_blas
from operators.types import Array
from precond.amg.blocks import BlockRows
from precond.amg.smoother import Smoother
from precond.amg.system import System

_LARGEST_DENSE = 500  # a level where coarsening stalls is still inverted up to this size


class Descent(NamedTuple):
    """The way from one level to the next: interpolation, restriction and the coarse matrix."""

    P: BlockRows
    R: BlockRows
    coarse: System


class Coarsening:
    """A rule for making coarser levels."""

    def step(self, system: System, smoother: Smoother, depth: int) -> Descent | None:
        """The level below `system`, which is `depth` below the finest; None if there is none."""
        raise NotImplementedError


class Level(NamedTuple):
    """What a cycle needs of one level. The coarsest has an inverse, or else a smoother alone.

    `size` and `nnz` count over all MPI ranks, and `whole` brings their entries to the inverse.
    """

    size: int
    nnz: int
    inverse: np.ndarray | None = None
    smoother: Smoother | None = None
    P: BlockRows | None = None
    R: BlockRows | None = None
    whole: BlockRows | None = None

    def invert(self, b: Array, x: Array) -> None:
        """x = inverse·b."""
        assert self.inverse is not None
        rows, x = self.inverse[: len(b)], x[: len(b)]
        b = self.whole.extended(b) if self.whole else b
        np.einsum("ij,j->i", rows, b, out=x, casting="same_kind")  # wakes no BLAS thread

    @property
    def has_rows(self) -> bool:
        """Whether this MPI rank has any part in it."""
        return any(M.nodes for M in [*self.matrices, self.whole][:1] if M)

    @property
    def matrices(self) -> list[BlockRows]:
        """Those that a cycle multiplies by."""
        halves = self.smoother._halves if self.smoother else []
        return [M for M in (*halves, self.P, self.R) if M]

    @property
    def nbytes(self) -> int:
        """The memory that it holds."""
        parts = (self.inverse, self.smoother, self.P, self.R)
        return sum(part.nbytes for part in parts if part is not None)

    def in_single_precision(self) -> Level:
        """This level in half the memory, if single precision has the range for it."""
        if self.smoother is None or (dtype := self.smoother.single_dtype()) is None:
            return self
        P, R = (M.astype(dtype) if M else None for M in (self.P, self.R))
        return self._replace(smoother=self.smoother.astype(dtype), P=P, R=R)

    def adjoint(self) -> Level:
        """This level in the hierarchy of Aᴴ."""
        return Level(
            self.size,
            self.nnz,
            None if self.inverse is None else self.inverse.conj().T,
            self.smoother.adjoint() if self.smoother else None,
            self.R.adjoint() if self.R else None,
            self.P.adjoint() if self.P else None,
            self.whole,
        )


def build_levels(
    system: System, coarsening: Coarsening, coarse_size: int, smoother: Smoother | None = None
) -> list[Level]:
    """Coarsen until at most `coarse_size` unknowns are left, or no progress is made.

    `smoother` is that of `system`, if it has been made already.
    """
    levels: list[Level] = []
    while (size := system.size) > coarse_size:
        smoother = smoother or Smoother(system)
        step = coarsening.step(system, smoother, len(levels))
        if step is None and levels and size <= _LARGEST_DENSE:
            break
        level = Level(size, system.nnz, smoother=smoother)
        if step is None:
            return [*levels, level]
        smoother = Smoother(step.coarse) if step.coarse.size > coarse_size else None
        if smoother and smoother.diverges:
            # As where a grid is too coarse for a wave: such a level would do more harm than good.
            if step.coarse.size > _LARGEST_DENSE:
                return [*levels, level]
            coarse_size = _LARGEST_DENSE
        levels.append(level._replace(P=step.P, R=step.R))
        system = step.coarse
    whole = system.A.whole()
    with serial_blas:
        last = Level(size, system.nnz, inverse=system.dense_inverse(whole))
    return [*levels, last if whole.comm is None else last._replace(whole=whole)]
