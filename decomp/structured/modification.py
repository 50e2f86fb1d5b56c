"""The eigenpairs of a Hermitian periodic matrix, as a rank-one change of a tridiagonal one."""

import numpy as np
from scipy.linalg import eigh_tridiagonal, get_lapack_funcs

from decomp.secular import rank_one_update
from decomp.structured.ring import Ring
from decomp.structured.sturm import EPS
from operators.runtime.memory import require_memory
from operators.runtime.threads import serial_blas
from operators.types import Array

_LEAF = 128


def _values_and_ends(a: Array, b: Array) -> tuple[Array, Array]:
    """The eigenvalues of a tridiagonal matrix, and the first and last rows of its vectors.

    Divide and conquer needs no other rows, so it takes O(n²) time and O(n) memory.
    """
    if len(a) <= _LEAF:
        values, Q = eigh_tridiagonal(a, b)
        return values, Q[[0, -1]]
    half, a = len(a) // 2, a.copy()
    a[half - 1 : half + 1] -= b[half - 1]
    top_values, top = _values_and_ends(a[:half], b[: half - 1])
    bottom_values, bottom = _values_and_ends(a[half:], b[half:])
    ends = np.zeros((2, len(a)))
    ends[0, :half], ends[1, half:] = top[0], bottom[1]
    poles, z = np.r_[top_values, bottom_values], np.r_[top[1], bottom[0]]
    return rank_one_update(poles, z, b[half - 1], ends)


def require_room_for_vectors(n: int, count: int, dtype: np.dtype) -> None:
    """Refuse `count` full sets of eigenvectors, and the work arrays, if they would not fit."""
    require_memory(
        (count + 4) * n * n * np.promote_types(dtype, np.float64).itemsize,
        f"all eigenvectors of order {n:,}",
        "ask for the values alone, or for a few pairs",
    )


class Modification:
    """``S = T + b·u·uᴴ`` with ``u = (twist, 0, ..., 0, 1)``; T is solved once, for any twist."""

    def __init__(self, ring: Ring, vectors: bool) -> None:
        self.ring, self.basis = ring, None
        a, b = ring.a.copy(), ring.b
        a[0] -= b[-1]
        a[-1] -= b[-1]
        if vectors:
            self.poles, Q = eigh_tridiagonal(a, b[:-1])
            self.ends, self.basis = Q[[0, -1]], ring.gauge[:, None] * Q
        else:
            with serial_blas:
                self.poles, self.ends = _values_and_ends(a, b[:-1])

    def pairs(self, factor: complex = 1) -> tuple[Array, Array]:
        """The values and vectors of the matrix, with its entry (0, n - 1) times `factor`."""
        z = self.ring.twist * factor * self.ends[0] + self.ends[1]
        values, vectors = rank_one_update(self.poles, z, self.ring.b[-1], self.basis)
        return values * self.ring.scale, vectors


def values_by_newton(ring: Ring, indices: Array) -> Array:
    """Chosen eigenvalues of S, as roots of ``ω(λ) = 1 + b·uᴴ(T - λ)⁻¹u``, in O(n) each.

    Value i lies between values i and i + 1 of T, where ω rises. If it has no root there, the
    value is one of T's own, and the bracket closes on that end.
    """
    a, b, n = ring.a.copy(), ring.b, len(ring.a)
    u = np.zeros(n, np.result_type(ring.twist, float))
    for end, entry in ((0, ring.twist), (-1, 1)):
        a[end] -= b[-1]
        u[end] += entry
    if not len(indices) or n == 1:
        return (a + b[-1] * abs(u) ** 2)[indices]
    wanted = indices[0], min(indices[-1] + 1, n - 1)
    poles = eigh_tridiagonal(a, b[:-1], True, "i", wanted, tol=EPS / 16)
    poles = np.append(poles, poles[-1] + 2 * b[-1])
    beside, (gtsv,) = b[:-1].astype(u.dtype), get_lapack_funcs(["gtsv"], [u])

    def root(low: float, high: float) -> float:
        x, moves = (low + high) / 2, [1.0, 1.0]
        while high - low > EPS / 4:
            *_, v, singular = gtsv(beside, a - x, beside, u)
            omega, slope = 1 + b[-1] * np.vdot(u, v).real, b[-1] * np.vdot(v, v).real
            if singular or not slope < np.inf:  # within rounding of the nearer end
                omega, slope = (-1.0 if x - low < high - x else 1.0), 0.0
            low, high = (low, x) if omega >= 0 else (x, high)
            # A step that overshoots a little closes the bracket from the other side.
            step = -omega / slope - np.copysign(EPS / 16, omega) if slope else 1.0
            if not (low < x + step < high and abs(step) < moves[-2] / 2):
                step = (low + high) / 2 - x
            x, moves = x + step, [moves[-1], abs(step)]
        return (low + high) / 2

    return np.sort([root(*poles[i : i + 2]) for i in indices - indices[0]])
