"""The Lanczos process for a Hermitian matrix, in the inner product of a preconditioner."""

import math

from krylov.linear.kernels import sum_square
from krylov.linear.system import Array, System, unit_near
from krylov.reason import Reason
from operators.runtime.jit import abs2, kernel, span
from operators.runtime.overloads import inner
from operators.runtime.threads import Parallel


@Parallel
@kernel
def _next_vector(
    start: int,
    stop: int,
    weights: tuple[float, float, float],
    q: Array,
    u: Array,
    w: Array,
    z: Array,
) -> tuple[float, float]:
    """w = a·q + b·u + c·w, returning the real part of zᴴ·w, and ‖w‖²."""
    a, b, c = weights
    overlap, square = 0.0, 0.0
    for i in span(start, stop):
        w[i] = a * q[i] + b * u[i] + c * w[i]
        overlap += inner(z[i], w[i]).real
        square += abs2(w[i])
    return overlap, square


class Lanczos:
    """Builds ``A·Z = V·T`` with tridiagonal T, where Z = M·V and Zᴴ·V = I.

    No pass is spent on normalizing: the newest column of V is ``u / beta``, and that of Z is
    ``weight·z``. After a `step`, `previous_u` and the like describe the column before.
    """

    def __init__(self, system: System) -> None:
        self._system, space = system, system.space
        self._q, self._second = space.empty(), space.empty()
        self._preconditioned = (space.empty(), space.empty()) if system.M else None

    def start(self, r: Array) -> Reason | None:
        """Begin from `r`, whose storage is taken over."""
        M, space = self._system.M, self._system.space
        self.u, self.previous_u = r, self._second
        self.z, self.previous_z = self._preconditioned or (self.u, self.previous_u)
        self.previous_u.fill(0)
        self.beta, self.weight, self._overlap = math.inf, 0.0, 0.0
        rho = (M.with_dot(r, self.z) if M else space.dot(r, r)).real
        # Rescaling M by this makes the square roots blind to its sign and to powers of two.
        self._factor = math.copysign(1 / unit_near(rho), rho) if M else 1.0
        return self._accept(rho) if rho else Reason.INDEFINITE_PRECONDITIONER

    def step(self) -> Reason | None:
        """Find `alpha` on the diagonal of T, the next vector, and `beta` beside the diagonal."""
        A, M, space = self._system.A, self._system.M, self._system.space
        u, z, w, beta, weight = self.u, self.z, self.previous_u, self.beta, self.weight
        back = beta / self.previous_beta
        # The overlap is what Paige's (1972) stabler order of operations would subtract.
        self.alpha = weight * (weight * A.with_dot(z, self._q).real - back * self._overlap)
        self._overlap, square = space.reduce(
            _next_vector(space.length, (weight, -self.alpha / beta, -back), self._q, u, w, z)
        )
        self.previous_u, self.u, self.previous_z, self.z = u, w, z, self.previous_z
        return self._accept(M.with_dot(w, self.z).real if M else square)

    def _accept(self, rho: float) -> Reason | None:
        if rho * self._factor < 0:
            return Reason.INDEFINITE_PRECONDITIONER
        self.previous_beta, self.previous_weight = self.beta, self.weight
        self.beta = self.above = math.sqrt(rho * self._factor)
        self.weight = self._factor / self.beta if self.beta else 0.0
        return None

    def norm(self, a: float, b: float) -> float:
        """The 2-norm of a times the previous column of V, plus b·beta times the newest."""
        space = self._system.space
        if self._system.M is None:
            return math.hypot(a, b * self.beta)
        a /= self.previous_beta
        return math.sqrt(space.reduce(sum_square(space.length, a, self.previous_u, b, self.u)))
