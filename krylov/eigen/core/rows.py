"""Operations on sets of long vectors, which are held as the rows of an array."""

from collections.abc import Iterator

import numpy as np

from operators.core.form import Form
from operators.core.space import VectorSpace
from operators.runtime.memory import require_memory
from operators.runtime.ranks import Together
from operators.types import Array

_STRIP_BYTES = 1 << 18  # a strip and its image stay in the second-level cache


def new_rows(space: VectorSpace, count: int) -> Array:
    """Room for `count` vectors, or an error if the machine has none."""
    size = count * space.length * space.dtype.itemsize
    with Together(space.comm):
        require_memory(size, f"a basis of {count:,} vectors", "lower k or ncv")
        return space.empty(count)


def rotate(V: Array, Q: Array, out: Array | None = None) -> None:
    """``out[j] = Σᵢ Q[i, j]·V[i]``; by default in place, with one strip of work space."""
    count, kept = Q.shape
    out = V if out is None else out
    if Q.dtype.kind == "f" and V.dtype.kind == out.dtype.kind == "c":
        V, out = V.view(V.real.dtype), out.view(out.real.dtype)
    mixing = np.ascontiguousarray(Q.T, out.dtype)
    width = max(256, _STRIP_BYTES // (max(count, 1) * V.itemsize))
    for first in range(0, V.shape[1], width):
        strip = slice(first, first + width)
        out[:kept, strip] = mixing @ V[:count, strip]


def gram(space: VectorSpace, X: Array, Y: Array) -> Array:
    """The inner products ``X[i]ᴴ·Y[j]``, summed by strips in double precision."""
    total: Array = np.zeros((len(X), len(Y)), space.scalar)
    width = max(256, _STRIP_BYTES // (max(len(X), 1) * X.itemsize))
    for first in range(0, space.length, width):
        strip = slice(first, first + width)
        total += X[:, strip].conj() @ Y[:, strip].T
    return space.reduce(total)


def apply_rows(A: Form, X: Array, out: Array) -> None:
    """``out[j] = A·X[j]``."""
    for x, y in zip(X, out, strict=True):
        A._apply(x, y)


def projection(space: VectorSpace, A: Form, X: Array) -> Array:
    """The inner products ``X[i]ᴴ·A·X[j]``, with one vector of work space."""
    H, y = np.empty((len(X), len(X)), space.scalar), space.empty()
    for j, x in enumerate(X):
        A._apply(x, y)
        H[:, j] = space.project(X, len(X), y)
    return H


def accumulate(space: VectorSpace, V: Array, C: Array, out: Array) -> None:
    """``out[j] += Σᵢ C[i, j]·V[i]``."""
    if len(out) <= 2:
        for column, y in zip(C.T, out, strict=True):
            space.combine(V, np.ascontiguousarray(column), y)
        return
    width = max(256, _STRIP_BYTES // (max(C.shape) * V.itemsize))
    for first in range(0, V.shape[1], width):
        strip = slice(first, first + width)
        out[:, strip] += C.T @ V[: len(C), strip]


def levels(values: Array) -> Iterator[tuple[Array, Array]]:
    """Ever fewer of the smallest values, each time with all the rest, as two arrays of places.

    The caller may correct the small values between two steps.
    """
    small = np.ones(len(values), bool)
    while (small := small & (abs(values) < 1e-3 * abs(values[small]).max())).any():
        yield np.flatnonzero(small), np.flatnonzero(~small)


def decouple(
    space: VectorSpace, A: Form, X: Array, left: Array, right: Array, values: Array
) -> None:
    """Take from `X` its traces of the vectors `right`, which A maps to `values` times `left`.

    A trace at the level of rounding ruins the residual of a far smaller value. It is measured
    after a product, which magnifies it, and each pass shrinks it by a rounding unit.
    """
    y = space.empty()
    for x in X:
        for _ in range(3):
            A._apply(x, y)
            x -= (space.project(left, len(left), y) / values).astype(x.dtype) @ right
