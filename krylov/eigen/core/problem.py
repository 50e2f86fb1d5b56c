"""The pencil ``A - λ·M``: its checks, its one convergence test, and pairs from a subspace."""

import cmath
import contextlib
from typing import Any

import numpy as np
import scipy.linalg

from krylov.eigen.core.geometry import Geometry, finite_norm, require_hermitian
from krylov.eigen.core.monitor import ROUNDING, Counted, Monitor
from krylov.eigen.core.result import Pairs
from krylov.eigen.core.rows import gram, projection, rotate
from krylov.eigen.core.schur import schur_eigenvectors
from krylov.eigen.processes.process import as_start, working_dtype
from operators.core.checks import as_count, require_square
from operators.core.form import Form
from operators.core.space import VectorSpace, space_for
from operators.distributed.local import spread_like
from operators.errors import NotPositiveDefiniteError
from operators.forms.convert import as_operator
from operators.forms.full import Full
from operators.forms.symmetry import is_hermitian
from operators.runtime.ranks import Together
from operators.runtime.threads import serial_blas
from operators.types import Array


def as_shift(sigma: Any, real: bool = False) -> complex:
    """`sigma` as a finite Python number, which is a float unless it has an imaginary part."""
    if np.ndim(sigma) != 0 or np.asarray(sigma).dtype.kind not in "biufc":
        raise TypeError(f"sigma must be a number, got {sigma!r}")
    value = complex(sigma)
    if not cmath.isfinite(value):
        raise ValueError(f"sigma must be finite, got {sigma}")
    if real and value.imag:
        raise ValueError(f"sigma must be real for a Hermitian problem, got {sigma}")
    return value if value.imag else value.real


def as_wanted_count(k: Any, limit: int) -> int:
    """`k` as a number of pairs that exists."""
    k = as_count(k, "k", 1)
    if k > limit:
        raise ValueError(f"k must be at most {limit}, the number of values there are; got {k}")
    return k


def estimate_norm(A: Form, space: VectorSpace) -> float:
    """A lower bound on ‖A‖₂ from a few power steps; seldom off by more than a factor of 2."""
    x, y = space.empty(2)
    space.randomize(x, 0)
    length, largest = space.norm(x), 0.0
    for _ in range(5):
        space.scale(1 / length, x)
        A._apply(x, y)
        length = finite_norm(space, y)
        largest, x, y = max(largest, length), y, x
        if length < np.finfo(space.dtype).tiny:
            break
    return largest


def with_noise(geometry: Geometry, v0: Array | None) -> Array | None:
    """`v0` plus a tenth of a random vector, which no invariant subspace holds."""
    if v0 is None:
        return None
    space = geometry.space
    start, noise = space.empty(2)
    start[:] = v0
    if (length := space.norm(start)) == 0:
        raise ValueError("v0 must not be zero")
    geometry.randomize(noise)
    space.axpby(0.1 / space.norm(noise), noise, 1 / length, start)
    return start


def blas_policy(A: Form) -> Any:
    """A context in which BLAS has one thread, unless it is BLAS that applies `A`."""
    return contextlib.nullcontext() if isinstance(A, Full) else serial_blas


