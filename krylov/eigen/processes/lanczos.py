"""The Lanczos process (Lanczos, 1950), with a choice of reorthogonalization."""

import math

import numpy as np
import scipy.linalg

from krylov.eigen.core.geometry import Geometry, finite_norm, require_hermitian
from krylov.eigen.core.rows import new_rows, rotate
from krylov.eigen.core.schur import Order, Schur, hermitian_schur
from krylov.eigen.processes.arnoldi import Arnoldi
from operators.core.checks import require_choice
from operators.types import Array, MatrixLike, VectorLike


class _Bare:
    """The three-term recurrence alone. Subclasses keep the basis orthogonal to half precision."""

    def __init__(self, geometry: Geometry) -> None:
        self.geometry, self.eps = geometry, geometry.space.eps
        self.forget(0)

    def forget(self, size: int) -> None:
        """Drop what is known of the basis, which has been rotated and cut to `size`."""

    def needs_full_pass(self, V: Array, alpha: Array, beta: Array) -> bool:
        """Treat the new vector, the last row of `V`, or ask for a pass against all others."""
        return False


class _Partial(_Bare):
    """Simulates the loss of orthogonality by a recurrence of its own (Simon, 1984)."""

    def forget(self, size: int) -> None:
        self.previous, self.current = np.full(size, self.eps), np.full(size + 1, self.eps)
        self.owed = 2 if size else 0

    def needs_full_pass(self, V: Array, alpha: Array, beta: Array) -> bool:
        j, omega = len(alpha) - 1, self.current
        scale = abs(alpha).max() + 2 * abs(beta).max()
        omega[j] = 0  # the terms with the two unit inner products cancel
        drift = beta[:j] * omega[1:] + (alpha[:j] - alpha[j]) * omega[:j]
        if j:
            self.previous[j - 1] = 0
            drift[1:] += beta[: j - 1] * omega[: j - 1]
            drift -= beta[j - 1] * self.previous
        drift = np.append(drift, [0.0, 0.0])
        following = (drift + np.copysign(self.eps * scale, drift)) / max(beta[j], self.eps * scale)
        if not self.owed and abs(following).max() > math.sqrt(self.eps / (j + 1)):
            self.owed = 2  # both vectors that the recurrence goes on from must be clean
        full = self.owed > 0
        if full:
            self.owed -= 1
            following[:] = self.eps
        self.previous, self.current = omega, following
        return full


class _Selective(_Bare):
    """Orthogonalizes against the converged Ritz vectors alone (Parlett and Scott, 1979)."""

    def forget(self, size: int) -> None:
        self.values, self.vectors = np.empty(0), self.geometry.space.empty(0)
        self.owed = 2 if size else 0

    def needs_full_pass(self, V: Array, alpha: Array, beta: Array) -> bool:
        values, S = scipy.linalg.eigh_tridiagonal(alpha, beta[:-1])
        level = 10 * math.sqrt(self.eps) * abs(values).max()
        good = abs(beta[-1] * S[-1]) <= level
        if good.sum() != len(self.values) or (abs(values[good] - self.values) > level).any():
            self.values, self.vectors = values[good], new_rows(self.geometry.space, good.sum())
            rotate(V, S[:, good], self.vectors)
        self.geometry.subtract(self.vectors, V[-1])
        self.owed -= 1
        return self.owed >= 0


_POLICIES = {"full": None, "partial": _Partial, "selective": _Selective, "none": _Bare}


class Lanczos(Arnoldi):
    """The factorization ``A·V = V·T + f·eᵀ`` of a Hermitian operator, with T real tridiagonal.

    Use it to build methods of your own, such as quadrature or spectral densities; `eigsh`
    drives it for eigenvalues. Memory: ``size + 1`` vectors, and with "selective" one more for
    each converged Ritz value.

    Parameters
    ----------
    A, v0, seed
        As for `Arnoldi`.
    M : operator, optional
        The inner product, in which A must be self-adjoint, as ``M⁻¹K`` and `ShiftInvert` are.
    reorthogonalize : {"full", "partial", "selective", "none"}, optional
        "full" keeps V orthonormal to rounding. The next two do less work and keep half the
        digits of that, which leaves the eigenvalues of T fully accurate: "partial" makes a
        pass when a recurrence predicts the need, and "selective" works against converged Ritz
        vectors only. With "none", T gains false copies of converged eigenvalues.

    Attributes
    ----------
    size : int
    basis, matrix, residual : ndarray
        V, T and f.
    full_passes : int
        The steps that orthogonalized against the whole basis.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = np.diag([*np.linspace(0, 1, 99), 5])
    >>> process = krylov.Lanczos(A, reorthogonalize="partial").extend(30)
    >>> np.linalg.eigvalsh(process.matrix)[-2:].round(1)
    array([1., 5.])
    """

    _hermitian = True
    _policy: _Bare | None = None
    full_passes = 0

    def __init__(
        self,
        A: MatrixLike,
        v0: VectorLike | None = None,
        *,
        M: MatrixLike | None = None,
        reorthogonalize: str = "full",
        seed: int = 0,
    ) -> None:
        require_choice(reorthogonalize, _POLICIES, "reorthogonalize")
        super().__init__(A, v0, M=M, seed=seed)
        if M is None:
            require_hermitian(self._A, self._geometry.space, "A", "Lanczos", "Arnoldi")
        if policy := _POLICIES[reorthogonalize]:
            self._policy = policy(self._geometry)

    def _step(self, j: int) -> None:
        V, T = self._V, self._H
        self._A._apply(V[j], V[j + 1])
        T[:j, j] = T[j, :j]
        if self._policy is None or not self._short_step(j, self._policy):
            h, T[j + 1, j] = self._geometry.append(V, j + 1, recent=2)
            T[j, j] += h[j].real
            self.full_passes += 1
        self._note_norm(T[j + 1, j])

    def _short_step(self, j: int, policy: _Bare) -> bool:
        """The three-term recurrence; False if a full pass must finish the step."""
        geometry, V, T = self._geometry, self._V, self._H
        space, w = geometry.space, V[j + 1]
        finite_norm(space, w)
        if j:
            space.axpby(-T[j, j - 1], V[j - 1], 1.0, w)
        T[j, j] = geometry.subtract(V[j : j + 1], w)[0].real
        T[j + 1, j] = geometry.norm(w)
        alpha, beta = T.diagonal()[: j + 1], T.diagonal(-1)[: j + 1]
        if beta[j] <= math.sqrt(space.eps) * max(abs(alpha).max(), abs(beta).max()):
            policy.forget(j + 1)
            return False
        if policy.needs_full_pass(V[: j + 2], alpha, beta):
            return False
        T[j + 1, j] = geometry.norm(w)
        space.scale(1 / T[j + 1, j], w)
        return True

    def _shrink(self, size: int, shifts: Array) -> None:
        if shifts.imag.any():
            raise ValueError("the shifts of a Lanczos factorization must be real")
        super()._shrink(size, shifts)
        T = self._H[:size, :size]
        T[:] = np.tril(T) + np.tril(T, -1).T
        if self._policy is not None:
            self._policy.forget(size)

    def _ritz(self, order: Order) -> tuple[Schur, Array]:
        active = slice(self._locked, self.size)
        schur = hermitian_schur(self._H[active, active], order)
        return schur, abs(self._H[self.size, active] @ schur.Z)
