"""Polynomial eigenproblems, by a companion linearization that is never formed."""

import math
from collections.abc import Iterable

import numpy as np

from krylov.eigen.core.arguments import as_shift, as_wanted_count, working_dtype
from krylov.eigen.core.counted import Counted
from krylov.eigen.core.geometry import Geometry
from krylov.eigen.core.monitor import Callback, Monitor, warn_if_failed
from krylov.eigen.core.problem import blas_policy
from krylov.eigen.core.result import EigenResult, Pairs
from krylov.eigen.core.rows import apply_rows, rotate
from krylov.eigen.core.schur import schur_eigenvectors
from krylov.eigen.core.selection import GENERAL_CHOICES
from krylov.eigen.core.verdict import Verdict
from krylov.eigen.processes.arnoldi import Arnoldi
from krylov.eigen.search.driver import ADVICE
from krylov.eigen.search.restarted import Search, basis_size
from krylov.eigen.transforms.companion import Companion, Linearized
from krylov.eigen.transforms.inverses import (
    has_entries,
    invert,
    near,
    resolution,
    retreat,
    weighted_sum,
)
from operators.algebra.refined import Refined
from operators.core.checks import require_choice, require_square
from operators.core.form import Form, shared_comm
from operators.core.space import VectorSpace, space_for
from operators.distributed.local import spread_like
from operators.errors import SingularMatrixError
from operators.forms.convert import as_operator
from operators.runtime.ranks import Together, collective
from operators.types import Array, MatrixLike, Scalar


def _least_root(norms: list[float]) -> float:
    """About the size of the smallest eigenvalues, for coefficients with these norms."""
    roots = [(norms[0] / size) ** (1 / j) for j, size in enumerate(norms) if j and size]
    return min(roots, default=0.0)


class _Polynomial:
    """The checked coefficients of ``P(λ) = Σ λʲ·A[j]``."""

    def __init__(
        self, coefficients: Iterable[MatrixLike], sigma: Scalar | None, monitor: Monitor
    ) -> None:
        self.given = [as_operator(A, name=f"coefficient {j}") for j, A in enumerate(coefficients)]
        with Together(shared_comm(*self.given)):
            if len(self.given) < 2 or len({A.shape for A in self.given}) > 1:
                raise ValueError("polyeig needs at least two coefficients, all of one shape")
            require_square(self.given[0].shape, "polyeig")
        self.given = [spread_like(A, self.given[0]) for A in self.given]
        self.degree, self.monitor = len(self.given) - 1, monitor
        self.space = space_for(self.given[0], working_dtype([*self.given], sigma))
        monitor.fit(self.space)
        self.verdict = Verdict(
            self.given, lambda _, A: Counted(A, monitor.matvecs), self.space, monitor
        )
        self.verdict.rebalance(self.degree, hermitian=False)
        self.given = [A.given for A in self.verdict.terms]
        self.terms = [A.A for A in self.verdict.terms]
        self.inner_rtol = max(1e-4 * monitor.rtol, 50 * self.space.eps)

    def _taylor(self, order: int, shift: Scalar) -> Form:
        """The coefficient of ``(λ - shift)**order``."""
        powers = range(order, self.degree + 1)
        weights = [math.comb(j, order) * shift ** (j - order) for j in powers]
        return weighted_sum(weights, self.given[order:])

    def companion(self, shift: Scalar | None) -> tuple[Scalar | None, Companion]:
        """The shift in use, and the companion for λ or, if there is one, for 1/(λ - shift)."""
        lower: list[Form] = [*self.terms[:-1]]
        if shift is None:
            try:
                inverse = invert(self.given[-1], False, None, self.inner_rtol)
            except SingularMatrixError:
                raise SingularMatrixError(
                    "the last coefficient is singular, so some eigenvalues are infinite; give a "
                    "sigma near the wanted ones"
                ) from None
        else:
            terms = self.verdict.terms
            shift, inverse = near(
                shift,
                (_least_root([A.soft for A in terms]), _least_root([A.norm for A in terms])),
                resolution(self.space.eps, None, *self.given),
                lambda s: invert(self._taylor(0, s), False, None, self.inner_rtol),
            )
            if self.verdict.uneven and all(map(has_entries, self.given)):
                inverse = Refined(self._taylor(0, shift), inverse)  # to each row's own rounding
            orders = range(self.degree, 0, -1)
            lower = [Counted(self._taylor(j, shift), self.monitor.matvecs) for j in orders]
        return shift, Companion(lower, Counted(inverse, self.monitor.solves), self.space)

    def pairs(self, search: Search, k: int) -> Pairs:
        """The checked pairs of a finished search."""
        pairs = self._pairs_in(search, k)
        if pairs.converged.all() or not self.verdict.uneven:
            return pairs
        # Another solve in every block removes the errors that stiff rows magnify.
        V = search.process._V[: search.process.size]
        for _ in range(self.degree):
            apply_rows(search.transform.operator, V.copy(), V)
        purer = self._pairs_in(search, k)
        return purer if purer.beats(pairs) else pairs

    def _pairs_in(self, search: Search, k: int) -> Pairs:
        """Each pair comes from the best block of its vector."""
        process, transform, theta = search.process, search.transform, search.locked
        space = space_for(self.given[0], np.promote_types(self.space.dtype, np.complex64))
        Z = np.empty((k, self.degree * space.length), space.dtype)
        rotate(process._V, schur_eigenvectors(process.matrix, transform.noise(theta))[:, :k], Z)
        values = transform.eigenvalues(theta[:k].astype(complex))
        rows, measures = space.empty(k), np.empty((2, k))
        for j, z in enumerate(Z):
            blocks = [x for x in z.reshape(self.degree, -1) if space.norm(x)]
            trials = [self._measure(space, values[j], x) for x in blocks]
            best = int(np.argmin([(size / (allowed or 1.0)) for size, allowed in trials]))
            rows[j], measures[:, j] = blocks[best], trials[best]
        return Pairs(values, rows, *measures)

    def _measure(self, space: VectorSpace, value: complex, x: Array) -> tuple[float, float]:
        """Normalize `x`, and return ‖P(λ)·x‖ and the residual that would do."""
        space.scale(1 / space.norm(x), x)
        r, images = space.zeros(), space.empty(len(self.terms))
        for j, A in enumerate(self.terms):
            A._apply(x, images[j])
            space.axpby(value**j, images[j], 1.0, r)
        return self.verdict(value, x, r, list(images[1:]))


