"""Measures of how good an ordering is."""

import numpy as np
from numpy.typing import ArrayLike

from operators.forms.permutation import Permutation
from operators.types import Array, MatrixLike
from reorder.elimination import analyze
from reorder.graph import adjacency, inverse_order


def bandwidth(A: MatrixLike, order: ArrayLike | None = None) -> int:
    """The greatest distance of a stored entry from the diagonal.

    A band factorization takes time in proportion to its square. Memory: a copy of the pattern.

    Parameters
    ----------
    A : square matrix with entries
    order : array of int, optional
        Measure ``A[order][:, order]``, without forming it.

    Examples
    --------
    >>> from krylov import operators, reorder
    >>> reorder.bandwidth(operators.gallery.poisson((5, 5)))
    5
    """
    return int(_reaches(A, order, "bandwidth").max(initial=0))


def profile(A: MatrixLike, order: ArrayLike | None = None) -> int:
    """The sum over the rows of A + Aᵀ of the distance from the first entry to the diagonal.

    This is what a skyline factorization stores below the diagonal. Memory: a copy of the
    pattern.

    Parameters
    ----------
    A : square matrix with entries
    order : array of int, optional
        Measure ``A[order][:, order]``, without forming it.

    Examples
    --------
    >>> from krylov import reorder
    >>> reorder.profile([[1, 0, 1], [0, 1, 0], [1, 0, 1]])
    2
    """
    return int(_reaches(A, order, "profile").sum())


def predicted_fill(A: MatrixLike, order: ArrayLike | None = None) -> int:
    """The number of entries in the Cholesky factor of the pattern of A + Aᵀ, diagonal included.

    Use it to compare orderings before factoring. The count is exact if nothing cancels, and
    bounds each of L and U in an LU without pivoting. Time and memory go with the entries of
    `A`, however large the factor is.

    Parameters
    ----------
    A : square matrix with entries
    order : array of int, optional
        Measure ``A[order][:, order]``, without forming it.

    Examples
    --------
    >>> from krylov import reorder
    >>> A = [[4, 1, 1], [1, 4, 0], [1, 0, 4]]
    >>> reorder.predicted_fill(A), reorder.predicted_fill(A, [2, 1, 0])
    (6, 5)
    """
    graph = adjacency(A, "predicted_fill")
    return int(analyze(graph, as_order(order, graph.size)).counts.sum())


def as_order(order: ArrayLike | None, n: int) -> Array:
    """A checked permutation of ``range(n)``; None stands for the natural order."""
    if order is None:
        return np.arange(n)
    order = Permutation(order).order
    if len(order) != n:
        raise ValueError(f"order has {len(order)} entries, but the matrix has {n} rows")
    return order


def _reaches(A: MatrixLike, order: ArrayLike | None, who: str) -> Array:
    """How far left of the diagonal each row with neighbours starts."""
    graph = adjacency(A, who)
    position = inverse_order(as_order(order, graph.size))
    rows = np.flatnonzero(graph.degrees)
    first = np.minimum.reduceat(position[graph.indices], graph.indptr[rows])
    return np.maximum(position[rows] - first, 0)
