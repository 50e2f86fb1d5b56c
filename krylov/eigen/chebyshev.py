"""Chebyshev filters, which make an end of a Hermitian spectrum dominant with no factorization.

Lanczos on a polynomial of degree d takes about d times fewer steps than on A, and so spends its
time on products, not on orthogonalization. Ritz values interlace the eigenvalues, so an interval
that leaves k Ritz values outside is safe to damp; each filter yields a sharper one.
"""

import copy
from typing import Any

import numpy as np

from krylov.eigen.filter_kernel import recur
from krylov.eigen.problem import Problem
from krylov.eigen.search import Search
from krylov.eigen.transform import Transform
from operators.form import Form
from operators.scratch import Scratch
from operators.space import VectorSpace

Array = np.ndarray

_GAIN = 2.2  # the logarithm, roughly, of the filter at the middle wanted value
_LARGEST_GAIN = 7.0  # and at the outermost, whose rounding errors all others must bear
_MARGIN = 0.04  # of the spectrum's width, beyond the outermost Ritz value


class Polynomial(Form):
    """The Chebyshev polynomial of A that stays within ±1 on the interval `damped`."""

    def __init__(self, A: Form, space: VectorSpace, damped: Array, degree: int) -> None:
        self.shape, self.dtype, self.comm = A.shape, A.dtype, A.comm
        self.A, self.space, self.degree = A, space, degree
        self.centre, self.radius = damped.mean(), (damped[1] - damped[0]) / 2
        self._weights = np.array([2, -2 * self.centre]) / self.radius
        self._scratch = Scratch()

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


class Filtered(Transform):
    """A polynomial of odd degree, which is monotonic outside the interval that it damps."""

    suffix = " with a Chebyshev filter"
    stride = 3

    def __init__(self, plain: Transform, polynomial: Polynomial) -> None:
        vars(self).update(vars(plain))
        self.operator = self.polynomial = polynomial
        self._plain = plain

    def unfiltered(self) -> Transform:
        """The transform that this one filters, with the present tolerance."""
        plain = copy.copy(self._plain)
        plain.margin = self.margin
        return plain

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


def _damped_interval(which: str, best: Array, k: int, ends: Array) -> Array:
    """The interval that leaves out the Ritz values `best`, of which the first `k` are wanted."""
    if which == "BE":
        return np.array([best[1::2].max(), best[::2].min()])
    # The filter must not be flat at the last wanted value, even if that lies in a cluster.
    measure = abs(best) if which == "LM" else best if which == "LA" else -best
    cut = min(measure[-1], measure[k - 1] - 0.1 * (measure[0] - measure[k - 1]))
    low = ends[0] if which == "LA" else max(-cut, ends[0])
    return np.array([low, ends[1] if which == "SA" else min(cut, ends[1])])


def _degree(damped: Array, wanted: Array) -> int:
    radius = (damped[1] - damped[0]) / 2
    if not radius > 0:
        return 1
    angles = np.arccosh(np.maximum(abs(wanted - damped.mean()) / radius, 1))
    if not np.median(angles) > 0:
        return 1
    return int(min(_GAIN / np.median(angles), _LARGEST_GAIN / angles.max())) | 1


def sharpen(problem: Problem, search: Search, most: float) -> Search | None:
    """From a plain search with a full basis, go on to ever sharper filters, and to the end.

    The plain search goes on if no filter suits. Returns the search that
    ended, or None if a degree above `most` is called for.
    """
    plain, k, monitor = search.transform, search.k, search.monitor
    process: Any = search.process
    degree, ends = 1, None
    while True:
        theta, S = np.linalg.eigh(process.matrix)
        if ends is None:
            ends = theta[[0, -1]] + _MARGIN * (theta[-1] - theta[0]) * np.array([-1, 1])
        best = search.transform.order(theta)[: k + max(4, k // 4)]
        values = search.transform.eigenvalues(theta[best])
        damped = _damped_interval(plain.which, values, k, ends)
        sharper = _degree(damped, values[:k])
        informed = search.transform is plain or abs(theta[best]).min() > 1
        if not informed or sharper < 2 * degree or monitor.remaining < 2 * search.ncv:
            search.run()
            return search
        if sharper > most:
            return None
        degree, start = sharper, problem.space.zeros()
        weights = S[:, best] @ np.copysign(1.0, S[0, best])
        problem.space.combine(process._V, weights.astype(problem.space.scalar), start)
        polynomial = Polynomial(problem.A, problem.space, damped, degree)
        process._start_over(polynomial, start)
        search = search.successor(Filtered(plain, polynomial))
        if search.run(cycles=1):
            return search
