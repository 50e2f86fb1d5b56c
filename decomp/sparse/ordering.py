"""The order of elimination: the user's, or the one that should give the quickest factor."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from operators.checks import require_choice
from operators.csr import CSR
from operators.permutation import Permutation
from reorder.cuthill_mckee import order_by_levels
from reorder.elimination import Elimination, analyze
from reorder.graph import Graph
from reorder.metis import dissect
from reorder.minimum_degree import order_by_degree

_ORDERINGS: dict[str, Any] = {
    "amd": order_by_degree,
    "nested_dissection": dissect,
    "rcm": order_by_levels,
    "natural": lambda graph: np.arange(graph.size),
}
_SMALL_BLOCK = 32
_FLOPS_PER_DISSECTED_EDGE = 2e5
"""Dissection saves about half of the work, and this much work per edge repays its own time."""


def cholesky_flops(tree: Elimination) -> float:
    """The additions and multiplications of a Cholesky factorization."""
    return float(np.square(tree.counts, dtype=float).sum())


def choose_order(graph: Graph, ordering: Any, weight: float) -> tuple[str, Elimination]:
    """The name and tree of an ordering, for a factorization `weight` times as dear as Cholesky."""
    if ordering is None:
        trees = {"amd": analyze(graph, order_by_degree(graph))}
        edges = len(graph.indices) + graph.size
        if weight * cholesky_flops(trees["amd"]) > _FLOPS_PER_DISSECTED_EDGE * edges:
            trees["nested_dissection"] = analyze(graph, dissect(graph))
        return min(trees.items(), key=lambda item: cholesky_flops(item[1]))
    if isinstance(ordering, str):
        require_choice(ordering, _ORDERINGS, "ordering")
        return ordering, analyze(graph, _ORDERINGS[ordering](graph))
    order = (ordering if isinstance(ordering, Permutation) else Permutation(ordering)).order
    if len(order) != graph.size:
        raise ValueError(f"the ordering has {len(order)} indices, but {graph.size} are needed")
    return "given", analyze(graph, order)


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
