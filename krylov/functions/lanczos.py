"""f(A)·b for Hermitian A from the Lanczos recurrence, with an estimate of its error.

The error is ``β·g(A)·v``, where g(λ) is the last entry of the divided difference f[T, λ]·e₁
(Saad, 1992). The largest |g| over the spectrum bounds it, and Ritz values stand for the spectrum.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from krylov.eigen.processes.recurrence import Recurrence
from krylov.functions.run import Run, precision_of
from krylov.reason import Reason
from operators.core.form import Form
from operators.core.space import VectorSpace
from operators.types import Array

ScalarFunction = Callable[[Array], Array]

_BASIS_BYTES = 1 << 28
_MOST_SAMPLES = 400


def recurrence_for(A: Form, space: VectorSpace, ncv: int | None, most: int) -> Recurrence:
    """A recurrence of at most `most` steps, with `ncv` vectors or as many as are cheap to keep."""
    cheap = max(30, _BASIS_BYTES // max(space.size * space.dtype.itemsize, 1))
    return Recurrence(A, space, max(min(ncv or cheap, most + 1), 5))


def length(c: Array) -> float:
    """The 2-norm of a short vector, free of overflow and underflow."""
    return math.hypot(*abs(c))


class Estimate(NamedTuple):
    """The norm of an approximation, and the two parts of its error."""

    size: float
    truncation: float
    rounding: float

    @property
    def error(self) -> float:
        """Their sum."""
        return self.truncation + self.rounding

    def suffices(self, tolerance: float, earlier: float = math.inf) -> bool:
        """Whether it meets `tolerance`, or more steps could not help. `earlier` is the last try."""
        stalled = earlier / 2 < self.truncation < 1000 * self.rounding
        return self.error <= tolerance or self.truncation <= self.rounding < math.inf or stalled


class Ritz:
    """The eigenpairs of a recurrence's T at its present size."""

    def __init__(self, recurrence: Recurrence) -> None:
        self.values, self.vectors = recurrence.ritz()
        self.beta, self.norm = np.array(recurrence.beta), recurrence.norm
        self.first, self.last = self.vectors[0], self.vectors[-1]
        self.noise = precision_of(recurrence.A) * max(abs(self.values).max(), self.beta[-1])

    def coefficients(self, images: Array) -> Array:
        """``‖b‖·f(T)·e₁``, for each column of values of f."""
        weighted = np.ascontiguousarray(self.norm * self.first[:, None] * images)
        return (self.vectors @ weighted.view(float)).view(weighted.dtype)

    def slopes(self, f: ScalarFunction, images: Array, points: Array) -> Array:
        """The divided differences of f between the Ritz values and `points`."""
        return (images[:, None] - f(points)) / (self.values[:, None] - points)

    def truncation(self, slopes: Array) -> float:
        """The bound on the error, if the spectrum lay at the points of these slopes."""
        sums = abs((self.first * self.last) @ slopes)
        return self.norm * self.beta[-1] * np.nan_to_num(sums, nan=np.inf).max(initial=0)

    def estimate(self, f: ScalarFunction, images: Array, outside: Array) -> Estimate:
        """How good the approximation is, for a spectrum that reaches to the points `outside`."""
        gaps = np.diff(self.values)
        inside = (self.values[:-1] + gaps / 2)[gaps > 1e-6 * abs(self.values).max()]
        points = np.append(inside[:: len(inside) // _MOST_SAMPLES + 1], outside)
        slopes = self.slopes(f, images, points)
        size = self.norm * length(self.first * images)
        sensitivity = self.norm * length(self.first * abs(slopes).max(axis=1, initial=0))
        rounding = 2 * self.noise * sensitivity + 2.0**-51 * math.sqrt(len(images)) * size
        return Estimate(size, self.truncation(slopes) if self.beta[-1] else 0.0, rounding)


def ever_longer(recurrence: Recurrence, most: int, first: int = 8) -> Iterator[Ritz]:
    """Extend the recurrence by about a seventh at a time, up to `most` steps."""
    size = first
    while True:
        recurrence.extend_to(min(size, most))
        yield Ritz(recurrence)
        if size >= most or recurrence.exhausted:
            return
        size += max(4, size // 7)


def assemble(
    recurrence: Recurrence, ritz: Ritz, images: ScalarFunction, out: Array, run: Run
) -> float:
    """Add ``f(A)·b`` to a row of `out` for each column of `images`; returns the error of that."""
    C = ritz.coefficients(images(ritz.values))
    if recurrence.combine(C, out):
        return 0.0
    again = Ritz(recurrence)
    same_size = len(again.values) == len(C)
    drift = abs(again.coefficients(images(again.values)) - C)[:, -1] if same_size else C[:, -1]
    if length(drift) > run.tolerance(length(C[:, -1])):
        run.fail(
            Reason.BREAKDOWN,
            "the operator does not give the same product twice, so vectors that were not kept "
            f"cannot be made again; raise ncv above {len(C)}, or pass hermitian=False",
        )
    return length(drift)
