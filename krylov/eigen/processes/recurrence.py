"""The three-term Lanczos recurrence, in a fixed amount of memory however long it runs.

Its vectors lose their orthogonality, but the quadrature rules and the functions of A that it
gives stay valid (Druskin, Greenbaum and Knizhnerman, 1998).
"""

import math

import numpy as np
import scipy.linalg

from krylov.eigen.core.geometry import finite_norm
from krylov.eigen.core.rows import accumulate, new_rows
from operators.core.form import Form
from operators.core.space import VectorSpace
from operators.types import Array


class Recurrence:
    """``A·V = V·T + β·v·eᵀ`` for Hermitian A, with room for `capacity` vectors.

    The first vectors are kept, and the later ones take turns in a ring.
    """

    def __init__(self, A: Form, space: VectorSpace, capacity: int = 3) -> None:
        self.A, self.space, self.products = A, space, 0
        self._ring = min(max(capacity // 2, 3), 16)
        self._kept = max(capacity - self._ring, 2) if capacity > 3 else 0
        self._V = new_rows(space, self._kept + self._ring)

    def start(self, v: Array) -> None:
        """Begin afresh from `v`, which must not be zero."""
        self.norm = self.space.norm(v)
        self.space.assign(1 / self.norm, v, self._V[0])
        self.alpha: list[float] = []
        self.beta: list[float] = []

    def vector(self, j: int) -> Array:
        """Vector j, if it is one of the first or of the last three."""
        return self._V[j if j < self._kept else self._kept + (j - self._kept) % self._ring]

    @property
    def size(self) -> int:
        """The order of T."""
        return len(self.alpha)

    @property
    def exhausted(self) -> bool:
        """Whether the space is invariant, so that no step can follow."""
        return self.beta[-1:] == [0]

    def extend_to(self, size: int) -> None:
        """Take steps until T has this order."""
        space = self.space
        while (j := self.size) < size and not self.exhausted:
            v, w = self.vector(j), self.vector(j + 1)
            alpha = space.reduce(self.A._apply_dot(v, w)).real
            if j:
                space.axpby(-self.beta[-1], self.vector(j - 1), 1.0, w)
            beta = space.norm(w, space.axpby_square(-alpha, v, 1.0, w))
            if not beta < math.inf:
                finite_norm(space, w)
            if beta < np.finfo(space.dtype).tiny:
                beta = 0.0
            else:
                space.scale(1 / beta, w)
            self.alpha.append(alpha)
            self.beta.append(beta)
            self.products += 1

    def ritz(self) -> tuple[Array, Array]:
        """The eigenvalues of T, ascending, and its eigenvectors."""
        alpha, beta = np.array(self.alpha), np.array(self.beta[:-1])
        unit = 2.0 ** math.frexp(max(abs(alpha).max(), beta.max(initial=0)))[1]
        values, S = scipy.linalg.eigh_tridiagonal(alpha / unit, beta / unit, check_finite=False)
        return unit * values, S

    def combine(self, C: Array, out: Array) -> bool:
        """``out[j] += Σᵢ C[i, j]·vᵢ``, making again the vectors that were not kept.

        Returns whether they came out as before. If not, T is now that of the second pass.
        """
        size, first = self.size, self._kept
        if size < len(self._V):
            accumulate(self.space, self._V, C, out)
            return True
        accumulate(self.space, self._V, C[:first], out)
        before = self.alpha, self.beta
        self.alpha, self.beta = self.alpha[: first - 1], self.beta[: first - 1]
        for start in range(first, size, self._ring):
            block = C[start : start + self._ring]
            self.extend_to(start + len(block) - 1)
            accumulate(self.space, self._V[first:], block, out)
        self.extend_to(size)
        return (self.alpha, self.beta) == before
