"""Follows a route as it converges, and stops it when moving on would be quicker."""

import math
from collections import defaultdict

import numpy as np

from krylov.auto.route import Budget
from krylov.linear.monitor import Step
from krylov.linear.problem import Callback
from krylov.linear.result import PerColumn

_FEWEST_STEPS = 8  # that show a rate
_SLOWEST_GROWTH = math.sqrt(2)


def steps_needed(norms: list[float], target: float) -> float:
    """A forecast of the further steps that bring the residual to `target`.

    At a steady rate, each doubling of the steps gains twice the digits of the one before. While
    only the rough part of the error falls, it gains no more than that one did. The forecast goes on
    with the growth that was last seen, but trusts a slowing rate to steady in the end.
    """

    def level(steps: int) -> float:  # the least of a stretch, since some methods are erratic
        return math.log(max(min(norms[3 * steps // 4 : steps]), 1e-300))

    taken = len(norms)
    early, halfway, now = level(taken // 4), level(taken // 2), level(taken)
    gain, left = halfway - now, now - math.log(max(target, 1e-300))
    if left <= 0:
        return 0.0
    if not gain > 1e-9 * left:
        return math.inf
    growth = min(2.0, max(_SLOWEST_GROWTH, gain / (early - halfway))) if early > halfway else 2.0
    doublings = math.log1p(left * (growth - 1) / (gain * growth)) / math.log(growth)
    return taken * (2**doublings - 1)


class _Steps:
    """The budget of a route whose successor should cost as much as so many of its steps."""

    def __init__(self, steps: float) -> None:
        self._steps, self.grace = steps, steps / 2  # the residual often lingers before it falls

    def allows(self, taken: int, needed: float) -> bool:
        return needed <= 2 * self._steps and taken <= 4 * self._steps


class StallDetector:
    """A callback that stops a route once its `budget` does not allow the steps still needed.

    The route has `taken` steps already. It also passes each step to the user's callback, numbered
    on from the `offset` steps before.
    """

    def __init__(
        self,
        budget: Budget | float | None,
        targets: PerColumn,
        taken: int,
        offset: int,
        callback: Callback | None,
    ) -> None:
        budget = math.inf if budget is None else budget
        self._budget = _Steps(budget) if isinstance(budget, float | int) else budget
        self._targets, self._taken = np.atleast_1d(targets), taken
        self._offset, self._callback = offset, callback
        self._norms: dict[int, list[float]] = defaultdict(list)
        self._first_look = max(self._budget.grace, _FEWEST_STEPS)
        self.stalled = self.stopped = False
        self.unanimous = callback is None  # so MPI ranks need not compare their answers

    def __call__(self, step: Step) -> bool:
        column, norm = step.column or 0, step.residual_norm
        if self._callback is not None:
            step.iteration += self._offset
            self.stopped = step._stops(self._callback) or self.stopped
            if self.stopped:
                return True
        norms = self._norms[column]
        norms.append(norm)
        steps = len(norms)
        if steps >= self._first_look and steps % (1 << steps.bit_length() - 4) == 0:
            needed = steps_needed(norms, self._targets[column])
            if needed and not self._budget.allows(self._taken + steps, needed):
                self.stalled = True
        return self.stalled
