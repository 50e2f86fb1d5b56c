"""The vector space: every inner product and norm of an iterative method goes through it."""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from operators.core.form import Form
from operators.kernels import basis, basis_blocks, vectors
from operators.runtime.ranks import group_of
from operators.types import Array, Communicator, DTypeLike, Scalar

_ALIGNMENT = 64
_MARGIN = 128

Coefficient = Scalar | np.generic
Summed = TypeVar("Summed")
"""A number, a tuple of numbers or an array."""


class VectorSpace:
    """Vectors of one length and dtype, held whole by this process.

    A distributed space overrides `reduce` and sets `size`, `rank` and `comm`. A method with a
    fused kernel of its own calls ``space.reduce(kernel(space.length, ...))``.
    """

    rank = 0
    comm: Communicator | None = None

    def __init__(self, length: int, dtype: DTypeLike) -> None:
        self.length = length
        self.size = length  # over all ranks
        self.dtype: np.dtype = np.dtype(dtype)
        self.eps = 2.0**-23 if self.dtype.char in "fF" else 2.0**-52
        self.scalar = np.dtype(complex if self.dtype.kind == "c" else float)
        # In a small solve, calling these costs as much as their arithmetic.
        self._axpby, self._advance = vectors.axpby.over(length), vectors.advance.over(length)

    def reduce(self, partial: Summed) -> Summed:
        """Sum a number, a tuple of numbers or an array over all ranks."""
        return partial

    def start_reduce(self, partial: Summed) -> Callable[[], Summed]:
        """Begin `reduce` without waiting; the function returned waits, and gives the sum."""
        return lambda: partial

    def empty(self, *leading: int) -> Array:
        """A new vector, or with a count, a basis with that many rows."""
        if self.length < 512:
            # A kernel takes its scalar loop, and so sums in another order, if two arrays start
            # close together. Margins keep the heap's layout from deciding that.
            count = math.prod(leading) * self.length
            padded = np.empty(count + 2 * _MARGIN, self.dtype)
            return padded[_MARGIN : _MARGIN + count].reshape(*leading, self.length)
        # Vector loads that straddle cache lines cost up to twice as much.
        size = math.prod(leading) * self.length * self.dtype.itemsize
        raw = np.empty(size + _ALIGNMENT, np.uint8)
        skip = -raw.__array_interface__["data"][0] % _ALIGNMENT
        return np.ndarray((*leading, self.length), self.dtype, raw.data, skip)

    def zeros(self, *leading: int) -> Array:
        """The same, set to zero."""
        x = self.empty(*leading)
        x.fill(0)
        return x

    def randomize(self, x: Array, seed: int) -> None:
        """Fill `x` with normal numbers that depend on `seed` alone."""
        parts = x.view(x.real.dtype)
        np.random.default_rng([seed, self.rank]).standard_normal(out=parts, dtype=parts.dtype)

    def dot(self, x: Array, y: Array) -> Any:
        """xᴴ·y: a float in a real space, and complex otherwise."""
        return self.reduce(vectors.dot(self.length, x, y))

    def dot_and_square(self, x: Array, y: Array) -> tuple[Any, float]:
        """xᴴ·y and ‖x‖² in one pass."""
        return self.reduce(vectors.dot_and_square(self.length, x, y))

    def norm(self, x: Array, square: float | None = None) -> float:
        """‖x‖₂, free of overflow and underflow. Pass `square` if a kernel has summed it."""
        if square is None:
            square = self.reduce(vectors.scaled_square(len(x), 1.0, x))
        if 1e-200 < square < math.inf:
            return math.sqrt(square)
        alpha = 2.0**600 if square < 1 else 2.0**-600
        return math.sqrt(self.reduce(vectors.scaled_square(len(x), alpha, x))) / alpha

    def scale(self, alpha: Coefficient, x: Array) -> None:
        """x = alpha·x."""
        vectors.scale(self.length, alpha, x)

    def assign(self, alpha: Coefficient, x: Array, y: Array) -> None:
        """y = alpha·x."""
        vectors.assign(self.length, alpha, x, y)

    def axpby(self, alpha: Coefficient, x: Array, beta: Coefficient, y: Array) -> None:
        """y = alpha·x + beta·y."""
        self._axpby(alpha, x, beta, y)

    def axpby_square(self, alpha: Coefficient, x: Array, beta: Coefficient, y: Array) -> float:
        """y = alpha·x + beta·y, returning ‖y‖²."""
        return self.reduce(vectors.axpby_square(self.length, alpha, x, beta, y))

    def advance(self, alpha: Coefficient, p: Array, q: Array, x: Array, r: Array) -> float:
        """x += alpha·p and r -= alpha·q, returning ‖r‖²."""
        return self.reduce(self._advance(alpha, p, q, x, r))

    def _partial(self, *shape: int) -> Array:
        return np.empty((-(-self.length // basis.STRIP) or 1, *shape), self.scalar)

    def _total(self, partial: Array) -> Array:
        return self.reduce(partial[0] if len(partial) == 1 else partial.sum(axis=0))

    def project(self, V: Array, count: int, w: Array) -> Array:
        """The inner products ``V[j]ᴴ·w`` for j < count, in one pass and one reduction."""
        partial = self._partial(count)
        basis.project.chunked(self.length, basis.STRIP, V, w, partial)
        return self._total(partial)

    def combine(self, V: Array, h: Array, w: Array, sign: float = 1.0) -> None:
        """w += sign·Σ h[j]·V[j]."""
        basis.combine.chunked(self.length, basis.STRIP, V, h, sign, w)

    def project_block(self, V: Array, W: Array) -> Array:
        """Row k holds the inner products ``V[j]ᴴ·W[k]``; one pass and one reduction in all."""
        partial = self._partial(len(W), len(V))
        basis_blocks.project.chunked(self.length, basis.STRIP, V, W, partial)
        return self._total(partial)

    def substitute(self, V: Array, S: Array, measure: bool = False) -> Array:
        """Change the last rows of V so that ``S·V`` gives them back, for a lower trapezoidal S.

        With `measure`, the same pass returns `project_block` of V and the new rows.
        """
        partial = self._partial(*S.shape)[: None if measure else 0]
        basis_blocks.substitute.chunked(self.length, basis.STRIP, V, S, partial)
        return self._total(partial) if measure else partial

    def orthogonalize(
        self, V: Array, count: int, w: Array, tolerance: float = 0.0
    ) -> tuple[Array, float]:
        """Remove from `w` its parts along the orthonormal ``V[:count]``, in two reductions.

        Returns those parts and the norm of what is left. Classical Gram-Schmidt measures its
        own error in the pass that subtracts, and takes a third pass only if that error is
        above `tolerance` times the norm. The norm is 0 if nothing but rounding is left.
        """
        h = self.project(V, count, w)
        partial = self._partial(count + 1)
        basis.subtract_and_project.chunked(self.length, basis.STRIP, V, h, w, partial)
        total = self._total(partial)
        error, square = total[:count], float(total[count].real)
        error_square = float(np.vdot(error, error).real)
        if not error_square > max(tolerance, self.eps) ** 2 * square:
            return h, math.sqrt(square)
        self.combine(V, error, w, -1.0)
        h += error
        if error_square < 0.5 * square:
            return h, math.sqrt(square - error_square)
        # "Twice is enough" (Parlett, 1980): a second large cancellation means dependence, unless
        # the basis was only orthogonal to the `tolerance` and more than rounding is left.
        if not tolerance or not self.norm(w) > 16 * self.eps * math.sqrt(np.vdot(h, h).real):
            return h, 0.0
        error, norm = self.orthogonalize(V, count, w)
        return h + error, norm


class DistributedSpace(VectorSpace):
    """A `VectorSpace` whose inner products are summed over the ranks of `comm`."""

    def __init__(self, length: int, dtype: DTypeLike, comm: Communicator) -> None:
        super().__init__(length, dtype)
        self.comm, self._group = comm, group_of(comm)
        self.rank = self._group.rank
        self.size = self.reduce(int(length))

    def reduce(self, partial: Summed) -> Summed:
        return self.start_reduce(partial)()

    def start_reduce(self, partial: Summed) -> Callable[[], Summed]:
        if isinstance(partial, np.ndarray):
            entries = self._group.start_sum(partial.reshape(-1), partial.dtype)
            return lambda: cast(Summed, entries().reshape(partial.shape))
        terms: tuple = partial if isinstance(partial, tuple) else (partial,)
        kinds = [_kind(term) for term in terms]
        sums = self._group.start_sum(terms, complex if complex in kinds else float)

        def finish() -> Summed:
            pairs = zip(kinds, sums().tolist(), strict=True)
            totals = tuple(total if kind is complex else kind(total.real) for kind, total in pairs)
            return cast(Summed, totals if terms is partial else totals[0])

        return finish


def _kind(number: object) -> type:
    if isinstance(number, complex | np.complexfloating):
        return complex
    return int if isinstance(number, int | np.integer) else float


def space_for(A: Form, dtype: DTypeLike, axis: int = 0) -> VectorSpace:
    """The space of the results of `A` (axis 0) or of its arguments (axis 1)."""
    if A.comm is None:
        return VectorSpace(A.shape[axis], dtype)
    return DistributedSpace(A.shape[axis], dtype, A.comm)
