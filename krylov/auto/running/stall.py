"""Follows a route as it converges, and stops it when moving on would be quicker."""

import math
from collections import defaultdict

import numpy as np

from krylov.linear.monitor import Step
from krylov.linear.problem import Callback
from krylov.linear.result import PerColumn


class StallDetector:
    """A callback that stops a route once the steps still needed exceed its `budget`.

    It also passes each step to the user's callback, numbered on from the `offset` steps before.
    """

    def __init__(
        self, budget: float | None, targets: PerColumn, offset: int, callback: Callback | None
    ) -> None:
        self._budget = math.inf if budget is None else budget
        self._targets, self._offset, self._callback = np.atleast_1d(targets), offset, callback
        self._lowest: dict[int, list[float]] = defaultdict(list)
        self.stalled = self.stopped = False
        self.unanimous = callback is None  # so MPI ranks need not compare their answers

    def __call__(self, step: Step) -> bool:
        column, norm = step.column or 0, step.residual_norm
        if self._callback is not None:
            step.iteration += self._offset
            self.stopped = step._stops(self._callback) or self.stopped
            if self.stopped:
                return True
        lowest = self._lowest[column]
        lowest.append(min(norm, lowest[-1]) if lowest else norm)
        steps = len(lowest)
        # Not before half the budget is spent: the residual often lingers before it falls.
        if steps >= max(self._budget / 2, 6) and lowest[-1] > self._targets[column]:
            gain_per_step = (lowest[-1] / lowest[steps // 2]) ** (2 / steps)
            foreseen = lowest[-1] * gain_per_step**self._budget
            self.stalled |= bool(foreseen > self._targets[column] or steps > 4 * self._budget)
        return self.stalled
