"""A hierarchy of levels, applied as a V or W cycle."""

from __future__ import annotations

import functools

import numpy as np

from operators.core.form import Form
from operators.runtime.jit import kernel, span
from operators.runtime.overloads import inner
from operators.runtime.scratch import Scratch
from operators.runtime.threads import Parallel
from operators.types import Array
from precond.amg.hierarchy import Level
from precond.amg.structure.nodes import places_in

_CHEAP = 0.2  # a level with less than this share of the finest one's entries gets two sweeps
_OVERHEAD = 10_000  # what a visit to a level costs besides its entries, counted in entries


@Parallel
@kernel
def _scale_and_dot(start: int, stop: int, factor: float, b: Array, x: Array) -> complex:
    """x = factor·x, returning bᴴ·x."""
    total = 0.0
    for i in span(start, stop):
        x[i] *= factor
        total += inner(b[i], x[i])
    return total


@Parallel
@kernel
def _gather(start: int, stop: int, places: Array, x: Array, out: Array) -> None:
    """out = x[places], where -1 stands for zero."""
    for i in span(start, stop):
        out[i] = x[np.uintp(places[i])] if places[i] >= 0 else 0


def default_sweeps(levels: list[Level], hermitian: bool) -> list[int]:
    """One sweep on the large levels, and one each way where that is cheap or the flow needs it."""
    return [1 if hermitian and level.nnz > _CHEAP * levels[0].nnz else 2 for level in levels]


def count_visits(levels: list[Level], cycle: str) -> list[int]:
    """How often a cycle comes to each level.

    A W cycle doubles the count at each level, unless that level is solved exactly or would then
    cost more than twice the finest, which would make the work grow faster than the matrix.
    """
    visits = [1]
    for level in levels[1:]:
        affordable = visits[-1] * (level.nnz + _OVERHEAD) <= levels[0].nnz + 4 * _OVERHEAD
        visits.append(visits[-1] * (2 if cycle == "W" and level.smoother and affordable else 1))
    return visits


class Cycle(Form):
    """One multigrid cycle from a zero start, for a matrix that was divided by `unit`.

    If the levels have a numbering of their own, `order` holds the user's unknown at each of their
    places, or -1 for none.
    """

    # The pickles of release 0.1.0 lack these two.
    order: Array | None = None
    _room = 0  # after the entries of a work vector, for those that other MPI ranks send

    def __init__(
        self,
        levels: list[Level],
        sweeps: list[int],
        visits: list[int],
        unit: float,
        dtype: np.dtype,
        hermitian: bool,
        order: Array | None = None,
    ) -> None:
        self.levels, self.sweeps, self.visits = levels, sweeps, visits
        self.unit, self.hermitian, self.order = unit, hermitian, order
        n, top = levels[0].size, [*levels[0].matrices, levels[0].whole][0]
        if top and top.comm is not None:
            n, self.comm = top.shape[1], top.comm
            matrices = [M for level in levels for M in level.matrices]
            self._room = max((M.columns * M.width - M.shape[1] for M in matrices), default=0)
        n = n if order is None else int(np.count_nonzero(order >= 0))
        self.shape, self.dtype = (n, n), dtype
        self._scratch = Scratch()

    def _visit(self, depth: int, b: Array, x: Array, from_zero: bool) -> None:
        level, like = self.levels[depth], self._scratch.like
        smoother, P, R = level.smoother, level.P, level.R
        if level.inverse is not None:
            level.invert(b, x)
        if smoother is None:
            return
        directions = [sweep % 2 == 1 for sweep in range(self.sweeps[depth])]
        r = like(b, len(b) + self._room, ("r", depth))
        smoother.relax_for_residual(b, x, r, directions, from_zero)
        if P and R:
            coarse_b = like(b, P.shape[1], ("b", depth))
            coarse_x = like(b, P.shape[1] + self._room, ("x", depth))
            R._apply(r, coarse_b)
            for visit in range(self.visits[depth + 1] // self.visits[depth]):
                self._visit(depth + 1, coarse_b, coarse_x, visit == 0)
            P.add_product(x, 1, coarse_x, x)
        # The mirror image of the first sweeps makes the cycle Hermitian if the matrix is.
        smoother.relax(b, x, r, [not backward for backward in reversed(directions)])

    def _apply(self, x: Array, out: Array) -> None:
        self._apply_dot(x, out)

    def _apply_dot(self, x: Array, out: Array) -> complex:
        like = self._scratch.like
        if self.order is not None:
            b = like(x, len(self.order), ("b", -1))
            _gather(len(b), self.order, x, b)
            self._visit(0, b, y := like(x, len(b) + self._room, ("x", -1)), True)
            _gather(len(out), self._places, y, out)
        elif self._room:
            self._visit(0, x, y := like(x, len(x) + self._room, ("x", -1)), True)
            out[:] = y[: len(x)]
        else:
            self._visit(0, x, out, True)
        return _scale_and_dot(len(x), 1 / self.unit, x, out)

    @functools.cached_property
    def _places(self) -> Array:
        assert self.order is not None
        return places_in(self.order)

    @functools.cached_property
    def _adjoint(self) -> Cycle:
        levels = [level.adjoint() for level in self.levels]
        return Cycle(levels, self.sweeps, self.visits, self.unit, self.dtype, False, self.order)

    def _apply_adjoint(self, x: Array, out: Array) -> None:
        (self if self.hermitian else self._adjoint)._apply(x, out)
