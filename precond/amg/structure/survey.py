"""What a sample of rows tells about a matrix, at next to no cost."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from operators.types import Array
from precond.amg.blocks import stored_in

_LONG_ROWS = 12
_DRAWN = 2000  # rows, among which the long ones are sought: a vertex may be 1 of 27 nodes
_SHORTEST = 7.5  # entries in a mean row; finite differences and linear triangles have fewer
_HUB = 20  # times the mean length; no finite element has such a row


class Survey(NamedTuple):
    """The unknowns at a node, the layout they follow if any, and whether rows lie within others.

    `stride` is the distance between the unknowns of a node, or 0 if it varies.
    """

    size: int = 1
    stride: int = 1
    nested: bool = False


def drawn(n: int, count: int = _DRAWN) -> Array:
    """Some of ``range(n)``, the same each time."""
    return np.unique(np.random.default_rng(0).integers(n or 1, size=count if n else 0))


def misfit(rows: sp.csr_array, vector: Array) -> float:
    """How far a typical one of these rows is from annihilating a vector, from 0 to 1."""
    bound = abs(rows) @ abs(vector)
    return (
        float(np.quantile(abs(rows @ vector)[bound > 0] / bound[bound > 0], 0.3))
        if bound.any()
        else 1.0
    )


def _lengths(A: sp.csr_array, rows: Array) -> Array:
    return A.indptr[rows + 1] - A.indptr[rows]


def _shared_columns(A: sp.csr_array, i: int) -> tuple[Array, Array, Array]:
    """The rows near row i, their lengths, and how many columns each shares with it."""
    columns = A.indices[A.indptr[i] : A.indptr[i + 1]]
    entries, _ = stored_in(A.indptr, columns)
    rows, shared = np.unique(A.indices[entries], return_counts=True)
    lengths = _lengths(A, rows)
    return rows, lengths, np.minimum(shared, lengths)


def _ranked(A: sp.csr_array, i: int, count: int) -> tuple[Array, Array, int]:
    """The rows most like row i, the share of columns in common, and how many lie within it."""
    rows, lengths, shared = _shared_columns(A, i)
    own = A.indptr[i + 1] - A.indptr[i]
    likeness = shared / (own + lengths - shared)
    best = np.argsort(-likeness, kind="stable")[:count]
    within = np.count_nonzero((shared >= 0.7 * lengths) & (4 * lengths <= 3 * own) & (lengths > 2))
    alike, shares = np.full(count, -1), np.full(count, 0.01)
    alike[: len(best)], shares[: len(best)] = rows[best], np.maximum(likeness[best], 0.01)
    return alike, shares, int(within)


def survey(A: sp.csr_array, largest: int) -> Survey:
    """Look at the longest rows, which belong to vertices if the basis has a high order.

    The rows of a node are more like each other than like any other row, even when the assembler
    has dropped zeros. Nodes have at most `largest` unknowns.
    """
    n = A.shape[0]
    if A.nnz <= _SHORTEST * n:
        return Survey()
    rows = np.random.default_rng(0).permutation(drawn(n))
    lengths = _lengths(A, rows)
    if lengths.max() > _HUB * A.nnz / n:
        return Survey()
    rows = rows[np.argsort(-lengths, kind="stable")[: min(_LONG_ROWS, len(rows) // 40 + 3)]]
    alike, shares, within = map(
        np.array, zip(*(_ranked(A, i, largest + 1) for i in rows), strict=True)
    )
    nested = bool(np.median(within) >= 4)
    gaps = np.median(shares[:, 1:-1] / shares[:, 2:], axis=0)
    for size in (2 + np.argsort(-gaps, kind="stable")[: np.count_nonzero(gaps > 1.1)]).tolist():
        nodes = np.sort(alike[:, :size])
        others = np.where(nodes[:, 0] == rows, nodes[:, 1], nodes[:, 0])
        if np.median(shares[:, size - 1]) >= 0.35 and others.min() >= 0:
            closed = (np.sort([_ranked(A, j, size)[0] for j in others]) == nodes).all(axis=1)
            # A scalar row beside the boundary is most like the short one there, which it contains.
            least = _lengths(A, nodes).min(axis=1) / _lengths(A, rows)
            closed &= (least > 0.75) | (shares[:, size - 1] < least)
            if closed.mean() >= 0.55:
                return Survey(size, _stride(A, nodes[closed]), nested)
    return Survey(nested=nested)


def _stride(A: sp.csr_array, nodes: Array) -> int:
    """The distance between the unknowns of every node, or 0, given the unknowns of a few."""
    n, size = A.shape[0], nodes.shape[1]
    if n % size == 0:
        if (nodes == nodes[:, :1] // size * size + np.arange(size)).all() and _aligned(A, size):
            return 1
        if (np.diff(nodes) == n // size).all():
            return n // size
    return 0


def _aligned(A: sp.csr_array, size: int) -> bool:
    """Whether runs of equal rows start at multiples of `size`, as they do if no node lacks one."""
    starts, lengths = A.indptr[:-1], np.diff(A.indptr)
    marks = [lengths, *(A.indices.take(starts + lengths * k // 4, mode="clip") for k in range(4))]
    same = np.logical_and.reduce([mark == np.roll(mark, -1) for mark in marks]).reshape(-1, size)
    straddling = same[:, -1] & ~same[:, :-1].all(axis=1)
    return bool(straddling.mean() < 0.001)
