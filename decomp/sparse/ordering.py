"""The order of elimination: the user's, or the one that should give the quickest factor."""

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from operators.core.checks import require_choice
from operators.forms.csr import CSR
from operators.forms.permutation import Permutation
from operators.types import Array
from reorder.compression import Compressed, WeightedGraph, compress, dense_vertices, uncompressed
from reorder.cuthill_mckee import order_by_levels
from reorder.dissection.coarsening import contract
from reorder.dissection.recursion import Effort, dissect
from reorder.elimination import Elimination, analyze, analyze_compressed
from reorder.graph import Graph, inverse_order
from reorder.minimum_degree import order_by_degree

_NAMES = ("amd", "minimum_fill", "nested_dissection", "rcm", "natural")
_SMALL_BLOCK = 32
_LARGE_GRAPH = 300_000  # edges, counted both ways
_FLOPS_PER_EDGE = {"nested_dissection": 2e4, "minimum_fill": 2e4}
"""The work in a factorization above which each rival ordering is likely to repay its time."""
_LEAST_FLOPS = {"minimum_fill": 0.0, "nested_dissection": 1e9}
"""Below this much work a rival would not repay its fixed costs, such as compiling it."""


def cholesky_flops(tree: Elimination) -> float:
    """The additions and multiplications of a Cholesky factorization."""
    return float(np.square(tree.counts, dtype=float).sum())


def choose_order(
    graph: Graph, ordering: str | Permutation | ArrayLike | None, weight: float
) -> tuple[str, Elimination]:
    """The name and tree of an ordering, for a factorization `weight` times as dear as Cholesky."""
    if ordering is None:
        return _quickest(compress(uncompressed(graph)), weight)
    if isinstance(ordering, str):
        require_choice(ordering, _NAMES, "ordering")
        if ordering in ("rcm", "natural"):
            order = order_by_levels(graph) if ordering == "rcm" else np.arange(graph.size)
            return ordering, analyze(graph, order)
        return ordering, _tree(compress(uncompressed(graph)), ordering, Effort())
    order = (ordering if isinstance(ordering, Permutation) else Permutation(ordering)).order
    if len(order) != graph.size:
        raise ValueError(f"the ordering has {len(order)} indices, but {graph.size} are needed")
    return "given", analyze(graph, order)


def order_in_pairs(graph: Graph, first: Array, second: Array) -> tuple[str, Elimination]:
    """The default ordering, with each pair taken as one vertex (Duff and Pralet, 2005)."""
    leads = np.ones(graph.size, bool)
    leads[second] = False
    group = np.cumsum(leads, dtype=np.int32) - np.int32(1)
    group[second] = group[first]
    merged = contract(uncompressed(graph), group, graph.size - len(second))
    twins = compress(WeightedGraph(merged.indptr, merged.indices, merged.weights))
    name, tree = _quickest(Compressed(twins.graph, twins.vertex_of[group]), 1.0)
    # Each pair's rows must be side by side, and its columns may be shorter than their union.
    pair_place = np.empty(merged.size, np.intp)
    pair_place[group[leads]] = inverse_order(tree.order)[leads]
    return name, analyze(graph, np.argsort(pair_place[group], kind="stable"))


def _quickest(compressed: Compressed, weight: float) -> tuple[str, Elimination]:
    """The ordering for which its own time and the factorization's should add up to the least."""
    graph = compressed.graph
    effort = Effort(pieces=12, price=500 / weight)
    name = "nested_dissection" if _is_large_mesh(graph) else "amd"
    best = _tree(compressed, name, effort)
    for rival in [rival for rival in _FLOPS_PER_EDGE if rival != name]:
        if name == "nested_dissection" and best.counts.max() < 0.2 * len(best.counts):
            break  # the separators are small, so dissection suits this graph
        price = _FLOPS_PER_EDGE[rival] * (len(graph.indices) + graph.size)
        if weight * cholesky_flops(best) > max(price, _LEAST_FLOPS[rival]):
            tree = _tree(compressed, rival, effort)
            if cholesky_flops(tree) < cholesky_flops(best):
                name, best = rival, tree
    return name, best


def _is_large_mesh(graph: WeightedGraph) -> bool:
    """Whether the graph is large, and neither nearly a tree nor held together by hubs."""
    if len(graph.indices) < _LARGE_GRAPH:
        return False
    degrees = np.diff(graph.indptr)[~dense_vertices(graph)]
    return len(degrees) > 0 and degrees.mean() > 3.5 and degrees.max() < 20 * degrees.mean()


def _tree(compressed: Compressed, name: str, effort: Effort) -> Elimination:
    if name == "nested_dissection":
        return analyze_compressed(compressed, dissect(compressed.graph, effort))
    return analyze_compressed(compressed, order_by_degree(compressed.graph, name == "minimum_fill"))


def block_triangular_order(A: CSR) -> tuple[Array, Array] | None:
    """An order that leaves only small blocks on the diagonal and zeros below, if there is one.

    Fronts hold the pattern of A + Aᵀ, which would be ruinous for such a matrix. Along with the
    order comes a bound on the entries in each row of its LU factors.
    """
    from scipy.sparse.csgraph import connected_components

    pattern = sp.csr_array((np.ones(A.nnz), A.indices, A.indptr), shape=A.shape)
    _, labels = connected_components(pattern, connection="strong")
    if np.bincount(labels).max() > _SMALL_BLOCK:
        return None
    order = np.argsort(-labels, kind="stable")  # components are numbered from the sinks
    return order, np.bincount(labels, np.diff(A.indptr)).astype(np.intp)[labels[order]]
