"""Fused products of tall real blocks with small square matrices.

Each is compiled for the length of the tuple `width`, and adds its chunk's part of a Gram matrix to
a row of `partial`.
"""

from typing import NamedTuple

import numpy as np

from operators.runtime.jit import scalar_kernel, span
from operators.runtime.lanes import (
    add_outer,
    add_product,
    add_row,
    load_square,
    store,
    zero_row,
)
from operators.runtime.threads import Parallel
from operators.types import Array

CHUNK = 2048


class Rows(NamedTuple):
    """A real matrix in compressed rows."""

    indptr: Array
    indices: Array
    data: Array


class Term(NamedTuple):
    """A tall block, and a small square matrix of coefficients."""

    block: Array
    coefficients: Array


@Parallel
@scalar_kernel
def gram(start: int, stop: int, U: Array, V: Array, partial: Array, width: tuple) -> None:
    """Uᵀ·V."""
    own = partial[start // CHUNK]
    G = load_square(own, width)
    for i in range(start, stop):
        G = add_outer(G, U, i, add_row(zero_row(V, width), 1.0, V, i))
    store(own, 0, G)


@Parallel
@scalar_kernel
def multiply(
    start: int, stop: int, A: Rows, U: Array, V: Array, partial: Array, width: tuple
) -> None:
    """V = A·U for a real A in compressed rows, and Uᵀ·V."""
    indptr, indices, data = A
    own = partial[start // CHUNK]
    G = load_square(own, width)
    for i in span(start, stop):
        row = zero_row(V, width)
        for k in span(indptr[i], indptr[i + np.uintp(1)]):
            row = add_row(row, data[k], U, indices[k])
        store(V, i, row)
        G = add_outer(G, U, i, row)
    store(own, 0, G)


@Parallel
@scalar_kernel
def mix(start: int, stop: int, Ua: Term, Vb: Term, partial: Array, width: tuple) -> None:
    """V = U·a + V·b, and Vᵀ·V."""
    (U, a), (V, b) = Ua, Vb
    own = partial[start // CHUNK]
    G, first, second = load_square(own, width), load_square(a, width), load_square(b, width)
    for i in range(start, stop):
        row = add_product(add_product(zero_row(V, width), U, i, first), V, i, second)
        store(V, i, row)
        G = add_outer(G, V, i, row)
    store(own, 0, G)


@Parallel
@scalar_kernel
def advance(start: int, stop: int, Xc: Term, Ua: Term, Vb: Term, width: tuple) -> None:
    """X += V·c, and then V = U·a + V·b."""
    (X, c), (U, a), (V, b) = Xc, Ua, Vb
    step, first, second = load_square(c, width), load_square(a, width), load_square(b, width)
    zero = zero_row(V, width)
    for i in range(start, stop):
        store(X, i, add_row(add_product(zero, V, i, step), 1.0, X, i))
        store(V, i, add_product(add_product(zero, U, i, first), V, i, second))