class Problem:
    """A checked eigenproblem. `A` and `M` are for products, `given_A` and `given_M` as passed.

    `hermitian` may be None, to find out. The dtype is complex if any of `extras` is.
    """

    def __init__(
        self, A: Any, M: Any, hermitian: bool | None, monitor: Monitor, *extras: Any
    ) -> None:
        self.given_A = A = as_operator(A)
        with Together(A.comm):
            require_square(A.shape, monitor.label)
            M = None if M is None else spread_like(as_operator(M, A.shape, name="M"), A)
        self.given_M = M
        self.space = space_for(A, working_dtype([A, M], *extras))
        if self.space.size == 0:
            raise ValueError(f"{monitor.label} needs a matrix that is not empty")
        self.monitor = monitor
        monitor.fit(self.space)
        self.A: Form = Counted(A, monitor.matvecs)
        self.M = None if M is None else M._tuned()
        self.norm_A = estimate_norm(self.A, self.space)
        self.norm_M = 1.0 if self.M is None else estimate_norm(self.M, self.space)
        if self.norm_M == 0:
            raise ValueError("M is zero, so there are no finite eigenvalues")
        self.scale = self.norm_A / self.norm_M
        matrices = {"A": self.A} if self.M is None else {"A": self.A, "M": self.M}
        if hermitian:
            for name, matrix in matrices.items():
                require_hermitian(matrix, self.space, name, monitor.label, "eigs")
        elif hermitian is None:
            hermitian = is_hermitian(A) and (M is None or is_hermitian(M))
        self.hermitian = hermitian
        self.geometry = Geometry(self.space, None, monitor.seed)
        self.buckling = False  # then A is the definite matrix, and M need not be

    @property
    def sparse(self) -> bool:
        """Whether a product with A is known to cost less than an orthogonalization."""
        A = self.given_A
        return A.comm is None and getattr(A, "nnz", np.inf) <= 100 * A.shape[0]

    @property
    def weight(self) -> Form | None:
        """The matrix in whose inner product a Hermitian problem has orthonormal vectors."""
        return self.A if self.buckling else self.M

    def start_vector(self, v0: Any) -> Array | None:
        """The user's start vector, checked and made safe."""
        with Together(self.space.comm):
            return with_noise(self.geometry, as_start(v0, self.space.length))

    def allowed(self, values: Any, mass_norms: Any, norms: Any, units: float = ROUNDING) -> Any:
        """The residuals that pass, given each ‖M·x‖ and ‖x‖."""
        monitor, sizes = self.monitor, abs(values)
        rounding = units * self.space.eps * (self.norm_A + sizes * self.norm_M) * norms
        return np.maximum(np.maximum(monitor.rtol * sizes * mass_norms, monitor.atol), rounding)

    def checked(self, rows: Array, values: Array | None = None) -> Pairs:
        """Recompute the residuals; without `values`, those that make them least are taken."""
        space = space_for(self.A, rows.dtype)
        r, image = space.empty(2)
        found = np.empty(len(rows), complex) if values is None else values
        residuals, allowed = np.empty((2, len(rows)))
        for j, x in enumerate(rows):
            self.A._apply(x, r)
            if self.M is None:
                image[:] = x
            else:
                self.M._apply(x, image)
            mass = space.norm(image)
            if mass <= space.eps * self.norm_M * space.norm(x):
                raise ValueError(f"M is singular, and leaves fewer than {len(rows)} finite values")
            space.scale(1 / mass, image)
            if values is None:
                found[j] = space.dot(image, r) / mass
            space.axpby(space.scalar.type(-found[j] * mass), image, 1.0, r)
            residuals[j] = finite_norm(space, r)
            allowed[j] = self.allowed(found[j], mass, space.norm(x))
        return Pairs(found, rows, residuals, allowed)

    def rayleigh_ritz(self, X: Array) -> Pairs:
        """The pairs of a Hermitian problem in the span of `X`, ascending, as new rows."""
        H = projection(self.space, self.A, X)
        G = gram(self.space, X, X) if self.M is None else projection(self.space, self.M, X)
        try:
            values, Y = scipy.linalg.eigh(*((G, H) if self.buckling else (H, G)))
        except np.linalg.LinAlgError:
            raise NotPositiveDefiniteError(
                f"{'A' if self.buckling else 'M'} must be positive definite, or semidefinite with "
                f"at least {len(X)} finite eigenvalues; for an indefinite one, use eigs"
            ) from None
        if self.buckling:
            values = 1 / np.where(values == 0, 1e-300, values)
        ascending = np.argsort(values, kind="stable")
        rows = self.space.empty(len(X))
        rotate(X, Y[:, ascending], rows)
        return self.checked(rows, values[ascending])

    def schur_pairs(self, X: Array, T: Array, noise: Array, k: int) -> Pairs:
        """The first `k` pairs of a partial Schur form with vectors `X`, as new complex rows."""
        space = space_for(self.A, np.promote_types(X.dtype, np.complex64))
        rows = space.empty(k)
        rotate(X, schur_eigenvectors(T, noise)[:, :k], rows)
        for x in rows:
            space.scale(1 / (space.norm(x) or 1.0), x)
        return self.checked(rows)
