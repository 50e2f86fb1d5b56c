"""The nested dissection ordering (George, 1973).

Each piece of the graph is a task of its own, with its own places in the order and its own random
numbers, so the threads that take the tasks change no bit.
"""

import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from random import Random
from typing import NamedTuple

import numpy as np

from operators.core.checks import as_count
from operators.runtime.threads import thread_count
from operators.types import Array, MatrixLike
from reorder.compression import WeightedGraph, compress, uncompressed, with_dense_last
from reorder.dissection.coarsening import merge_near_twins
from reorder.dissection.flow import SEPARATOR
from reorder.dissection.pieces import components, with_halo
from reorder.dissection.separator import (
    Split,
    cut_edges,
    in_patches,
    refine,
    split_along,
    split_at_hubs,
    split_by_distance,
)
from reorder.graph import adjacency
from reorder.quotient_graph import eliminate

_SMALLEST = 120  # vertices in a piece that is split
_OVERHEAD = 60_000  # edges that take as long to split as the calls for any piece do
_SECOND_TRY = 10  # times the price, at which a piece is worth splitting twice


class Effort(NamedTuple):
    """How far to dissect. Minimum fill orders the pieces that are left."""

    pieces: int = 48
    """A piece is split if it is larger than one of so many equal parts of the graph."""
    price: float = 150.0
    """So is a smaller one, if the cube of its parent's separator is this many times its edges."""


def nested_dissection(A: MatrixLike, *, seed: int = 0) -> Array:
    """A fill-reducing ordering that numbers small separators last, recursively.

    Use it to factor matrices from large meshes, above all in 3-D. It takes a few times as long
    to find as `amd`, and is threaded. Rows with more than 10·√n entries are set aside and come
    last. Memory: about five indices for each entry of A + Aᵀ.

    Parameters
    ----------
    A : square matrix with entries
        Only the pattern of A + Aᵀ counts.
    seed : int, optional
        For the random choices in the search for separators.

    Returns
    -------
    order : ndarray
        The reordered matrix is ``A[order][:, order]``.

    Examples
    --------
    >>> from krylov import operators, reorder
    >>> A = operators.gallery.poisson((40, 40))
    >>> order = reorder.nested_dissection(A)
    >>> reorder.predicted_fill(A, order) < reorder.predicted_fill(A) / 2
    True
    """
    seed = as_count(seed, "seed")
    compressed = compress(uncompressed(adjacency(A, "nested_dissection")))
    return compressed.expand(dissect(compressed.graph, Effort(), seed))


def dissect(graph: WeightedGraph, effort: Effort, seed: int = 0) -> Array:
    """`nested_dissection` of a graph."""

    def order(rest: WeightedGraph) -> Array:
        nodes = merge_near_twins(rest)
        return nodes.expand(_Dissection(nodes.graph, effort, seed).run())

    return with_dense_last(graph, order)


class _Piece(NamedTuple):
    """A connected part of the graph."""

    graph: WeightedGraph
    names: Array
    """The numbers of its vertices in the whole graph."""


class _Plan(NamedTuple):
    """What a piece learns from the split that made it."""

    largest_leaf: int
    tries: int
    by_distance: bool