@collective
def polyeig(
    coefficients: Iterable[MatrixLike],
    k: int = 6,
    *,
    which: str = "LM",
    sigma: complex | None = None,
    ncv: int | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    seed: int = 0,
    callback: Callback = None,
    progress: bool = False,
) -> EigenResult:
    """Find k eigenpairs of ``(A₀ + λ·A₁ + … + λᵈ·A_d)·x = 0``.

    Use it for damped vibration, with the coefficients ``[K, C, M]``. Arnoldi runs on a scaled
    companion operator. Memory: `ncv` vectors of length d·n, and one factorization of order n:
    of the polynomial at `sigma`, or else of the last coefficient.

    Parameters
    ----------
    coefficients : sequence of operators
        In rising powers of λ.
    k : int, optional
        From 1 to d·n.
    which, sigma, ncv, maxiter, seed, callback, progress
        As for `eigs`.
    rtol, atol : float, optional
        A pair has converged if its residual is at most ``max(rtol·Σ |λ|ʲ·‖A_j·x‖, atol)``,
        summed over j ≥ 1, or if rounding allows no less.

    Returns
    -------
    EigenResult
        Complex, with the most wanted first and unit vectors of length n.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> K, C, M = np.diag([2.0, 9]), np.diag([3.0, 0]), np.eye(2)
    >>> krylov.polyeig([K, C, M], k=2, sigma=0).values.real.round(8)
    array([-1., -2.])
    """
    require_choice(which, GENERAL_CHOICES, "which")
    sigma = None if sigma is None else as_shift(sigma)
    if which == "SM" and sigma is None:
        which, sigma = "LM", 0.0
    with Monitor("polyeig", rtol, atol, maxiter, seed, callback, progress) as monitor:
        P = _Polynomial(coefficients, sigma, monitor)
        k = as_wanted_count(k, P.degree * P.space.size)
        shift, companion = P.companion(sigma)
        geometry = Geometry(space_for(companion, companion.dtype), None, monitor.seed)
        best, strictness = None, 1.0
        for _ in range(8):
            transform = Linearized(companion, which, k, monitor, sigma, shift)
            transform.margin *= strictness
            process = Arnoldi._on(
                companion, geometry, basis_size(ncv, k, geometry.space.size), None
            )
            search = Search(process, transform, k, monitor, may_grow=ncv is None)
            with blas_policy(P.given[0]):
                search.run()
                pairs = P.pairs(search, k)
            best = pairs if pairs.beats(best) else best
            if pairs.converged.all() or monitor.must_stop():
                break
            if shift is not None and (move := retreat(search.locked * companion.unit)):
                shift, companion = P.companion(shift + move)
            elif (strictness := 1e-4 * strictness) < 1e-9:
                break
            del process, search
    assert best is not None
    best = best._replace(rows=P.verdict.posed(best.rows))
    return warn_if_failed(monitor.result(best, "arnoldi on a companion operator"), ADVICE)
