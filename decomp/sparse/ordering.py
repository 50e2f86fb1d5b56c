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
from reorder.dissection.coarsening import merged
from reorder.dissection.estimate import FactorCost, estimate_dissection
from reorder.dissection.recursion import Effort, dissect
from reorder.elimination import Elimination, analyze, analyze_compressed
from reorder.graph import Graph, inverse_order
from reorder.minimum_degree import order_by_degree

_NAMES = ("amd", "minimum_fill", "nested_dissection", "rcm", "natural")
_SMALL_BLOCK = 32
_LARGE_GRAPH = 300_000  # edges, counted both ways
_FLOPS_PER_EDGE = 2e4  # in a factorization, above which a second ordering may repay its time
_DISSECTION_FLOPS = 1e9  # below which dissection would not repay its threads and its compilation
_BAND_FLOPS_PER_EDGE = 2e3  # below which even the given numbering is cheap to factor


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
    pairs = merged(uncompressed(graph), group, graph.size - len(second)).graph
    twins = compress(pairs)
    name, tree = _quickest(Compressed(twins.graph, twins.vertex_of[group]), 1.0)
    # Each pair's rows must be side by side, and its columns may be shorter than their union.
    pair_place = np.empty(pairs.size, np.intp)
    pair_place[group[leads]] = inverse_order(tree.order)[leads]
    return name, analyze(graph, np.argsort(pair_place[group], kind="stable"))


def estimate_cholesky(graph: Graph) -> FactorCost:
    """The flops and entries of a Cholesky factor in the default order, for planning.

    For a large mesh they come from a coarse graph and one separator, usually within a factor of
    two and in a fraction of the ordering's time. Any other graph is first ordered by minimum
    degree and counted, which is exact where that order stays the default. LU takes twice both
    figures. Pivoting is not foreseen.
    """
    compressed = compress(uncompressed(graph))
    mesh = _is_large_mesh(compressed.graph)
    if mesh and (cost := estimate_dissection(compressed.graph)):
        return cost
    tree = _tree(compressed, "amd", Effort())
    counted = FactorCost(cholesky_flops(tree), float(tree.counts.sum()))
    if mesh or not _repays("nested_dissection", compressed.graph, counted.flops):
        return counted
    return min(counted, estimate_dissection(compressed.graph) or counted)


def _quickest(compressed: Compressed, weight: float) -> tuple[str, Elimination]:
    """The ordering for which its own time and the factorization's should add up to the least."""
    graph = compressed.graph
    effort = Effort(pieces=16, price=Effort().price / weight)
    name = "nested_dissection" if _is_large_mesh(graph) else "amd"
    best = _tree(compressed, name, effort)
    for rival in [rival for rival in ("nested_dissection", "minimum_fill") if rival != name]:
        if name == "nested_dissection" and best.counts.max() < 0.2 * len(best.counts):
            break  # the separators are small, so dissection suits this graph
        if _repays(rival, graph, weight * cholesky_flops(best)):
            tree = _tree(compressed, rival, effort)
            if cholesky_flops(tree) < cholesky_flops(best):
                name, best = rival, tree
    return name, best


def _repays(rival: str, graph: WeightedGraph, flops: float) -> bool:
    """Whether a factorization of so much work is worth trying another ordering for."""
    fixed = _DISSECTION_FLOPS if rival == "nested_dissection" else 0
    return flops > max(fixed, _FLOPS_PER_EDGE * (len(graph.indices) + graph.size))


def _is_large_mesh(graph: WeightedGraph) -> bool:
    """Whether the graph is large, and neither a band, nearly a tree nor held together by hubs."""
    if len(graph.indices) < _LARGE_GRAPH:
        return False
    degrees = np.diff(graph.indptr)
    rows = np.flatnonzero((degrees > 0) & ~dense_vertices(graph))
    if len(rows) == 0 or not max(3.5, degrees[rows].max() / 20) < degrees[rows].mean():
        return False
    reach = rows - graph.indices[graph.indptr[rows]]
    return np.square(reach, dtype=float).sum() > _BAND_FLOPS_PER_EDGE * len(graph.indices)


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
