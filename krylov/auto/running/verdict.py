"""The test that an answer of `solve` must pass, whichever route gave it.

For a block of right-hand sides, each figure has an entry per column.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from krylov.linear.problem import Controls
from krylov.linear.residual import true_residual
from krylov.linear.result import PerColumn
from krylov.linear.scaling import RowScaling
from operators.core.checks import for_kernels
from operators.core.form import Form
from operators.core.space import space_for
from operators.types import Array

Flags = bool | np.bool_ | Array

_FAR_APART = 1e4  # the spread of the rows' sizes
_TINY = float(np.finfo(float).tiny)


def every(flags: Flags) -> bool:
    """`numpy.all`, without its cost for a single flag, which a small solve would feel."""
    return bool(flags.all() if isinstance(flags, np.ndarray) else flags)


@dataclass
class Answer:
    """An x with the norm of its recomputed residual, plain and with the rows scaled."""

    x: Array
    norm: PerColumn
    scaled: PerColumn
    r: Array | None = None
    rounding: "Rounding | None" = None


@dataclass
class Rounding:
    """How much of a computed residual can be rounding: in each row, and in the two norms."""

    rows: Array
    norm: PerColumn
    scaled: PerColumn


class Verdict:
    """Judges answers to ``A·x = b``.

    With `scaling`, the tolerance must also hold with the rows brought to equal size, and the plain
    residual then need be no smaller than its own rounding. `atol` alone is always enough.
    """

    def __init__(self, rows: RowScaling, b: Array, controls: Controls, scaling: bool) -> None:
        self.A: Form = rows.A
        self.rows, self.b, self.matvecs = rows, b, 0
        self._spaces = {b.dtype: space_for(self.A, b.dtype)}
        self.eps = self._spaces[b.dtype].eps
        self.rhs_norm = self.norms(b)
        if not every(self.rhs_norm < np.inf):
            raise ValueError("the norm of b overflows; scale the system down")
        self.rtol, self._atol = controls.relative_tolerance(b.dtype), controls.atol
        self.targets = np.maximum(self.rtol * self.rhs_norm, self._atol)
        self.scaling = scaling and rows.uneven
        self.far_apart = self.scaling and rows.spread > _FAR_APART
        self.scaled_rhs = self._scaled_norms(b, self.rhs_norm)
        # Estimated sizes are too rough to hold anyone to the last factor of two.
        slack = 2 if self.scaling and rows.products else 1
        self.scaled_targets = slack * self.rtol * self.scaled_rhs

    def norms(self, y: Array) -> PerColumn:
        """The norm of a vector, or of each column."""
        if y.ndim == 2:
            return np.array([self.norms(column) for column in y.T])
        if y.dtype not in self._spaces:
            self._spaces[y.dtype] = space_for(self.A, y.dtype)
        return self._spaces[y.dtype].norm(for_kernels(y))

    def _scaled_norms(self, y: Array, plain: PerColumn) -> PerColumn:
        return self.norms(self.rows.scaled(y)) if self.scaling else plain

    @cached_property
    def zero(self) -> Answer:
        """The answer x = 0."""
        x = np.zeros((self.A.shape[1], *self.b.shape[1:]), self.b.dtype)
        return Answer(x, self.rhs_norm, self.scaled_rhs, self.b)

    def measure(self, x: Array, norm: PerColumn | None = None) -> Answer:
        """The answer `x`; a `norm` that is already recomputed may save a product."""
        if norm is not None and not self.scaling:
            return Answer(x, norm, norm)
        r, norm = self._residual(x)
        return Answer(x, norm, self._scaled_norms(r, norm), r)

    def residual(self, answer: Answer) -> Array:
        """``b - A·x``, for reading only."""
        if answer.r is None:
            answer.r = self._residual(answer.x)[0]
        return answer.r

    def _residual(self, x: Array) -> tuple[Array, PerColumn]:
        b, space = self.b, self._spaces[self.b.dtype]
        if b.ndim == 1:
            self.matvecs += 1
            r = space.empty()
            return r, true_residual(self.A, space, b, for_kernels(x), r)
        self.matvecs += b.shape[1]
        R = space.empty(b.shape[1])
        columns = zip(map(for_kernels, b.T), map(for_kernels, x.T), R, strict=True)
        return R.T, np.array([true_residual(self.A, space, *column) for column in columns])

    def rounding(self, answer: Answer) -> Rounding:
        """The level below which the residual of `answer` says nothing."""
        if answer.rounding is None:
            rows, products = self.rows.rounding(self.b, answer.x)
            self.matvecs += products * (1 if rows.ndim == 1 else rows.shape[1])
            norm = self.norms(rows)
            answer.rounding = Rounding(rows, norm, self._scaled_norms(rows, norm))
        return answer.rounding

    def passes(self, answer: Answer) -> Flags:
        """Whether the residual meets the tolerance."""
        plain = answer.norm <= self.targets
        if not self.scaling:
            return plain
        scaled = answer.scaled <= self.scaled_targets
        if not every(plain | np.logical_not(scaled)):
            plain = plain | (answer.norm <= self.rounding(answer).norm)
        both = plain & scaled
        if self.far_apart and not every(np.logical_not(both)):
            both = both & (self.halfway_shortfall(answer) <= 1)
        return both | (answer.norm <= self._atol)

    def halfway_shortfall(self, answer: Answer) -> PerColumn:
        """By what factor the rows of middling size miss a looser tolerance.

        If the columns differ in size too, one norm can see only the largest rows, and the other
        only the smallest.
        """
        if not self.far_apart:
            return 0.0
        scaled = self.rows.halfway.scaled
        size = self.norms(scaled(self.residual(answer)))
        target = 10 * self.rtol * self.norms(scaled(self.b)) + _TINY
        if not every(size <= target):
            target = np.maximum(target, self.norms(scaled(self.rounding(answer).rows)))
        return size / target

    def at_rounding(self, answer: Answer) -> Flags:
        """Whether the backward error is so small that no method could lower the residual."""
        level = self.rounding(answer)
        plain = answer.norm <= np.maximum(level.norm, self.targets)
        scaled = answer.scaled <= np.maximum(level.scaled, self.scaled_targets)
        halfway = self.halfway_shortfall(answer) <= 1
        return (plain & scaled & halfway & (level.norm < np.inf)) | self.passes(answer)

    def is_blown_up(self, answer: Answer) -> Flags:
        """Whether x is so large that its residual could come out as anything, even zero."""
        largest = self.rows.unit * (1 if self.scaling else self.rows.spread)
        reach = 100 * self.eps * largest * self.norms(answer.x)
        if every(modest := reach <= 0.01 * self.scaled_rhs):
            return np.logical_not(modest)
        return np.logical_not(self.rounding(answer).scaled <= 0.04 * self.scaled_rhs)

    def shortfall(self, answer: Answer) -> tuple[float, RowScaling | None]:
        """By what factor the residual must still fall, and in which scaling of the rows."""
        level, failing = self.rounding(answer), np.logical_not(self.passes(answer))

        def worst(factors: PerColumn) -> float:
            return float(np.max(np.where(failing, factors, 0)))

        scaled = worst(answer.scaled / np.maximum(self.scaled_targets, level.scaled / 16 + _TINY))
        if self.scaling and scaled > 1:
            return scaled, self.rows
        if (halfway := worst(self.halfway_shortfall(answer))) > 1:
            return halfway, self.rows.halfway
        return worst(answer.norm / np.maximum(self.targets, level.norm / 4 + _TINY)), None

    def scaled_shortfall(self, x: Array) -> float:
        """By what factor an iterate misses the tolerance with the rows scaled."""
        answer = self.measure(x)
        factor = float(answer.scaled / (self.scaled_targets + _TINY))
        return 0.0 if answer.norm <= self._atol else factor

    def distance(self, answer: Answer) -> PerColumn:
        """The relative residual by which answers that fail are ranked."""
        scaled = answer.scaled / (self.scaled_rhs + _TINY)
        if not self.scaling:
            return scaled
        plain = answer.norm / (self.rhs_norm + _TINY)
        if every(plain <= scaled):
            return scaled
        return np.maximum(scaled, plain * (answer.norm > self.rounding(answer).norm))
