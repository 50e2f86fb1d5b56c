"""Products of tall blocks with small matrices, fused by strips that stay in the cache."""

import numpy as np

from decomp.blas import at, lapack
from operators.jit import kernel, span
from operators.space import VectorSpace
from operators.threads import Parallel

Array = np.ndarray

_CHUNK, _STRIP = 2048, 128


@kernel
def _multiply(first: int, rows: int, U: Array, a: Array, keep: float, out: Array, to: int) -> None:
    """out[to:] = U[first:]·a + keep·out[to:], for this many rows."""
    k = len(a)
    lapack("gemm", "N", "N", k, rows, k, 1.0, a, k, at(U, first * k), k, keep, at(out, to * k), k)


@kernel
def _add_gram(first: int, rows: int, U: Array, V: Array, G: Array) -> None:
    k = len(G)
    lapack("gemm", "N", "C", k, k, rows, 1.0, at(V, first * k), k, at(U, first * k), k, 1.0, G, k)


@kernel
def _mix(first: int, rows: int, U: Array, a: Array, V: Array, b: Array, strip: Array) -> None:
    """V = U·a + V·b on one strip."""
    _multiply(first, rows, V, b, 0.0, strip, 0)
    _multiply(first, rows, U, a, 1.0, strip, 0)
    source, target, offset = strip.reshape(-1), V.reshape(-1), np.uintp(first * len(a))
    for i in span(0, rows * len(a)):
        target[offset + i] = source[i]


@Parallel
@kernel
def _gram(start: int, stop: int, U: Array, V: Array, partial: Array) -> None:
    for first in range(start, stop, _STRIP):
        _add_gram(first, min(_STRIP, stop - first), U, V, partial[start // _CHUNK])


@Parallel
@kernel
def _mix_and_gram(
    start: int, stop: int, U: Array, a: Array, V: Array, b: Array, partial: Array
) -> None:
    strip = np.empty((_STRIP, len(a)), V.dtype)
    for first in range(start, stop, _STRIP):
        rows = min(_STRIP, stop - first)
        _mix(first, rows, U, a, V, b, strip)
        _add_gram(first, rows, V, V, partial[start // _CHUNK])


@Parallel
@kernel
def _advance_and_mix(
    start: int, stop: int, X: Array, step: Array, U: Array, a: Array, V: Array, b: Array
) -> None:
    strip = np.empty((_STRIP, len(a)), V.dtype)
    for first in range(start, stop, _STRIP):
        rows = min(_STRIP, stop - first)
        _multiply(first, rows, V, step, 1.0, X, first)
        _mix(first, rows, U, a, V, b, strip)


class BlockSpace:
    """Blocks of k columns from a vector space, through which their inner products are summed."""

    def __init__(self, space: VectorSpace, k: int) -> None:
        self._space = space
        self._partial = np.empty((space.length // _CHUNK + 1, k, k), space.dtype)

    def empty(self) -> Array:
        """A new block."""
        k = self._partial.shape[1]
        return self._space.empty(k).reshape(self._space.length, k)

    def gram(self, U: Array, V: Array) -> Array:
        """Uᴴ·V."""
        return self._summed(_gram, U, V)

    def mix(self, U: Array, a: Array, V: Array, b: Array) -> Array:
        """V = U·a + V·b, returning Vᴴ·V."""
        return self._summed(_mix_and_gram, U, self._small(a), V, self._small(b))

    def advance(self, X: Array, step: Array, U: Array, a: Array, V: Array, b: Array) -> None:
        """X += V·step, and then V = U·a + V·b."""
        step, a, b = map(self._small, (step, a, b))
        _advance_and_mix.chunked(len(X), _CHUNK, X, step, U, a, V, b)

    def _small(self, a: Array) -> Array:
        return np.ascontiguousarray(a, self._space.dtype)

    def _summed(self, body: Parallel, *arguments: Array) -> Array:
        self._partial.fill(0)
        body.chunked(self._space.length, _CHUNK, *arguments, self._partial)
        return self._space.reduce(self._partial.sum(axis=0, dtype=self._space.scalar))
