"""Polynomial eigenproblems, by a companion linearization that is never formed."""

import math
from typing import Any

import numpy as np

from krylov.eigen.core.geometry import Geometry, finite_norm
from krylov.eigen.core.monitor import ROUNDING, Callback, Counted, Monitor, warn_if_failed
from krylov.eigen.core.problem import as_shift, as_wanted_count, blas_policy, estimate_norm
from krylov.eigen.core.result import EigenResult, Pairs
from krylov.eigen.core.rows import rotate
from krylov.eigen.core.schur import schur_eigenvectors
from krylov.eigen.core.selection import GENERAL_CHOICES
from krylov.eigen.processes.arnoldi import Arnoldi
from krylov.eigen.processes.process import working_dtype
from krylov.eigen.search.driver import ADVICE
from krylov.eigen.search.restarted import Search, basis_size
from krylov.eigen.transforms.inverses import invert, near, resolution, retreat, weighted_sum
from krylov.eigen.transforms.transform import Transform
from operators.core.checks import require_choice, require_square
from operators.core.form import Form, shared_comm
from operators.core.space import VectorSpace, space_for
from operators.errors import SingularMatrixError
from operators.forms.convert import as_operator
from operators.runtime.ranks import Together, collective
from operators.types import Array


class _Companion(Form):
    """Maps ``[x, θx, …]`` to θ times itself if ``Σ (unit·θ)ʲ·B[j]·x = 0``.

    The list `lower` lacks the last B, which is given by its `inverse`.
    """

    def __init__(self, lower: list[Form], inverse: Form, space: VectorSpace) -> None:
        self.lower, self.inverse, self.space, self.unit = lower, inverse, space, 1.0
        length = len(lower) * space.length
        self.shape, self.dtype, self.comm = (length, length), space.dtype, inverse.comm
        self._sum, self._term = space.empty(2)
        # With θ near 1, the blocks of an eigenvector are alike in size and in accuracy.
        long_space = space_for(self, self.dtype)
        z, image = long_space.empty(2)
        long_space.randomize(z, 0)
        for _ in range(4):
            growth = 1.0
            for _ in lower:
                long_space.scale(1 / (long_space.norm(z) or 1.0), z)
                self._apply(z, image)
                growth *= (finite_norm(long_space, image) or 1.0) ** (1 / len(lower))
                z, image = image, z
            self.unit *= growth

    def _apply(self, z: Array, out: Array) -> None:
        degree = len(self.lower)
        z, out = z.reshape(degree, -1), out.reshape(degree, -1)
        out[:-1] = z[1:]
        self._sum[:] = 0
        for B, x in zip(self.lower, z, strict=True):
            B._apply(x, self._term)
            self.space.axpby(-1 / self.unit, self._term, 1 / self.unit, self._sum)
        self.inverse._apply(self._sum, out[-1])


class _Linearized(Transform):
    """Relates the companion's values to λ, directly or by inversion about a shift."""

    def __init__(
        self, companion: _Companion, which: str, k: int, monitor: Monitor, sigma: Any, shift: Any
    ) -> None:
        super().__init__(companion, which, k, 1.0, False, monitor)
        self.unit, self.sigma, self.shift, self.atol = companion.unit, sigma, shift, 0.0
        self.margin *= 1e-2

    def eigenvalues(self, theta: Array) -> Array:
        if self.sigma is None:
            return self.unit * theta
        return self.shift + 1 / (self.unit * np.where(theta == 0, 1e-30, theta))

    def compared(self, theta: Array) -> Array:
        if self.sigma is None or self.shift == self.sigma:
            return theta
        distances = self.eigenvalues(theta) - self.sigma
        return 1 / np.where(distances == 0, self.eps * (self.shift - self.sigma), distances)


