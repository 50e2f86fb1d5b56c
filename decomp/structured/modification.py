"""All eigenpairs of a Hermitian periodic matrix, as a rank-one change of a tridiagonal one."""

import numpy as np
from scipy.linalg import eigh_tridiagonal

from decomp.secular import rank_one_update
from decomp.structured.ring import Ring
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
