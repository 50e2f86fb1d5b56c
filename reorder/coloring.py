"""Graph colouring, and the multicolour ordering that it gives."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from operators.core.checks import require_choice
from operators.runtime.jit import kernel, span
from operators.types import Array, MatrixLike
from reorder.graph import Graph, adjacency, inverse_order
from reorder.heap import pop, rise


@dataclass(frozen=True, eq=False)
class Coloring:
    """What `color` returns.

    Attributes
    ----------
    colors : ndarray
        The colour of each row, from 0 to ``count - 1``.
    order : ndarray
        The rows colour by colour, so that ``A[order][:, order]`` has a diagonal matrix as the
        diagonal block of each colour.
    count : int
        The number of colours.
    """

    colors: Array
    order: Array
    count: int


class _Reach(NamedTuple):
    """A graph, and the work space to list the vertices that must differ from one in colour."""

    indptr: Array
    indices: Array
    far: bool
    """Whether the neighbours' neighbours must differ too."""
    seen: Array
    near: Array


def color(A: MatrixLike, *, method: str = "greedy", distance: int = 1) -> Coloring:
    """Colour the rows with few colours, so that no entry joins two of the same colour.

    Rows of one colour can be relaxed or eliminated at once, as in red-black Gauss-Seidel.
    Memory: the pattern of A + Aᵀ and a few indices a row; "dsatur" adds a bit for each row
    and colour.

    Parameters
    ----------
    A : square matrix with entries
        Only the pattern of A + Aᵀ counts.
    method : {"greedy", "largest_first", "dsatur"}, optional
        Each row takes the lowest colour that it can. "greedy" visits the rows as they are
        numbered, and "largest_first" by falling degree. "dsatur" always takes the row whose
        neighbours show the most colours (Brélaz, 1979): it is the slowest, tends to need the
        fewest colours, and finds two wherever two are enough.
    distance : {1, 2}, optional
        With 2, rows that have a common neighbour differ too. Columns of one colour then share
        no row, so one product or finite difference reveals them all. The time grows with the
        sum of the squared degrees.

    Returns
    -------
    Coloring
        With `colors`, `order` and `count`.

    Examples
    --------
    >>> from krylov import operators, reorder
    >>> A = operators.gallery.poisson((6,))
    >>> reorder.color(A).order
    array([0, 2, 4, 1, 3, 5])
    >>> reorder.color(A, distance=2).colors
    array([0, 1, 2, 0, 1, 2])
    """
    require_choice(method, ("greedy", "largest_first", "dsatur"), "method")
    require_choice(
        int(distance) if isinstance(distance, np.integer) else distance, (1, 2), "distance"
    )
    graph = adjacency(A, "color")
    colors = _colors(graph, method, distance == 2)
    count = int(colors.max(initial=-1)) + 1
    # NumPy sorts narrow integers by radix.
    order = np.argsort(colors.astype(np.min_scalar_type(count)), kind="stable")
    return Coloring(colors, order, count)


def _colors(graph: Graph, method: str, far: bool) -> Array:
    n = graph.size
    colors, reach = np.full(n, -1), _Reach(*graph, far, np.full(n, -1), np.empty(n, np.intp))
    visits = np.arange(n)
    if method != "greedy":
        degrees = np.empty(n, np.intp)
        _count_near(reach._replace(seen=np.full(n, -1)), degrees)
        visits = np.argsort(-degrees, kind="stable")
    if method != "dsatur":
        _first_fit(reach, visits, np.full(n + 1, -1), colors)
        return colors
    slot = inverse_order(visits)
    key, shown, left = slot.astype(float), np.zeros((1, n), np.int64), n
    while left := _saturate(reach, visits, slot, key, left, shown, colors):
        shown = np.vstack([shown, np.zeros_like(shown)])
    return colors


@kernel
def _gather_near(reach: _Reach, v: int) -> int:
    """List the neighbours of v in `near`, and theirs too if `far`. Returns how many."""
    indptr, indices, far, seen, near = reach
    count = 0
    if not far:
        for k in span(indptr[v], indptr[v + 1]):
            near[np.uintp(count)] = indices[k]
            count += 1
        return count
    seen[v] = v
    for k in span(indptr[v], indptr[v + 1]):
        w = indices[k]
        for q in range(indptr[w] - 1, indptr[w + 1]):
            u = np.uintp(indices[np.uintp(q)] if q >= indptr[w] else w)
            near[np.uintp(count)] = u
            count += seen[u] != v
            seen[u] = v
    return count


@kernel
def _count_near(reach: _Reach, degrees: Array) -> None:
    for v in range(len(degrees)):
        degrees[v] = _gather_near(reach, v)


@kernel
def _first_fit(reach: _Reach, visits: Array, barred: Array, colors: Array) -> None:
    """Give each vertex in turn the lowest colour that none near it has."""
    for v in visits:
        for k in range(_gather_near(reach, v)):
            # The uncoloured write to the spare last place.
            barred[colors[np.uintp(reach.near[k])]] = v
        lowest = 0
        while barred[lowest] == v:
            lowest += 1
        colors[v] = lowest


@kernel
def _saturate(
    reach: _Reach, heap: Array, slot: Array, key: Array, left: int, shown: Array, colors: Array
) -> int:
    """Run DSATUR until `shown`, the bit sets of colours near each vertex, is too narrow.

    Returns the number of vertices left. A key is the rank by degree, less n for each colour.
    """
    while left:
        v, lowest = heap[0], 0
        while shown[lowest >> 6, v] >> (lowest & 63) & 1:
            lowest += 1
            if lowest == 64 * len(shown):
                return left
        colors[pop(heap, slot, key, left)] = lowest
        left -= 1
        word, bit = lowest >> 6, 1 << (lowest & 63)
        for k in range(_gather_near(reach, v)):
            w = reach.near[k]
            if slot[w] >= 0 and not shown[word, w] & bit:
                shown[word, w] |= bit
                key[w] -= len(key)
                rise(heap, slot, key, w, slot[w])
    return 0
