"""Chebyshev filters, which make an end of a Hermitian spectrum dominant with no factorization.

Lanczos on a polynomial of degree d takes about d times fewer steps than on A, and so spends its
time on products, not on orthogonalization.
"""

import copy

import numpy as np

from krylov.eigen.core.counted import Counted, block_room
from krylov.eigen.core.problem import Eigenproblem
from krylov.eigen.transforms.density import Split
from krylov.eigen.transforms.filter_kernel import recur
from krylov.eigen.transforms.transform import Transform
from operators.core.form import Form
from operators.core.space import VectorSpace
from operators.runtime.scratch import Scratch
from operators.types import Array

_GAIN = 3.0  # the logarithm, roughly, of the filter at the middle wanted value
_LARGEST_GAIN = 7.0  # and at the outermost, whose rounding errors all others must bear
_BLOCK_GAIN = 4.5
_HIGHEST = 5000


class Polynomial(Form):
    """The Chebyshev polynomial of A that stays within ±1 on the interval `damped`."""

    def __init__(self, A: Form, space: VectorSpace, damped: Array, degree: int) -> None:
        self.shape, self.dtype, self.comm = A.shape, A.dtype, A.comm
        self.A, self.space, self.degree = A, space, degree
        self.centre, self.radius = damped.mean(), (damped[1] - damped[0]) / 2
        self._weights = np.array([2, -2 * self.centre]) / self.radius
        self._scratch = Scratch()
        self.room = block_room(A) if A.dtype == space.dtype else None

    def heights(self, z: Array) -> Array:
        """The magnitude of the polynomial at complex points."""
        angles = self.degree * np.arccosh((z + 0j - self.centre) / self.radius)
        return abs(np.cosh(np.minimum(angles.real, 100) + 1j * angles.imag))

    def _apply(self, x: Array, out: Array) -> None:
        Ay, older = (self._scratch.like(x, len(x), key) for key in (0, 1))
        y = out  # the degree is odd, so the last term lands here too
        self.A._apply(x, y)
        self.space.axpby(-self.centre / self.radius, x, 1 / self.radius, y)
        older[:] = x
        for _ in range(self.degree - 1):
            self.A._apply(y, Ay)
            recur(len(x), self._weights, Ay, y, older)
            y, older = older, y

    def _apply_block(self, X: Array, out: Array) -> None:
        if not (self.room and isinstance(self.A, Counted) and self.A.suits(X)):
            return super()._apply_block(X, out)
        (a, b), Y, older = self._weights.tolist(), out, X
        spare = self.room.block(2, len(X), X.shape[1], X.dtype)
        self.A.recur(X, Y, (a / 2, b / 2, 0))
        for _ in range(self.degree - 1):
            self.A.recur(Y, spare, (a, b, -1), older)
            Y, older, spare = spare, Y, Y
        return None


class Filtered(Transform):
    """A polynomial of odd degree, which is monotonic outside the interval that it damps."""

    suffix = " with a Chebyshev filter"
    stride = 3

    def __init__(self, plain: Transform, polynomial: Polynomial) -> None:
        vars(self).update(vars(plain))
        self.operator = self.polynomial = polynomial
        self._plain = plain

    def improved(self, theta: Array) -> Transform:
        """The plain transform: to be filtered once more if it can be tighter, or else as it is."""
        tighter = self._plain.improved(self.eigenvalues(theta))
        plain = tighter or copy.copy(self._plain)
        plain.may_filter = tighter is not None and self.margin > 1e-3 and self.real
        return plain

    def separates(self, theta: Array, k: int) -> bool:
        """Whether the k best of these Ritz values lie outside the damped interval."""
        return bool((abs(theta[self.order(theta)[:k]]) > 1).all())

    def _angle(self, theta: Array) -> Array:
        return np.arccosh(np.maximum(abs(theta), 1)) / self.polynomial.degree

    def eigenvalues(self, theta: Array) -> Array:
        place = np.clip(theta, -1, 1) * np.cosh(self._angle(theta))
        return self.polynomial.centre + self.polynomial.radius * place

    def tolerance(self, theta: Array) -> Array:
        # An error along a damped vector weighs |θ| - 1 here, and up to the whole width in A.
        weight = np.maximum(abs(theta) - 1, 0) / (2 * self.polynomial.radius)
        return np.maximum(self.accuracy(self.eigenvalues(theta)) * weight, self.eps * abs(theta))

    def noise(self, theta: Array) -> Array:
        degree = self.polynomial.degree
        slope = abs(theta) * degree / np.maximum(np.sinh(self._angle(theta)), 1 / degree)
        spread = self.accuracy(self.eigenvalues(theta)) + 16 * self.eps * self.scale
        return spread * slope / self.polynomial.radius


def filter_for(
    problem: Eigenproblem, plain: Transform, split: Split, blocks: bool = False
) -> Filtered | None:
    """The filter that damps the bulk of the spectrum; None if its degree would be too low.

    In `blocks`, products are cheaper and orthogonalization is not, so the degree is higher.
    """
    centre, radius = split.damped.mean(), (split.damped[1] - split.damped[0]) / 2
    typical, outermost = (
        np.arccosh(np.maximum(abs(values - centre) / radius, 1 + problem.space.eps))
        for values in (split.typical, split.outermost)
    )
    digits_to_spare = np.log(plain.accuracy(split.typical).min() / (plain.eps * plain.scale))
    largest_gain = min(_GAIN + 0.5 + digits_to_spare, _LARGEST_GAIN)
    gain = _BLOCK_GAIN if blocks else _GAIN
    degree = int(min(gain / typical.min(), largest_gain / outermost.max(), _HIGHEST)) | 1
    if degree < 3:
        return None
    return Filtered(plain, Polynomial(problem.A, problem.space, split.damped, degree))
