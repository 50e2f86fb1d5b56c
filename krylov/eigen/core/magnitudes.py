"""The sizes of a matrix's entries, which set the rounding of each row of a product."""

import functools
import math
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from krylov.eigen.core.geometry import finite_norm
from operators.algebra.transpose import Adjoint
from operators.core.form import Form
from operators.core.space import VectorSpace, space_for
from operators.forms.csr import CSR
from operators.runtime.ranks import group_of, on_any_rank
from operators.types import Array

_PROBES = 4
_SWEEPS = 60  # each halves the orders of magnitude that are left


def growths(A: Form, space: VectorSpace) -> list[float]:
    """The factors by which a few power steps lengthen a random vector."""
    x, y = space.empty(2)
    space.randomize(x, 0)
    length, factors = space.norm(x), []
    for _ in range(5):
        space.scale(1 / length, x)
        A._apply(x, y)
        factors.append(length := finite_norm(space, y))
        x, y = y, x
        if length < np.finfo(space.dtype).tiny:
            break
    return factors


def gathered(space: VectorSpace, numbers: Array) -> Array:
    """A few numbers from every rank, in one array."""
    if space.comm is None:
        return numbers
    return np.concatenate(group_of(space.comm).allgather(numbers))


def extremes(space: VectorSpace, sizes: Array) -> tuple[float, float]:
    """The least and the greatest of the positive `sizes` on all ranks; inf and 0 if none is."""
    local = [sizes.min(where=sizes > 0, initial=math.inf), sizes.max(initial=0.0)]
    ends = gathered(space, np.array(local, float))
    return float(ends[::2].min()), float(ends[1::2].max())


def smallest(space: VectorSpace, sizes: Array, count: int) -> float:
    """The largest among the `count` least of the positive `sizes` on all ranks."""
    least = np.sort(gathered(space, np.sort(sizes[sizes > 0])[:count]))
    return float(least[:count].max(initial=0.0))


def equilibrate(
    space: VectorSpace, times: Callable[[Array], Array], d: Array, free: Array, goal: float = 1.0
) -> Array:
    """`d`, changed where `free` until those rows of ``D·|A|·D`` are about `goal` (Ruiz, 2001)."""
    for _ in range(_SWEEPS):
        sizes = d * times(d) / goal
        sizes = np.where(free & (sizes > 0), sizes, 1.0)
        d = d / np.sqrt(sizes)
        if not on_any_rank(space.comm, bool((abs(np.log2(sizes)) > 3).any())):
            break
    return d


class Magnitudes:
    """``|A|``, from the entries of `given` if that is sparse, and else from products with `A`.

    If the entries of x get random weights, the terms of ``A·x`` no longer cancel, and each row
    comes out about as large as that of ``|A|·|x|``.
    """

    far_from_normal = False  # whether a power of A grows far less than A itself

    def __init__(self, given: Form, A: Form, dtype: np.dtype, norm: float | None = None) -> None:
        self.given, self.A, self.space = given, A, space_for(A, dtype)
        if norm is None:
            factors = growths(A, self.space)
            # The largest factor is seldom less than half of ‖A‖₂.
            norm, self.far_from_normal = max(factors), max(factors) > 100 * factors[-1] > 0
        self.norm = norm
        self.spread = self.space.eps**-0.2  # rows within this factor count as of one size

    @functools.cached_property
    def _entries(self) -> sp.csr_array | sp.csc_array | None:
        A = self.given.base if isinstance(self.given, Adjoint) else self.given
        if not isinstance(A, CSR):
            return None
        entries = sp.csr_array((abs(A.data), A.indices, A.indptr), shape=A.shape)
        return entries if A is self.given else entries.T

    def times(self, x: Array) -> Array:
        """``|A|·|x|``."""
        if self._entries is not None:
            return self._entries @ abs(x).astype(float, copy=False)
        rng = np.random.default_rng([1, self.space.rank])
        y, total = self.space.empty(), np.zeros(self.space.length)
        for _ in range(_PROBES):
            weights = rng.uniform(-0.5, 0.5, len(x))
            weights += np.copysign(0.25, weights)
            self.A._apply((abs(x) * weights).astype(y.dtype, copy=False), y)
            np.hypot(total, abs(y), out=total)
        return total

    @functools.cached_property
    def rows(self) -> Array:
        """The size of each row."""
        A = self.given
        if isinstance(A, CSR) and (A.indptr[1:] > A.indptr[:-1]).all():  # spares `_entries`
            return np.add.reduceat(abs(A.data), A.indptr[:-1], dtype=float)
        return self.times(np.ones(self.A.shape[1]))

    @functools.cached_property
    def unused(self) -> Array:
        """Which columns of a square matrix are zero; without entries, the rows stand in."""
        if self._entries is None:
            return self.rows == 0
        return np.ones(self.A.shape[0]) @ self._entries == 0

    @functools.cached_property
    def soft(self) -> float:
        """The norm if all rows are of one size, and else the size of the smallest kind of row."""
        least, largest = extremes(self.space, self.rows)
        if largest <= self.spread * least:
            return self.norm
        _, soft = extremes(self.space, self.rows[self.rows <= self.spread * least])
        return min(soft, self.norm)

    @property
    def uneven(self) -> bool:
        """Whether the norm overstates the rounding of some rows by far."""
        return self.soft < self.norm

    @functools.cached_property
    def stiffness(self) -> Array:
        """Each unknown's own scale: about the diagonal, for a definite matrix."""
        used = self.rows > 0
        start = 1 / np.sqrt(np.where(used, self.rows, self.norm or 1.0))
        return np.where(used, equilibrate(self.space, self.times, start, used) ** -2.0, 0.0)

    def level(self, count: int) -> float:
        """The least stiffness that `count` unknowns with a row that is not zero stay within."""
        return smallest(self.space, self.stiffness, count)

    def damping(self, count: int, least: float = 0.0) -> Array | None:
        """Weights up to 1 that level the rows far above `least` and the `count` softest, if any."""
        if not self.uneven or self.spread * (level := max(self.level(count), least)) >= self.norm:
            return None
        weights = 4 * level / np.maximum(self.stiffness, 4 * level)
        real = np.finfo(self.space.dtype)
        return np.maximum(weights, real.tiny).astype(real.dtype)
