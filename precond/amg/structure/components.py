"""Tells from the entries which component of a vector field each unknown is."""

import itertools
from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from operators.types import Array
from precond.amg.blocks import pointers
from precond.amg.structure import kernels

_VECTORS = 32
_DEGREE = 16  # of the polynomial that smooths them
_COPIES = 4  # the most nodes in a group for which every matching is tried
_FORCE = 0.05  # as a share of the diagonal entry
_STRAY = 0.002  # the share of rows with such a force that is not worth another attempt


def components(A: sp.csr_array, groups: Array, surer: Array, size: int) -> Array:
    """The component of each unknown, such that A nearly annihilates a constant in each.

    `surer` are the `groups` before their most doubtful members joined. One wrong step swaps the
    components of a whole region, so attempts go on while forces show errors, and the best is kept.
    """
    sign = 1.0 if np.median(A.diagonal().real) > 0 else -1.0
    A = _with_data(A, np.multiply(A.data.real, sign, dtype=float))
    outcomes = []
    for labels in _attempts(A, groups, surer, size):
        outcomes.append(_corrected(A, labels.copy(), size))
        if outcomes[-1][1] <= _STRAY * len(labels):
            break
    return min(outcomes, key=lambda outcome: outcome[1])[0]


def _attempts(A: sp.csr_array, groups: Array, surer: Array, size: int) -> Iterator[Array]:
    """Labels spread along the negative entries, and then along the likeness of smooth vectors."""
    diagonal = abs(A.diagonal())
    weights = 1 / np.where(diagonal > 0, diagonal, np.inf)
    yield _spread(A, weights, groups, size)
    yield _spread(A, weights, surer, size, caution=0.0)
    likeness = _with_data(A, _likeness(A, weights))
    labels = _spread(_with_data(A, -likeness.data), np.ones(len(groups)), surer, size)
    yield labels
    # A group that is no node has forced its members apart, so let their neighbours outvote it.
    for _ in range(3):
        own = np.eye(size)[labels]
        votes = likeness @ own - 0.999 * own
        clear = votes.max(axis=1) > 1.5 * (votes * own).sum(axis=1)
        labels = np.where(clear, votes.argmax(axis=1), labels)
    yield labels


def _with_data(A: sp.csr_array, data: Array) -> sp.csr_array:
    return sp.csr_array((data, A.indices, A.indptr), shape=A.shape)


def _spread(
    ties: sp.csr_array, weights: Array, groups: Array, size: int, caution: float = 0.9
) -> Array:
    """Labels that are alike across the negative `ties`, and differ within each group."""
    counts, grouped = np.bincount(groups), np.argsort(groups, kind="stable")
    starts = pointers(counts)
    seeds = np.lexsort((grouped[starts[:-1]], counts != size))
    pull, labels = np.zeros((len(groups), size)), np.full(len(groups), -1)
    rows = ties.indptr, ties.indices, ties.data
    kernels.spread_components(
        rows, weights, (starts, grouped, groups.astype(np.intp)), seeds, caution, pull, labels
    )
    return labels


def _corrected(A: sp.csr_array, labels: Array, size: int) -> tuple[Array, int]:
    """The labels with lone errors put right, and the number of free rows that still meet a force.

    With all its neighbours labelled, an unknown is pulled by its own component alone.
    """
    everyone, diagonal = np.arange(len(labels)), abs(A.diagonal())
    forces = A @ np.eye(size)[labels]
    for _ in range(4):
        pull = -forces
        pull[everyone, labels] += diagonal
        best, own = pull.max(axis=1), pull[everyone, labels]
        wrong = (best > 0.5 * diagonal) & (own < 0.6 * best)
        if not wrong.any():
            break
        labels[wrong] = pull[wrong].argmax(axis=1)
        forces = A @ np.eye(size)[labels]
    free = abs(forces.sum(axis=1)) < 0.1 * _FORCE * diagonal
    return labels, int(np.count_nonzero(free & (abs(forces).max(axis=1) > _FORCE * diagonal)))


def _likeness(A: sp.csr_array, weights: Array) -> Array:
    """For each entry, from 0 to 1, how well its two unknowns agree in smoothed random vectors.

    Those are locally near a constant in each component, whatever the signs of the entries.
    """
    n, roots = A.shape[0], np.sqrt(weights)
    scale = weights[:, None] / (roots * (abs(A.copy()) @ roots)).max()
    x = np.random.default_rng(0).standard_normal((n, _VECTORS)) * roots[:, None]
    step = np.zeros_like(x)
    for k in range(1, _DEGREE + 1):  # Chebyshev's iteration of the fourth kind
        step = ((2 * k - 3) * step - (8 * k - 4) * scale * (A @ x)) / (2 * k + 1)
        x += step
    x /= np.maximum(np.linalg.norm(x, axis=1, keepdims=True), np.finfo(float).tiny)
    cosines, lengths = np.zeros(A.nnz), np.diff(A.indptr)
    for vector in np.ascontiguousarray(x.T):
        cosines += np.repeat(vector, lengths) * vector[A.indices]
    return np.maximum(cosines, 0) ** 8


def matched(A: sp.csr_array, groups: Array, labels: Array, copies: Array, size: int) -> Array:
    """`copies`, which number the nodes within each group, made to agree between components.

    The components of a node are tied to their own kind in each other group in like proportions.
    """
    kinds = groups.astype(np.int64) * size + labels
    counts = np.bincount(kinds, minlength=(groups.max() + 1) * size).reshape(-1, size)
    several = (counts[:, 0] > 1) & (counts[:, 0] <= _COPIES) & (counts == counts[:, :1]).all(axis=1)
    copies = copies.copy()
    for count in np.unique(counts[several, 0]).tolist():
        chosen = np.flatnonzero((several & (counts[:, 0] == count))[groups])
        chosen = chosen[np.lexsort((copies[chosen], kinds[chosen]))]
        rows = A[chosen].tocoo()
        alike = labels[chosen[rows.row]] == labels[rows.col]
        places = rows.row[alike], groups[rows.col[alike]]
        ties = sp.csr_array((rows.data.real[alike], places), shape=(len(chosen), len(counts)))
        table = np.arange(len(chosen)).reshape(-1, size, count)
        orders = np.array(list(itertools.permutations(range(count))))
        for c in range(1, size):
            products = np.empty((len(table), count, count))
            for a, b in np.ndindex(count, count):
                products[:, a, b] = (ties[table[:, c, a]] * ties[table[:, 0, b]]).sum(axis=1)
            best = products[:, np.arange(count), orders].sum(axis=2).argmax(axis=1)
            copies[chosen[table[:, c]]] = orders[best]
    return copies
