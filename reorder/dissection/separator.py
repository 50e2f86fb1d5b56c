"""Small separators of a connected graph: rough ones, and their refinement."""

import math
from random import Random
from typing import NamedTuple

import numpy as np

from operators.runtime.jit import kernel, span
from operators.types import Array
from reorder.compression import WeightedGraph
from reorder.dissection.coarsening import contract, group_in_pairs, group_in_patches
from reorder.dissection.edge_cut import improve_cut
from reorder.dissection.flow import SEPARATOR, lightest_separator
from reorder.dissection.pieces import components, distances

_PATCH = 24  # neighbours that a vertex takes into its patch, at most
_FEWEST_PATCHES = 1000  # small graphs get small patches, which a cut can follow more closely
_COARSEST = 80  # vertices
_STARTS = 4  # of a cut through the coarsest graph
_CUT_SHARE = 0.45  # of the weight, that a cut leaves on each side
_LEAST_SHARE = 0.3  # and that a flow leaves
_REACH = 12  # the depth of a band, times the root of the mean degree
_HUB = 8  # times the mean degree
_MOST_FLOWS = 6
_SEARCHED = 0.2  # the share of the graph in bands, after which no flow follows
_LEAST_GAIN = 0.02  # of a flow, for another to follow


class Split(NamedTuple):
    """Two sides, and a separator between them."""

    side: Array
    """0, 1 or `SEPARATOR` for each vertex."""
    loads: Array
    """The weights of the three."""

    @property
    def cost(self) -> float:
        """The separator's weight, raised for a lack of balance; infinite if a side is empty."""
        left, right, separator = self.loads.tolist()
        if left == 0 or right == 0:
            return math.inf
        return separator * (left + right + separator) ** 2 / (4 * left * right)


def in_patches(graph: WeightedGraph) -> tuple[WeightedGraph, Array]:
    """The graph of patches, each a vertex and some neighbours, and the patch of each vertex."""
    patch = np.empty(graph.size, np.int32)
    count = group_in_patches(graph, max(1, min(_PATCH, graph.size // _FEWEST_PATCHES)), patch)
    return contract(graph, patch, count), patch


def split_along(
    graph: WeightedGraph, patches: WeightedGraph, patch: Array, coarse_side: Array
) -> Split:
    """A rough split, along a cut through the graph of patches."""
    side = coarse_side[patch]
    _mark_border(graph, patches, patch, coarse_side, side)
    return _weighed(graph, side)


def split_by_distance(graph: WeightedGraph) -> Split:
    """A rough split, at one distance from the last vertex of a graph numbered breadth first.

    On a grid with 5 or 7 points this finds the diagonal separators, which cut more edges than
    the straight ones but hold fewer vertices.
    """
    n = graph.size
    distance = np.full(n, -1, np.int32)
    distances(graph, n - 1, np.empty(n, np.uint32), distance)
    widths = np.bincount(distance, graph.weights)
    before = np.cumsum(widths) - widths
    after = widths.sum() - before - widths
    balanced = np.minimum(before, after) >= _LEAST_SHARE * widths.sum()
    level = np.argmax(before * after / widths * np.where(balanced, 1, 0.1))
    sides = (np.arange(len(widths)) > level).astype(np.int8)
    sides[level] = SEPARATOR
    return _weighed(graph, sides[distance])


def split_at_hubs(graph: WeightedGraph) -> Split | None:
    """A split by the vertices of far more than the mean degree, if there are any.

    In a circuit a few of them can hold together parts that no cut of few edges would divide.
    """
    ordinary = np.diff(graph.indptr) <= _HUB * len(graph.indices) / graph.size
    if ordinary.all():
        return None
    found = components(graph, np.flatnonzero(ordinary))
    middle = found.starts[np.argmin(abs(2 * found.starts - len(found.vertices)))]
    side = np.full(graph.size, SEPARATOR, np.int8)
    side[found.vertices] = np.arange(len(found.vertices)) >= middle
    return _weighed(graph, side)


def refine(graph: WeightedGraph, split: Split, thorough: bool = False) -> Split:
    """Move to the lightest separator nearby, and again while that is cheap and gains much.

    With `thorough`, the gain alone decides.
    """
    # An edge of a graph with many neighbours spans a whole element, and of a sparser one less.
    depth = max(2, round(_REACH * math.sqrt(graph.size / len(graph.indices))))
    searched = 0.0
    for turn in range(_MOST_FLOWS):
        searched += 2 * depth * split.loads[SEPARATOR] / split.loads.sum()
        room = split.loads[:2] - int(_LEAST_SHARE * split.loads.sum())
        heavier = int(room[1] > room[0])
        moved = _weighed(graph, lightest_separator(graph, split.side, room, depth, heavier))
        settled = moved.cost >= (1 - _LEAST_GAIN) * split.cost
        if moved.cost < split.cost:
            split = moved
        if (settled and turn > 0) or (searched > _SEARCHED and not thorough):
            break
    return split


def cut_edges(graph: WeightedGraph, random: Random) -> Array:
    """The sides of a cut that is found on a coarser graph, and improved on this one."""
    n = graph.size
    if n > _COARSEST:
        group, heaviest = np.empty(n, np.int32), 2 * int(graph.weights.sum()) // _COARSEST
        count = group_in_pairs(graph, heaviest, int(random.random() * n), group)
        if count < 0.9 * n:
            side = cut_edges(contract(graph, group, count), random)[group]
            improve_cut(graph, side, 30 + n // 100, _CUT_SHARE)
            return side
    sides = np.zeros((_STARTS, n), np.int8)
    for side in sides:
        side[int(random.random() * n)] = 1
    return min(sides, key=lambda side: improve_cut(graph, side, 10, _CUT_SHARE))


def _weighed(graph: WeightedGraph, side: Array) -> Split:
    loads = np.empty(3, np.int64)
    _weigh(graph.weights, side, loads)
    return Split(side, loads)


@kernel
def _weigh(weights: Array, side: Array, loads: Array) -> None:
    right = separator = total = 0
    for v in range(len(side)):
        total += weights[v]
        right += weights[v] * (side[v] == 1)
        separator += weights[v] * (side[v] == SEPARATOR)
    loads[0], loads[1], loads[SEPARATOR] = total - right - separator, right, separator


@kernel
def _mark_border(
    graph: WeightedGraph, patches: WeightedGraph, patch: Array, coarse_side: Array, side: Array
) -> None:
    """Make a separator of the vertices on side 0 that have a neighbour on side 1."""
    on_border = np.zeros(len(coarse_side), np.int32)
    for c in range(len(coarse_side)):
        if coarse_side[c] == 0:
            for k in span(patches.indptr[c], patches.indptr[c + 1]):
                on_border[c] |= coarse_side[patches.indices[k]]
    for v in range(len(side)):
        if on_border[patch[v]]:
            for k in span(graph.indptr[v], graph.indptr[v + 1]):
                if side[graph.indices[k]] == 1:
                    side[v] = SEPARATOR
                    break
