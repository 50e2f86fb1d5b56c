"""Chebyshev filtering for an unsymmetric matrix whose spectrum lies close to the real axis.

All roots of the filter p lie to one side of a real point x, so |p(z)| > |p(x)| wherever z is
beyond x in real part; and also wherever it is in magnitude, if the roots lie between 0 and x.
So the values that dominate p(A) can be certified as the wanted ones. If they are not, or the
filter stalls, plain Arnoldi takes over.
"""

import copy

import numpy as np

from krylov.eigen.core.problem import Eigenproblem
from krylov.eigen.core.rows import projection, rotate
from krylov.eigen.core.schur import ordered_schur
from krylov.eigen.search.driver import Restarted, Subspace, subspace_of
from krylov.eigen.search.restarted import Search
from krylov.eigen.transforms.chebyshev import Filtered, filter_for
from krylov.eigen.transforms.density import Split
from krylov.eigen.transforms.transform import Transform
from operators.types import Array

_CYCLES = 6  # between looks at the Ritz values
_SPARE = 6  # Ritz values beyond the wanted that are left undamped
_MARGIN = 0.04  # of the spectrum's width, beyond its far end


class NearlyReal(Restarted):
    """Restarted Arnoldi that turns to a filter if it is slow, and the Ritz values allow one."""

    def __call__(self, transform: Transform, start: Array | None) -> Subspace:
        problem = self.problem
        suits = transform.may_filter and problem.M is None and transform.which in ("LM", "LR", "SR")
        if not (suits and problem.sparse and self.k + 2 * _SPARE < self.ncv < problem.space.size):
            return super().__call__(transform, start)
        search = self.search(transform, start)
        if search.run(_CYCLES):
            return subspace_of(search)
        if (filtered := self._first_filter(transform, _ritz_values(search))) is None:
            search.run()
            return subspace_of(search)
        del search
        return self._filtered(transform, filtered, start) or super().__call__(transform, start)

    def _first_filter(self, plain: Transform, values: Array) -> Filtered | None:
        values = values[plain.order(values)]
        sign = {"LR": 1, "SR": -1}.get(plain.which) or np.sign(values[0].real)
        far = (sign * values.real).min() - _MARGIN * np.ptp(values.real)
        far = sign * (max(far, 0) if plain.which == "LM" else far)
        filtered = self._design(plain, far, values.real)
        if filtered is None or not sign * (values[self.k + _SPARE].real - far) > 0:
            return None
        # The filter must keep the order of the Ritz values, wherever in the plane they lie.
        heights = filtered.polynomial.heights(values)
        return filtered if heights[self.k + _SPARE :].max() < 0.5 * heights[self.k] else None

    def _design(self, plain: Transform, far: float, best: Array) -> Filtered | None:
        damped = np.sort([far, best[self.k + _SPARE]])
        if not damped[0] < damped[1]:
            return None
        filtered = filter_for(
            self.problem, plain, Split(damped, best[:1], best[[self.k // 2]], True)
        )
        return filtered and _Dominant(plain, filtered.polynomial)

    def _filtered(
        self, plain: Transform, filtered: Filtered, start: Array | None
    ) -> Subspace | None:
        search = self.search(filtered, start)
        while not search.run(_CYCLES):
            theta, polynomial = _ritz_values(search), filtered.polynomial
            theta = theta[filtered.order(theta)]
            wanted = theta[: self.k] * np.sign(theta[0].real)
            if not (wanted.real > np.maximum(1, 10 * abs(wanted.imag))).all():
                return None
            far = polynomial.centre - np.sign(theta[0].real) * polynomial.radius
            sharper = self._design(plain, far, filtered.eigenvalues(theta))
            if sharper and sharper.polynomial.degree >= 2 * polynomial.degree:
                del search
                filtered, search = sharper, self.search(sharper, start)
        return _certified(self.problem, plain, search)


class _Dominant(Filtered):
    """Ranks by the size of the filter alone, since its inverse is not unique off the axis."""

    def order(self, theta: Array, incumbents: int = 0) -> Array:
        return super().order(abs(theta), incumbents)

    def compared(self, theta: Array) -> Array:
        return -theta.real if self.which == "SR" else theta.real

    def eigenvalues(self, theta: Array) -> Array:
        return super().eigenvalues(np.copysign(abs(theta), theta.real))


def _ritz_values(search: Search) -> Array:
    return np.linalg.eigvals(search.process.matrix)


def _certified(problem: Eigenproblem, plain: Transform, search: Search) -> Subspace | None:
    """The locked subspace with a Schur form of A itself, unless a better value may exist."""
    X, _, filtered = subspace_of(search)
    assert isinstance(filtered, Filtered)
    values, T, Z = ordered_schur(projection(problem.space, problem.A, X), plain.order)
    rotate(X, Z)
    edge = filtered.eigenvalues(search.locked[[abs(search.locked).argmin()]])
    rivals = np.concatenate([values, edge])
    certain = abs(search.locked).min() > 1 and _beyond(filtered, plain, edge.item())
    certain = certain and len(values) not in plain.order(rivals, len(values))[: search.k]
    if not certain and problem.monitor.stopped is None:
        return None
    plain = copy.copy(plain)
    plain.suffix, plain.may_filter = filtered.suffix, False
    return Subspace(X, T, plain)


def _beyond(filtered: Filtered, plain: Transform, edge: float) -> bool:
    """Whether `edge` lies on the wanted side of the damped interval."""
    centre = filtered.polynomial.centre
    return bool(
        plain.order(np.array([centre, edge]))[0] == 1 and (plain.which != "LM" or edge * centre > 0)
    )
