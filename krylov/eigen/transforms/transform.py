"""The operator that a search iterates with, and how its spectrum stands for the problem's."""

import copy
import math

import numpy as np

from krylov.eigen.core.monitor import Monitor
from krylov.eigen.core.selection import wanted_first
from operators.core.form import Form
from operators.types import Array

_REAL_NUDGES = np.array([[0.0], [1.0], [-1.0]])
_COMPLEX_NUDGES = np.array([[0], [1], [-1], [1j], [-1j]])


class Transform:
    """An operator whose values θ are the wanted values λ themselves; subclasses map them.

    `scale` is the size of the largest λ, and `real` says that they all are real.
    """

    suffix = ""  # of the method's name
    stride = math.inf  # steps between tests of convergence, which pay if steps are costly
    graded = False  # whether products are accurate relative to their result, not to the norm
    deflates = False  # whether values that dwarf the rest are locked before those are sought
    may_filter = True  # until a filter has fallen short
    euclidean = False  # whether to forgo the inner product of a Hermitian problem

    def __init__(
        self, operator: Form, which: str, k: int, scale: float, real: bool, monitor: Monitor
    ) -> None:
        self.operator, self.which, self.scale, self.real = operator, which, scale, real
        self.rtol, self.atol, self.eps = monitor.rtol, monitor.working_atol, monitor.eps
        self.conjugates = monitor.real
        self.margin = 1 / (1 + math.sqrt(k))  # the errors of k locked vectors add up

    def eigenvalues(self, theta: Array) -> Array:
        """The λ that belong to `theta`."""
        return theta

    def compared(self, theta: Array) -> Array:
        """The quantities that `which` refers to."""
        return self.eigenvalues(theta)

    def accuracy(self, values: Array) -> Array:
        """The residual to aim at for each λ of the problem itself."""
        asked = np.maximum(self.rtol * abs(values), self.atol)
        return np.maximum(self.margin * asked, self.eps * self.scale)

    def tolerance(self, theta: Array) -> Array:
        """The residual of the operator at which each θ has converged."""
        return self.accuracy(theta)

    def noise(self, theta: Array) -> Array:
        """How far apart two computed copies of each θ may lie."""
        return self.tolerance(theta) + 16 * self.eps * np.maximum(abs(theta), self.scale)

    def order(self, theta: Array, incumbents: int = 0) -> Array:
        """Indices, the most wanted first. The first `incumbents` win ties within their noise."""
        theta = theta.real if self.real else theta
        variants = theta[None]
        if incumbents:
            doubt = np.zeros(len(theta))
            doubt[:incumbents] = self.noise(theta[:incumbents])
            variants = theta + (_REAL_NUDGES if self.real else _COMPLEX_NUDGES) * doubt
        return wanted_first(self.which, self.compared(variants), self.conjugates)

    def improved(self, theta: Array) -> "Transform | None":
        """What to try after the pairs of `theta` failed their test; None if nothing is left."""
        if self.margin * max(self.rtol * self.scale, self.atol) <= self.eps * self.scale:
            return None
        tighter = copy.copy(self)
        tighter.margin, tighter.suffix = 1e-3 * self.margin, type(self).suffix
        return tighter

    def deflating(self, scale: float) -> "Transform":
        """This transform for values as small as `scale`, to be found once the large are locked."""
        finer = copy.copy(self)
        finer.scale, finer.deflates, finer.may_filter = scale, True, False
        finer.suffix = type(self).suffix
        return finer
