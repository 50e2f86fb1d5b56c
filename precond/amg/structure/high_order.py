"""Finds the linear elements within a basis of order 2 or 3, which make the first coarse level.

A basis function on an edge or a face lives in elements that each of its vertices also belongs to,
so its row lies within theirs. That tells vertices from other nodes, and gives each node's parents.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from operators.types import Array
from precond.amg.blocks import BlockRows, members
from precond.amg.structure import kernels
from precond.amg.structure.hierarchical import constant_function, scalar_rows
from precond.amg.structure.nodes import CHUNKS, NULL, find_nodes
from precond.amg.structure.survey import Survey, drawn, misfit
from precond.amg.system import System

_SLACKS = 0.0, 0.3  # the second is for rows that have lost their exact zeros
_FEWEST_CHILDREN = 0.3  # the share of nodes that must lie between vertices
_OFFSETS = np.array([1 / 6, 20**-0.5])  # from the middle of an edge: even, and Gauss-Lobatto nodes
_ROUNDS = 3
_HELD = 0.1  # a force, as a share of the diagonal entry
_RARE = 0.03  # a kind of node with a smaller share is an accident of the boundary


class Linear(NamedTuple):
    """The interpolation from linear elements, and their table of nodes in the fine unknowns."""

    P: BlockRows
    nodes: Array


class _Nesting:
    """Which rows lie within which. Nodes with equal rows are a group, led by the first of them."""

    def __init__(self, A: BlockRows, slack: float) -> None:
        n, lengths = A.nodes, np.diff(A.indptr)
        contained = np.empty(len(A.indices), np.bool_)
        kernels.mark_contained.chunked(
            n, n // CHUNKS + 256, (A.indptr, A.indices), slack, contained
        )
        entries = np.flatnonzero(contained)
        outer = np.repeat(np.arange(n), np.diff(np.searchsorted(entries, A.indptr)))
        inner = A.indices[entries]
        equal = lengths[outer] == lengths[inner]
        self.leader = np.arange(n)
        np.minimum.at(self.leader, inner[equal], outer[equal])
        self.size = np.bincount(self.leader, minlength=n)[self.leader]
        strict = ~equal & (self.leader[outer] == outer)
        outer, inner = outer[strict], inner[strict]
        self.top = np.bincount(inner, minlength=n) == 0
        self.parent, self.child = outer[self.top[outer]], inner[self.top[outer]]
        self.parents = np.bincount(self.child, minlength=n)
        self.share = np.mean(self.parents >= 2)
        # A vertex on the boundary may lie within one other vertex, and then hides in a group.
        doubtful = (self.parents[outer] == 1) | (self.top[outer] & (self.size[outer] > 1))
        self.clear = np.bincount(inner[doubtful], minlength=n) == 0
        if slack and self.share:  # then only an edge with a full row is sure of its parents
            between = self.parents == 2
            self.clear &= between & (lengths >= np.quantile(lengths[self.parents >= 2], 0.25))
        on_edges = self.size[self.parents == 2]
        self.edge_size = int(np.bincount(on_edges).argmax()) if on_edges.size else 0


def linear_part(system: System, present: Array) -> Linear | None:
    """The linear elements, or None if the matrix shows none.

    `present` has a row for each node, and is False for the components that were removed.
    """
    A = system.A
    for slack in _SLACKS:
        if (nesting := _Nesting(A, slack)).share >= _FEWEST_CHILDREN:
            break
    else:
        return None
    rows = A.rows(drawn(A.nodes, 500)).view().tocsr()
    vertices = present & (nesting.top & (nesting.size == 1))[:, None]
    nodal, hierarchical = (misfit(rows, ones.ravel().astype(float)) for ones in (present, vertices))
    if nodal < NULL and nodal <= hierarchical:
        return _nodal(system, nesting, present) if system.hermitian else None
    return _hierarchical(A, nesting, present, vertices) if hierarchical < NULL else None


def _nodal(system: System, nesting: _Nesting, present: Array) -> Linear | None:
    """Interpolate each node from its parents. One whose place is in doubt stays a coarse node.

    So linear functions, and with them rigid motions, are interpolated exactly.
    """
    A = system.A
    n, size, parents = A.nodes, nesting.size, nesting.parents
    centred = np.zeros(n, bool)
    for count in {1: (2, 4, 8), 2: (3,)}.get(nesting.edge_size, ()):
        kind = (parents == count) & (size == 1)
        centred |= kind & (kind.mean() > _RARE)
    # An edge with a single parent ends at a fixed vertex, if a constant meets a force there.
    forces = abs(A @ present.ravel().astype(A.dtype)) > _HELD * system.sizes
    held = forces.reshape(n, -1).all(axis=1)
    centred |= (parents == 1) & (size == 1) & (nesting.edge_size == 1) & held
    paired = (parents == 2) & (size == 2) & (nesting.edge_size == 2)
    fine = (centred | paired) & nesting.clear
    if fine.mean() < _FEWEST_CHILDREN:
        return None
    child, parent = (ends[fine[nesting.child]] for ends in (nesting.child, nesting.parent))
    coarse, number = np.flatnonzero(~fine), np.cumsum(~fine) - 1
    weights = np.repeat(1 / np.maximum(parents[child], 2)[:, None], A.height, axis=1)
    free = present[child] & present[parent]

    def interpolation(weights: Array) -> BlockRows:
        rows, columns = np.r_[coarse, child], number[np.r_[coarse, parent]]
        weights = np.vstack([np.ones((len(coarse), A.height)), weights * free])
        return _of_diagonals(weights.astype(A.dtype), rows, columns, (n, len(coarse)))

    if (links := np.flatnonzero(paired[child])).size:
        links = links[np.lexsort((parent[links], child[links], nesting.leader[child[links]]))]
        pairs, ends = child[links].reshape(-1, 4)[:, ::2], number[parent[links]].reshape(-1, 4)
        edges = _Edges(A, pairs, ends[:, :2])
        for _ in range(_ROUNDS):
            weights[links] = edges.better_weights(interpolation(weights))
    nodes = np.where(present[coarse], coarse[:, None] * A.height + np.arange(A.height), -1)
    return Linear(interpolation(weights), nodes)


def _of_diagonals(weights: Array, rows: Array, columns: Array, shape: tuple[int, int]) -> BlockRows:
    """The matrix whose blocks in these places are diagonal, with the rows of `weights`."""
    starts, order = members(rows, shape[0])
    blocks = weights[order, :, None] * np.eye(weights.shape[1])
    return BlockRows(starts, columns[order].astype(np.int32), blocks, shape[1])


def _diagonals_at(A: BlockRows, columns: Array) -> Array:
    """The real diagonal of the block in a given column of each row, or zeros."""
    rows = np.repeat(np.arange(A.nodes), np.diff(A.indptr))
    stored = np.flatnonzero(A.indices == columns[rows])
    diagonals = np.zeros((A.nodes, A.height))
    diagonals[rows[stored]] = np.einsum("ijj->ij", A.data[stored]).real
    return diagonals


def _difference(A: BlockRows, columns: Array) -> Array:
    return _diagonals_at(A, columns[:, 0]) - _diagonals_at(A, columns[:, 1])


class _Edges:
    """Edges with a pair of nodes between their two `ends`. Which is nearer which is not known.

    The difference of the pair's basis functions is orthogonal in energy to every linear element,
    so the true weights are those of least energy.
    """

    def __init__(self, A: BlockRows, pairs: Array, ends: Array) -> None:
        count, self._ends = len(pairs), ends
        signs = np.tile([[1], [-1]], (count, A.height)).astype(A.dtype)
        rows = np.repeat(np.arange(count), 2)
        self._forces = _of_diagonals(signs, rows, pairs.ravel(), (count, A.nodes)).times(A)
        self._energies = _difference(self._forces, pairs)
        self._offsets = np.zeros((count, A.height))

    def better_weights(self, P: BlockRows) -> Array:
        """Four weights for each edge, after a Jacobi step from those in P."""
        slopes = _difference(self._forces.times(P), self._ends)
        offsets = self._offsets - slopes / (2 * np.where(self._energies, self._energies, np.inf))
        usual = _OFFSETS[abs(_OFFSETS - np.median(abs(offsets))).argmin()]
        self._offsets = np.sign(offsets) * usual
        signs = np.array([1, -1, -1, 1])[:, None]
        return (1 / 2 + self._offsets[:, None] * signs).reshape(-1, P.height)


def _hierarchical(A: BlockRows, nesting: _Nesting, present: Array, vertices: Array) -> Linear:
    """Select the unknowns at vertices, and find their nodes."""
    size = A.height
    hiding = nesting.top | ((nesting.parents == 1) & (nesting.size > nesting.edge_size))
    groups = np.where(present & hiding[:, None], nesting.leader[:, None], -1).ravel()
    unknowns = np.flatnonzero(constant_function(A, vertices.ravel(), groups) & present.ravel())
    nodes = unknowns[:, None]
    if size > 1:
        table = find_nodes(scalar_rows(A, unknowns)[:, unknowns], Survey(size, 0))
        nodes = np.where(table >= 0, unknowns[table], -1)
    columns = np.flatnonzero(nodes >= 0).astype(np.int32)
    ones, rows = np.ones(len(columns), A.dtype), nodes.ravel()[columns].astype(np.int32)
    P = sp.csr_array((ones, (rows, columns)), shape=(A.shape[0], nodes.size))
    return Linear(BlockRows.of(P, size, size), nodes)