class _Polynomial:
    """The checked coefficients of ``P(λ) = Σ λʲ·A[j]``."""

    def __init__(self, coefficients: Any, sigma: Any, monitor: Monitor) -> None:
        self.given = [as_operator(A, name=f"coefficient {j}") for j, A in enumerate(coefficients)]
        with Together(shared_comm(*self.given)):
            if len(self.given) < 2 or len({A.shape for A in self.given}) > 1:
                raise ValueError("polyeig needs at least two coefficients, all of one shape")
            require_square(self.given[0].shape, "polyeig")
        self.degree, self.monitor = len(self.given) - 1, monitor
        self.space = space_for(self.given[0], working_dtype([*self.given], sigma))
        monitor.fit(self.space)
        self.terms = [Counted(A, monitor.matvecs) for A in self.given]
        self.norms = np.array([estimate_norm(A, self.space) for A in self.terms])
        self.inner_rtol = max(1e-4 * monitor.rtol, 50 * self.space.eps)

    def _taylor(self, order: int, shift: Any) -> Form:
        """The coefficient of ``(λ - shift)**order``."""
        powers = range(order, self.degree + 1)
        weights = [math.comb(j, order) * shift ** (j - order) for j in powers]
        return weighted_sum(weights, self.given[order:])

    def companion(self, shift: Any) -> tuple[Any, _Companion]:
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
            roots = [
                (self.norms[0] / size) ** (1 / j) for j, size in enumerate(self.norms) if j and size
            ]
            shift, inverse = near(
                shift,
                float(min(roots, default=0.0)),
                resolution(self.space.eps, None, *self.given),
                lambda s: invert(self._taylor(0, s), False, None, self.inner_rtol),
            )
            orders = range(self.degree, 0, -1)
            lower = [Counted(self._taylor(j, shift), self.monitor.matvecs) for j in orders]
        return shift, _Companion(lower, Counted(inverse, self.monitor.solves), self.space)

    def pairs(self, search: Search, k: int) -> Pairs:
        """The checked pairs of a finished search, each from the best block of its vector."""
        process, transform, theta = search.process, search.transform, search.locked
        space = space_for(self.given[0], np.promote_types(self.space.dtype, np.complex64))
        Z = np.empty((k, self.degree * space.length), space.dtype)
        rotate(process._V, schur_eigenvectors(process.matrix, transform.noise(theta))[:, :k], Z)
        values = transform.eigenvalues(theta[:k].astype(complex))
        rows, measures = space.empty(k), np.empty((2, k))
        for j, z in enumerate(Z):
            blocks = [x for x in z.reshape(self.degree, -1) if space.norm(x)]
            trials = [self._measure(space, values[j], x) for x in blocks]
            best = int(np.argmin([residual for residual, _ in trials]))
            rows[j], measures[:, j] = blocks[best], trials[best]
        return Pairs(values, rows, *measures)

    def _measure(self, space: VectorSpace, value: complex, x: Array) -> tuple[float, float]:
        """Normalize `x`, and return ‖P(λ)·x‖ and the residual that would do."""
        space.scale(1 / space.norm(x), x)
        r, term, sizes = space.zeros(), space.empty(), []
        for j, A in enumerate(self.terms):
            A._apply(x, term)
            space.axpby(value**j, term, 1.0, r)
            sizes.append(abs(value) ** j * space.norm(term))
        rounding = ROUNDING * space.eps * float(np.polyval(self.norms[::-1], abs(value)))
        return space.norm(r), max(self.monitor.rtol * sum(sizes[1:]), self.monitor.atol, rounding)


@collective
def polyeig(
    coefficients: Any,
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
            transform = _Linearized(companion, which, k, monitor, sigma, shift)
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
            if sigma is not None and (move := retreat(search.locked * companion.unit)):
                shift, companion = P.companion(shift + move)
            elif (strictness := 1e-4 * strictness) < 1e-9:
                break
            del process, search
    assert best is not None
    return warn_if_failed(monitor.result(best, "arnoldi on a companion operator"), ADVICE)
