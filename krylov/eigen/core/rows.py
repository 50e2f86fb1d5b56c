"""Operations on sets of long vectors, which are held as the rows of an array."""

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
