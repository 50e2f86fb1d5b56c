"""Groups strongly coupled nodes, and fits the smooth modes to the groups."""

import numpy as np
import scipy.sparse as sp

from operators.types import Array
from precond.amg import coarsening_kernels as kernels
from precond.amg.blocks import BlockRows, members, pointers
from precond.amg.system import System


class Couplings:
    """The graph of a level's nodes, weighted by how firmly smooth errors tie them together.

    With one mode b, the weights are those of the graph Laplacian ``diag(b)ᴴ·A·diag(b)``, so an
    entry of the wrong sign counts for nothing. With more, they are norms of the scaled blocks.
    """

    def __init__(self, A: BlockRows, system: System, modes: Array) -> None:
        self.scalar = A.height == modes.shape[1] == 1
        if self.scalar:
            right = modes.ravel()
            left = (right * np.sign(system.diagonal)).conj()
        else:
            left = right = (1 / system.roots).astype(A.dtype, copy=False)
        # Another rank's node has no strong coupling here, so no aggregate takes it.
        self.A, self.weights, self.strongest = A, np.empty(len(A.indices)), np.zeros(A.columns)
        self.right = right = A.extended(right)
        kernels.weigh.chunked(
            A.nodes, A.grain, A.arrays, (left, right), self.scalar, self.weights, self.strongest
        )
        self.hubs = np.diff(A.indptr) > max(32, 8 * len(A.indices) // max(A.nodes, 1))

    def aggregate(self, strength: float, most: int) -> Array:
        """The aggregate of each node, or -1 for a node that needs none.

        Neighbouring aggregates are merged while there are more than `most`.
        """
        graph = (self.A.indptr, self.A.indices, self.weights, self.strongest)
        labels = _group(graph, strength, self.hubs)
        while (count := int(labels.max(initial=-1)) + 1) > most:
            member = labels >= 0
            P = sp.csr_array((member[member], labels[member], pointers(member)))
            links = (P.T @ self.A.pattern()[:, : len(labels)] @ P).tocsr()
            ones = np.ones(count)
            graph = (links.indptr, links.indices, np.ones(links.nnz), ones)
            merged = _group(graph, 0.0, np.zeros(count, bool))
            if merged.max() + 1 == count:
                break
            labels[member] = merged[labels[member]]
        return labels


def _group(graph: kernels.WeightedGraph, strength: float, hubs: Array) -> Array:
    """Seed aggregates with whole neighbourhoods, and let the other nodes join them."""
    n, padded = len(hubs), np.full(len(graph[-1]), kernels.FREE, np.int32)
    labels, leaders = padded[:n], np.empty(n, np.int32)
    count = kernels.seed_aggregates(graph, strength, hubs, labels)
    kernels.choose_leaders(n, graph, strength, padded, leaders)
    kernels.follow_leaders(leaders, graph[-1], labels, count)
    return labels


def tentative(labels: Array, modes: Array, height: int) -> tuple[BlockRows, Array]:
    """T and the coarse modes, with ``T @ coarse = modes``: a QR factorization per aggregate."""
    member = labels >= 0
    count, k = int(labels.max(initial=-1)) + 1, modes.shape[1]
    owners, Q = labels[member], modes.reshape(-1, height, k).compress(member, axis=0)
    R = np.zeros((count, k, k), modes.dtype)
    kernels.orthonormalize.chunked(count, 2048 // k**2 + 1, *members(owners, count), Q, R)
    return BlockRows(pointers(member), owners, Q, count), R.reshape(-1, k)