class _Dissection:
    """One ordering in progress."""

    def __init__(self, whole: WeightedGraph, effort: Effort, seed: int) -> None:
        self.whole, self.effort, self.seed = whole, effort, seed
        self.order = np.empty(whole.size, np.intp)
        self.largest_leaf = max(_SMALLEST, whole.size // effort.pieces)
        self.pool = ThreadPoolExecutor(thread_count(), "krylov-ordering")
        self.tasks: deque[Future[None]] = deque()
        self.per_thread = threading.local()

    def run(self) -> Array:
        everything = np.arange(self.whole.size)
        try:
            plan = _Plan(self.largest_leaf, 2, True)
            self.post(self.order_part, _Piece(self.whole, everything), everything, 0, plan)
            while self.tasks:
                self.tasks.popleft().result()
        finally:
            self.pool.shutdown(cancel_futures=True)
        return self.order

    def post(self, task: Callable[..., None], *arguments: _Piece | _Plan | Array | int) -> None:
        self.tasks.append(self.pool.submit(task, *arguments))

    def offer(self, task: Callable[[], Split]) -> Callable[[], Split]:
        """Let an idle thread start on `task`. Whoever needs it and finds it waiting runs it."""
        future = self.pool.submit(task)
        return lambda: task() if future.cancel() else future.result()

    def order_part(self, parent: _Piece, members: Array, place: int, plan: _Plan) -> None:
        """Order some vertices of `parent`, connected or not, from `place` on."""
        if len(members) <= plan.largest_leaf:
            self.order_leaf(parent.names[members], place)
            return
        found = components(parent.graph, members)
        names, sizes = parent.names[found.vertices], np.diff(found.starts)
        large = sizes > plan.largest_leaf
        if not large.all():
            crumbs = names[np.repeat(~large, sizes)]
            self.post(self.order_leaf, crumbs, place)
            place += len(crumbs)
        for c in np.flatnonzero(large).tolist():
            graph = found.graph(c, parent.graph.weights)
            piece = _Piece(graph, names[found.starts[c] : found.starts[c + 1]])
            if 2 * graph.size > len(members):
                self.order_piece(piece, place, plan)
            else:
                self.post(self.order_piece, piece, place, plan)
            place += graph.size

    def order_piece(self, piece: _Piece, place: int, plan: _Plan) -> None:
        """Number a separator last, and post the two sides."""
        graph = piece.graph
        split, by_distance = self.separate(graph, place, plan)
        if split.cost > split.loads.sum():  # no better than calling it all a separator
            self.order_leaf(piece.names, place)
            return
        price = self.effort.price * (len(graph.indices) + _OVERHEAD)
        worth = float(split.loads[SEPARATOR]) ** 3 / price
        largest_leaf = _SMALLEST if worth > 1 else self.largest_leaf
        plan = _Plan(largest_leaf, 1 + (worth > _SECOND_TRY), by_distance)
        for side in (0, 1):
            members = np.flatnonzero(split.side == side)
            self.post(self.order_part, piece, members, place, plan)
            place += len(members)
        separator = piece.names[split.side == SEPARATOR]
        self.order[place : place + len(separator)] = separator

    def separate(self, graph: WeightedGraph, place: int, plan: _Plan) -> tuple[Split, bool]:
        """The best split found, and whether one by distance came near it."""

        levels = self.offer(partial(split_by_distance, graph)) if plan.by_distance else None
        patches, patch = in_patches(graph)
        at_hubs = split_at_hubs(graph)  # with hubs, few edges are a poor guide to few vertices

        def attempt(number: int) -> Split:
            random = Random(f"{self.seed} {place} {graph.size} {number}")
            rough = split_along(graph, patches, patch, cut_edges(patches, random))
            return refine(graph, rough, thorough=at_hubs is not None)

        others = [self.offer(partial(attempt, number)) for number in range(1, plan.tries)]
        splits = [attempt(0), *(other() for other in others)]
        if at_hubs and at_hubs.cost < np.inf:
            splits.append(refine(graph, at_hubs, thorough=True))
        level = levels() if levels else None
        best = min(splits, key=lambda split: split.cost)
        if level is None or level.cost > 1.2 * best.cost:
            return best, False
        return min(best, refine(graph, level), key=lambda split: split.cost), True

    def order_leaf(self, names: Array, place: int) -> None:
        """Order by minimum fill, with the separators around as a halo."""
        if not hasattr(self.per_thread, "numbers"):
            self.per_thread.numbers = np.zeros(self.whole.size, np.int32)
        names = np.sort(names)
        leaf = with_halo(self.whole, names, self.per_thread.numbers)
        self.order[place : place + len(names)] = names[eliminate(leaf, len(names), by_fill=True)]
