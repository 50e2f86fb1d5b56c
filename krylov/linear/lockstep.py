"""Takes several right-hand sides through the cycles of a block method together."""

import contextlib
import functools

import numpy as np

from krylov.linear.solve import Solve
from krylov.linear.system import Array, BlockCycle, System
from krylov.reason import Reason

WIDTH = 16
"""The most columns that go together; more would cost memory and small dense work for no gain."""


class _Block:
    """The corrections of one cycle, a column for each solve."""

    def __init__(self, system: System, count: int) -> None:
        self._system = system
        self.D = system.space.zeros(count).reshape(system.space.length, count)

    def completed(self, D: Array) -> Array:
        if self._system.pending:
            self._system.pending(D)
        return D

    def iterate(self, solve: Solve, j: int) -> Array:
        return solve.displaced(self.completed(self.D.copy())[:, j].copy())


def run_together(system: System, cycle: BlockCycle, solves: list[Solve]) -> None:
    """Advance `solves` while two or more remain and the block method has no trouble.

    What is left has no `reason` yet, and goes on alone: the cure for any trouble with a block.
    """
    while len(active := [solve for solve in solves if solve.reason is None]) > 1:
        active = [solve for solve in active if solve.begin()]
        if active and not _run_cycle(system, cycle, active):
            return


def _run_cycle(system: System, cycle: BlockCycle, solves: list[Solve]) -> bool:
    block = _Block(system, len(solves))
    R = system.space.empty(len(solves)).reshape(block.D.shape)
    np.stack([solve.r for solve in solves], axis=1, out=R)
    iterates = [functools.partial(block.iterate, solve, j) for j, solve in enumerate(solves)]
    steps = cycle(block.D, R, np.array([solve.goal for solve in solves]))
    endings: list[Reason | None] = [None] * len(solves)
    trouble = None
    with contextlib.closing(steps):
        while set(endings) in ({None}, {None, Reason.CONVERGED}):
            try:
                estimates = next(steps).tolist()
            except StopIteration as stop:
                trouble = stop.value
                break
            endings = [s.record(e, i) for s, e, i in zip(solves, estimates, iterates, strict=True)]
            if any(solve.monitor.iterations >= solve.maxiter for solve in solves):
                break
    D = block.completed(block.D)
    sound = not trouble and not {Reason.NON_FINITE, Reason.DIVERGENCE} & set(endings)
    for j, (solve, ending) in enumerate(zip(solves, endings, strict=True)):
        d = solve.new_vector()
        d[:] = D[:, j]
        solve.end(d, ending if sound or ending is Reason.CALLBACK else Reason.DIVERGENCE)
    return sound and Reason.CALLBACK not in endings
