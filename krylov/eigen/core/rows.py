"""Operations on sets of long vectors, which are held as the rows of an array."""

from collections.abc import Iterator

import numpy as np

from krylov.eigen.core.counted import block_room
from krylov.eigen.core.sparse_blocks import WIDTHS, copy_across
from operators.core.form import Form
from operators.core.space import VectorSpace
from operators.runtime.blas import at, lapack
from operators.runtime.jit import kernel, span
from operators.runtime.memory import require_memory
from operators.runtime.ranks import Together
from operators.runtime.threads import Parallel, serial_blas
from operators.types import Array

_STRIP_BYTES = 1 << 18  # a strip and its image stay in the second-level cache
_THREADED = 1 << 20  # entries of a basis, from which threads repay their kernels


def new_rows(space: VectorSpace, count: int) -> Array:
    """Room for `count` vectors, or an error if the machine has none."""
    size = count * space.length * space.dtype.itemsize
    with Together(space.comm):
        require_memory(size, f"a basis of {count:,} vectors", "lower k or ncv")
        return space.empty(count)


@Parallel
@kernel
def _rotate(start: int, stop: int, V: Array, mixing: Array, out: Array) -> None:
    (kept, count), m, n = mixing.shape, stop - start, V.shape[1]
    strip = np.empty((kept, m), V.dtype)
    lapack("gemm", "N", "N", m, kept, count, 1.0, at(V, start), n, mixing, count, 0.0, strip, m)
    for j in range(kept):
        source, target = strip[j], out[j, start:stop]
        for i in span(0, m):
            target[i] = source[i]


def rotate(V: Array, Q: Array, out: Array | None = None) -> None:
    """``out[j] = Σᵢ Q[i, j]·V[i]``; by default in place, with one strip of work space."""
    count, kept = Q.shape
    out = V if out is None else out
    if Q.dtype.kind == "f" and V.dtype.kind == out.dtype.kind == "c":
        V, out = V.view(V.real.dtype), out.view(out.real.dtype)
    mixing = np.ascontiguousarray(Q.T, out.dtype)
    width = max(256, _STRIP_BYTES // (max(count, 1) * V.itemsize))
    plain = V.dtype == out.dtype and V.flags.carray and out.flags.carray
    if plain and kept and count * V.shape[1] >= _THREADED:
        with serial_blas:
            _rotate.chunked(V.shape[1], width, V, mixing, out)
        return
    for first in range(0, V.shape[1], width):
        strip = slice(first, first + width)
        out[:kept, strip] = mixing @ V[:count, strip]


def gram(space: VectorSpace, X: Array, Y: Array) -> Array:
    """The inner products ``X[i]ᴴ·Y[j]``, summed by strips in double precision."""
    threaded = space.size * len(X) >= _THREADED and space.comm is None
    if threaded and X.dtype == Y.dtype and X.flags.carray and Y.flags.carray:
        return space.project_block(X, Y).T
    total: Array = np.zeros((len(X), len(Y)), space.scalar)
    width = max(256, _STRIP_BYTES // (max(len(X), 1) * X.itemsize))
    for first in range(0, space.length, width):
        strip = slice(first, first + width)
        total += X[:, strip].conj() @ Y[:, strip].T
    return space.reduce(total)


def apply_rows(A: Form, X: Array, out: Array) -> None:
    """``out[j] = A·X[j]``."""
    done, room = 0, block_room(A) if len(X) >= WIDTHS[-1] else None
    for width in WIDTHS if room else ():
        while room and done + width <= len(X):
            source = room.block(0, X.shape[1], width, X.dtype)
            target = room.block(1, out.shape[1], width, X.dtype)
            copy_across(len(source), X[done : done + width], source, False)
            A._apply_block(source, target)
            copy_across(len(target), out[done : done + width], target, True)
            done += width
    for x, y in zip(X[done:], out[done:], strict=True):
        A._apply(x, y)


def _image_blocks(space: VectorSpace, A: Form, X: Array) -> Iterator[Array]:
    work = space.empty(WIDTHS[0] if block_room(A) else 1)
    for first in range(0, len(X), len(work)):
        rows = X[first : first + len(work)]
        if len(rows) == 1:
            A._apply(rows[0], work[0])
        else:
            apply_rows(A, rows, work[: len(rows)])
        yield work[: len(rows)]


def images(space: VectorSpace, A: Form, X: Array) -> Iterator[Array]:
    """``A·x`` for each row in turn, in work space that the next ones overwrite."""
    for block in _image_blocks(space, A, X):
        yield from block


def projection(space: VectorSpace, A: Form, X: Array, left: Array | None = None) -> Array:
    """The inner products ``left[i]ᴴ·A·X[j]``; by default `left` is `X`."""
    left = X if left is None else left
    parts = [
        space.project_block(left, Y) if len(Y) > 1 else space.project(left, len(left), Y[0])
        for Y in _image_blocks(space, A, X)
    ]
    return np.vstack(parts).T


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
