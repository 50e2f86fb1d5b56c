"""The cost of the factor that nested dissection would give, without finding the order.

The top of the tree is dissected on a graph of patches, where a cut's edges stand for a separator.
One true separator, at the root, says how many rows go to an edge. Lower down only a few paths are
followed, each standing for its siblings (Knuth, 1975), and the pieces at their ends are ordered.
"""

from random import Random
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from operators.types import Array
from reorder.compression import WeightedGraph, dense_vertices, subgraph
from reorder.dissection.coarsening import merge_near_twins
from reorder.dissection.flow import SEPARATOR
from reorder.dissection.pieces import components, with_halo
from reorder.dissection.separator import (
    cut_edges,
    in_patches,
    refine,
    split_along,
    split_by_distance,
)
from reorder.elimination import analyze_weighted
from reorder.quotient_graph import eliminate

_FULL_LEVELS = 2
_LEVELS = 6


class FactorCost(NamedTuple):
    """Of a Cholesky factorization."""

    flops: float
    entries: float


def estimate_dissection(graph: WeightedGraph) -> FactorCost | None:
    """The cost for a large mesh, or None if it has no small first separator to go by."""
    dense = dense_vertices(graph)
    dense_rows = int(graph.weights[dense].sum())
    graph = merge_near_twins(subgraph(graph, ~dense) if dense_rows else graph).graph
    patches, patch = in_patches(graph)
    links = sp.csr_array(
        (patches.edge_weights, patches.indices, patches.indptr), shape=(patches.size,) * 2
    )
    degrees, random = links.sum(axis=1), Random(0)
    first_side = cut_edges(patches, random)
    first_cut = (1 - first_side) @ (links @ first_side)
    root = refine(graph, split_along(graph, patches, patch, first_side))
    if first_cut == 0 or root.cost > 0.2 * root.loads.sum():
        return None
    if len(graph.indices) < 8 * graph.size:  # perhaps a grid, whose best separators are diagonal
        found = components(graph, np.arange(graph.size))
        if len(found.starts) == 2:
            diagonal = split_by_distance(found.graph(0, graph.weights))
            root = min(root, diagonal, key=lambda split: split.cost)
    rows_per_edge = root.loads[SEPARATOR] / first_cut

    def cost(members: Array, inner: sp.csr_array, level: int) -> Array:
        """Of the patches `members`, whose links among themselves are `inner`."""
        weights = patches.weights[members]
        piece = WeightedGraph(
            inner.indptr.astype(np.int64), inner.indices.astype(np.uint32), weights, inner.data
        )
        side = cut_edges(piece, random) if level else first_side
        if level == _LEVELS or side.min() == side.max():
            return _leaf_cost(graph, np.flatnonzero(np.isin(patch, members)), dense_rows)
        halo = rows_per_edge * (degrees[members].sum() - inner.data.sum()) + dense_rows
        total = _columns_cost(halo + rows_per_edge * ((1 - side) @ (inner @ side)), halo)
        drawn = int(random.random() * weights.sum() < weights @ side)
        followed = (0, 1) if level < _FULL_LEVELS else (drawn,)
        for kept in (np.flatnonzero(side == s) for s in followed):
            stands_for = weights.sum() / weights[kept].sum() if len(followed) == 1 else 1
            total += stands_for * cost(members[kept], inner[kept][:, kept], level + 1)
        return total

    total = cost(np.arange(patches.size), links, 0) + _columns_cost(dense_rows, 0)
    return FactorCost(*total.tolist())


def _leaf_cost(graph: WeightedGraph, members: Array, dense_rows: int) -> Array:
    """The flops and entries of some vertices, in the order of minimum fill."""
    leaf, count = with_halo(graph, members, np.zeros(graph.size, np.int32)), len(members)
    order = np.append(eliminate(leaf, count, by_fill=True), np.arange(count, leaf.size))
    tree = analyze_weighted(leaf, order)
    own = tree.order < count
    longest = tree.counts[own] + float(dense_rows)
    return _columns_cost(longest, longest - leaf.weights[tree.order[own]])


def _columns_cost(longest: Array | float, below: Array | float) -> Array:
    """The flops and entries of columns with every length above `below`, up to `longest`."""
    return np.array([np.sum((longest + 0.5) ** p - (below + 0.5) ** p) / p for p in (3, 2)])
