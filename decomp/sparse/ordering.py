"""The order of elimination: the user's, or the one that should give the quickest factor."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from operators.core.checks import require_choice
from operators.forms.csr import CSR
from operators.forms.permutation import Permutation
from reorder.cuthill_mckee import order_by_levels
from reorder.elimination import Elimination, analyze
from reorder.graph import Graph, adjacency, inverse_order
from reorder.metis import dissect
from reorder.minimum_degree import order_by_degree

_ORDERINGS: dict[str, Any] = {
    "amd": order_by_degree,
    "minimum_fill": lambda graph: order_by_degree(graph, method="fill"),
    "nested_dissection": dissect,
    "rcm": order_by_levels,
    "natural": lambda graph: np.arange(graph.size),
}
_SMALL_BLOCK = 32
_FLOPS_PER_EDGE = {"minimum_fill": 2e4, "nested_dissection": 2e5}
"""The work in a factorization above which each rival ordering is likely to repay its time."""


def cholesky_flops(tree: Elimination) -> float:
    """The additions and multiplications of a Cholesky factorization."""
    return float(np.square(tree.counts, dtype=float).sum())


def choose_order(graph: Graph, ordering: Any, weight: float) -> tuple[str, Elimination]:
    """The name and tree of an ordering, for a factorization `weight` times as dear as Cholesky."""
    if ordering is None:
        name, best = "amd", analyze(graph, order_by_degree(graph))
        for rival, price in _FLOPS_PER_EDGE.items():
            if weight * cholesky_flops(best) > price * (len(graph.indices) + graph.size):
                tree = analyze(graph, _ORDERINGS[rival](graph))
                if cholesky_flops(tree) < cholesky_flops(best):
                    name, best = rival, tree
        return name, best
    if isinstance(ordering, str):
        require_choice(ordering, _ORDERINGS, "ordering")
        return ordering, analyze(graph, _ORDERINGS[ordering](graph))
    order = (ordering if isinstance(ordering, Permutation) else Permutation(ordering)).order
    if len(order) != graph.size:
        raise ValueError(f"the ordering has {len(order)} indices, but {graph.size} are needed")
    return "given", analyze(graph, order)


def order_in_pairs(graph: Graph, first: np.ndarray, second: np.ndarray) -> tuple[str, Elimination]:
    """The default ordering, with each pair taken as one vertex (Duff and Pralet, 2005)."""
    leader = np.arange(graph.size)
    leader[second] = first
    leaders, group = np.unique(leader, return_inverse=True)
    edges = np.repeat(group, graph.degrees), group[graph.indices]
    merged = sp.csr_array((np.ones(len(graph.indices)), edges), shape=(len(leaders),) * 2)
    name, tree = choose_order(adjacency(merged), None, (graph.size / len(leaders)) ** 3)
    return name, analyze(graph, np.argsort(inverse_order(tree.order)[group], kind="stable"))


def block_triangular_order(A: CSR) -> tuple[np.ndarray, np.ndarray] | None:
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
