"""The levels of smoothed aggregation: where it starts, and with which modes."""

from typing import NamedTuple

import numpy as np

from operators.runtime.ranks import on_all_ranks
from operators.types import Array
from precond.amg.adaptive import slow_errors
from precond.amg.aggregation import Aggregation
from precond.amg.blocks import BlockRows
from precond.amg.cycle import Cycle, default_sweeps
from precond.amg.hierarchy import Level, build_levels
from precond.amg.modes import modes_for
from precond.amg.smoother import Smoother
from precond.amg.spread.high_order import spread_linear_part
from precond.amg.structure.high_order import linear_part
from precond.amg.structure.nodes import by_node
from precond.amg.structure.rigid import points_of, rigid_modes
from precond.amg.system import System
from precond.amg.upwinding import upwinded

_SOFTENING = 0.5  # see `slow_errors`; a compact body shows about 1.4, and a beam below 0.2
_FEWEST_UNKNOWNS = 500  # for which slow errors are sought


class Hints(NamedTuple):
    """What the user told about the near-null space, in the user's numbering."""

    modes: Array | None
    coordinates: Array | None


class Choices(NamedTuple):
    """What an update keeps: aggregates, the interpolation from linear elements, and their modes."""

    labels: list[Array]
    linear: BlockRows | None
    modes: Array | None


class Aggregated:
    """Builds the levels for a matrix whose unknowns are in the order of the table `nodes`."""

    def __init__(
        self, system: System, nodes: Array, strength: float | None, coarse_size: int
    ) -> None:
        self._finest, self._nodes = system, nodes
        self._strength, self._coarse_size = strength, coarse_size

    def afresh(self, hints: Hints, nested: bool) -> tuple[list[Level], Choices]:
        """Choose everything. `nested` says that the basis may have a high order."""
        nodes = vertices = self._nodes
        comm = self._finest.A.comm
        find = linear_part if comm is None else spread_linear_part
        linear = find(self._finest, nodes >= 0) if nested else None
        P = linear.P if linear else None
        if linear:
            vertices = np.where(linear.nodes >= 0, nodes.ravel()[linear.nodes], -1)
        top, base = self._first_level(P)
        modes, size = None, base.A.height
        if hints.modes is not None:
            modes = by_node(hints.modes, vertices)
        elif hints.coordinates is not None and size > 1:
            points = points_of(hints.coordinates, nodes, vertices)
            if on_all_ranks(comm, points is not None) and points is not None:
                modes = rigid_modes(base.A, points, vertices >= 0)
        guessed = modes is None and size > 1
        if guessed:
            modes = modes_for(base, None) * (vertices.reshape(-1, 1) >= 0)
        levels, labels = self._aggregate(base, modes, [])
        if guessed and _may_adapt(base, levels):
            sweeps, visits = default_sweeps(levels, True), [1] * len(levels)
            cycle = Cycle(levels, sweeps, visits, 1.0, base.A.dtype, True)
            softening = np.inf if linear else _SOFTENING  # below a high order they cost little
            if (errors := slow_errors(base, cycle, 1 if size == 2 else 3, softening)) is not None:
                modes = np.hstack([modes_for(base, modes), errors])
                levels, labels = self._aggregate(base, modes, [], levels[0].smoother)
        return top + levels, Choices(labels, P, modes)

    def again(self, choices: Choices) -> list[Level]:
        """The levels for new values."""
        top, base = self._first_level(choices.linear)
        return top + self._aggregate(base, choices.modes, choices.labels)[0]

    def _first_level(self, P: BlockRows | None) -> tuple[list[Level], System]:
        """The level of high order if there is one, and the matrix that is left to aggregate."""
        system = self._finest
        if P is None:
            return [], system
        R = P.adjoint()
        level = Level(system.size, system.nnz, None, Smoother(system), P, R)
        return [level], system.coarsened(R.times(system.A).times(P), P)

    def _aggregate(
        self,
        system: System,
        given: Array | None,
        labels: list[Array],
        smoother: Smoother | None = None,
    ) -> tuple[list[Level], list[Array]]:
        modes = modes_for(system, given)
        if system.size > self._coarse_size:
            system = upwinded(system, modes, finest=system is self._finest)
        aggregation = Aggregation(modes, self._strength, labels)
        return build_levels(system, aggregation, self._coarse_size, smoother), aggregation.labels


def _may_adapt(system: System, levels: list[Level]) -> bool:
    """Whether there is a hierarchy to improve, for a matrix that may be definite."""
    large = len(levels) > 1 and levels[0].size >= _FEWEST_UNKNOWNS
    return large and system.may_be_definite()
