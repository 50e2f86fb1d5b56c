"""Cheap estimates of the spectrum of M·A, for polynomial methods and smoothers."""

from typing import NamedTuple, TypeVar

import numpy as np

from operators.core.form import Form
from operators.core.space import VectorSpace, space_for
from operators.forms.diagonal import Diagonal, Identity
from precond.entries import unit_of

_Numbers = TypeVar("_Numbers", float, np.ndarray)


class Spectrum(NamedTuple):
    """The extreme Ritz values, which lie inside the spectrum, and a bound for the outer one.

    An eigenvalue lies within `error` of whichever of the two has the larger modulus.
    """

    low: float
    high: float
    error: float


def _start(A: Form, M: Form | None, seed: int) -> tuple[Form, VectorSpace, np.ndarray]:
    M = Identity(A.shape[0], A.dtype) if M is None else M
    space = space_for(A, np.result_type(A.dtype, M.dtype))
    r = space.empty()
    space.randomize(r, seed)
    return M, space, r


def _finite(coefficient: _Numbers) -> _Numbers:
    if not np.isfinite(coefficient).all():
        raise ValueError("the spectrum cannot be estimated: a product with A or M is not finite")
    return coefficient


def hermitian_spectrum(A: Form, M: Form | None = None, steps: int = 10, seed: int = 0) -> Spectrum:
    """The ends of the spectrum of M·A, for Hermitian A and definite M, by Lanczos.

    It takes `steps` products and four vectors. The recurrence is that of conjugate gradients,
    which takes no square root, so that a power of two in A or M changes no rounding error.
    """
    M, space, r = _start(A, M, seed)
    if isinstance(M, Diagonal) and space.length:
        # Give every eigenvector a like share of the start, however badly the rows are scaled.
        exponents = np.frexp(abs(M.data))[1]
        r *= np.ldexp(r.real.dtype.type(1), (exponents.min() - exponents) // 2)
    z, p, q = space.empty(), space.zeros(), space.empty()
    rho = first = _finite(space.reduce(M._apply_dot(r, z)).real)
    diagonal, beside, beta, pivot = [], [], 0.0, 0.0
    for _ in range(min(steps, space.size) if rho else 0):
        space.axpby(1.0, z, beta, p)
        carried, pivot = beta * pivot, _finite(space.reduce(A._apply_dot(p, q)).real / rho)
        diagonal.append(pivot + carried)
        if pivot == 0:
            beside.append(0.0)
            break
        space.axpby(-1 / pivot, q, 1.0, r)
        previous, rho = rho, _finite(space.reduce(M._apply_dot(r, z)).real)
        beta = rho / previous
        beside.append(abs(beta) ** 0.5 * pivot)
        if not rho / first > (100 * space.eps) ** 2:
            break
    if not diagonal:
        return Spectrum(0.0, 0.0, 0.0)
    T = np.diag(diagonal) + np.diag(beside[:-1], -1)
    unit = unit_of(T)
    values, vectors = np.linalg.eigh(T / unit)
    error = abs(beside[-1] * vectors[-1, np.argmax(abs(values))])
    return Spectrum(float(values[0]) * unit, float(values[-1]) * unit, float(error))


def ritz_values(A: Form, M: Form | None = None, steps: int = 10, seed: int = 0) -> np.ndarray:
    """Estimates of the outer eigenvalues of any M·A, by Arnoldi, in ``steps + 3`` vectors."""
    M, space, r = _start(A, M, seed)
    steps = min(steps, space.size)
    if steps == 0:
        return np.zeros(0, complex)
    V, H = space.empty(steps + 1), np.zeros((steps + 1, steps), space.scalar)
    space.assign(1 / space.norm(r), r, V[0])
    for j in range(steps):
        A._apply(V[j], r)
        M._apply(r, V[j + 1])
        if j == 0:
            unit = unit_of(np.array(_finite(space.norm(V[1]))))
        space.scale(1 / unit, V[j + 1])
        H[: j + 1, j], H[j + 1, j] = space.orthogonalize(V, j + 1, V[j + 1])
        if not H[j + 1, j].real > 100 * space.eps:
            break
        space.scale(1 / H[j + 1, j].real, V[j + 1])
    return np.linalg.eigvals(_finite(H[: j + 1, : j + 1])).astype(complex) * unit
