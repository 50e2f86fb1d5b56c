"""Finds the two blocks of a saddle point, from its entries or from the user's fields."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components

from operators.core.sparse_input import as_indices, require_in_range
from operators.forms.csr import CSR
from operators.runtime.ranks import Together, group_of, largest, on_all_ranks, on_any_rank, summed
from operators.types import Array, Communicator
from precond.blocks.rows import Sparse, own_diagonal, own_rows

Fields: TypeAlias = ArrayLike | Sequence[ArrayLike]
"""A label for each unknown, the sizes of consecutive fields, or the unknowns of each field."""

_SAMPLED_ROWS = 200
_LARGEST_SHARE = 0.45  # two equal sides are rather a chessboard, or the parts of a complex matrix


def fixed_unknowns(matrix: Sparse) -> Array:
    """A mask of the rows with nothing but a diagonal entry, as boundary conditions leave them."""
    A = own_rows(matrix)
    counts, filled = np.zeros(A.shape[0], A.indptr.dtype), A.indptr[1:] > A.indptr[:-1]
    if A.data.all():
        counts = np.diff(A.indptr)
    else:
        counts[filled] = np.add.reduceat(A.data != 0, A.indptr[:-1][filled], dtype=counts.dtype)
    return (counts == 1) & (own_diagonal(matrix) != 0)


def second_block(A: Sparse, fixed: Array) -> Array | None:
    """A mask of the constraints, or None if the entries show none. `fixed` rows have no say.

    They are the rows whose diagonal is zero or has the rarer sign. If there are none, they are
    the smaller side of the couplings that a Hermitian definite matrix could not have; but that
    search needs the whole matrix in one process.
    """
    diagonal = own_diagonal(A)
    signs = np.sign(diagonal.real) * ~fixed
    mask = (signs != (1 if summed(A.comm, float(signs.sum())) >= 0 else -1)) & ~fixed
    if on_any_rank(A.comm, mask.any()):
        return None if on_all_ranks(A.comm, (mask | fixed).all()) else mask
    if not isinstance(A, CSR):
        return None
    n = A.shape[0]
    sample = np.random.default_rng(0).choice(n, min(n, _SAMPLED_ROWS), replace=False)
    rounding = 1000 * np.finfo(A.dtype).eps
    if not n or (abs(_couplings(A, diagonal, sample)[2] - 0.5) <= 0.5 + rounding).all():
        return None
    i, j, ratios, skew = _couplings(A, diagonal, np.arange(n))
    large, negative = abs(ratios) > 1 + rounding, ratios < -rounding
    # Convection makes ratios negative too, but within a field. So first connect the fields by
    # their positive ratios, and if that is too little, by all that are not exactly skew.
    for within in ((ratios > rounding) & ~large, (abs(ratios) > rounding) & ~skew):
        groups = _components(n, i[within], j[within])
        across = negative & (groups[i] != groups[j])
        if (side := _smaller_side(groups, i[across], j[across])) is not None:
            return side
    return _smaller_side(np.arange(n), i[large], j[large])


def _couplings(A: CSR, diagonal: Array, rows: Array) -> tuple[Array, Array, Array, Array]:
    """For some rows: the places i, j, the ratios aᵢⱼ·aⱼᵢ / (aᵢᵢ·aⱼⱼ), and whether aᵢⱼ = −āⱼᵢ.

    In a Hermitian definite matrix the ratios lie between 0 and 1, in any units. Between two blocks
    a small corner makes them large, and negated constraints make them negative.
    """
    entries = A._view()[rows].tocoo()
    i, j = rows[entries.row], entries.col
    mirrored = A._view()[j, i] if len(i) else entries.data
    with np.errstate(over="ignore", invalid="ignore"):
        ratios = ((entries.data / diagonal[i]) * (mirrored / diagonal[j])).real * (i != j)
    skew = abs(entries.data + mirrored.conj()) <= np.finfo(A.dtype).eps ** 0.5 * abs(mirrored)
    return i, j, ratios, skew


def _components(n: int, rows: Array, columns: Array) -> Array:
    graph = sp.csr_array((np.ones(len(rows), bool), (rows, columns)), (n, n))
    return connected_components(graph, directed=False)[1].astype(np.int64)


def _smaller_side(groups: Array, rows: Array, columns: Array) -> Array | None:
    """The smaller side, if the edges between groups of unknowns make a bipartite graph."""
    # With two copies of each group and edges that cross over, the sides fall apart.
    n, first, second = len(groups), groups[rows], groups[columns]
    labels = _components(2 * n, np.r_[first, second], np.r_[second, first] + n)
    own, other = labels[groups], labels[groups + n]
    sizes = np.bincount(own, minlength=2 * n)
    side = sizes[own] < sizes[other]
    if not 0 < side.sum() <= _LARGEST_SHARE * np.count_nonzero(sizes[other]):
        return None
    return side if (side[rows] != side[columns]).all() else None


def field_labels(fields: Fields, n: int, comm: Communicator | None = None) -> Array:
    """The number of each unknown's field, from any of the ways to give `fields`."""
    with Together(comm):
        labels = _as_labels(fields, n, comm)
    names = np.unique(labels)
    if comm is not None:
        names = np.unique(np.concatenate(group_of(comm).allgather(names)))
    if len(names) < 2:
        raise ValueError("fields must name at least two fields")
    return np.searchsorted(names, labels)


def _as_labels(fields: Fields, n: int, comm: Communicator | None) -> Array:
    lists = (
        isinstance(fields, list | tuple) and len(fields) and all(np.ndim(f) == 1 for f in fields)
    )
    if on_any_rank(comm, lists) != on_all_ranks(comm, lists):
        raise ValueError("fields must be given in the same way on all ranks")
    if lists and isinstance(fields, list | tuple):
        members = [as_indices(field, "fields") for field in fields]
        listed = np.concatenate(members).astype(np.intp)
        require_in_range(listed, n, "in fields, index")
        counts = np.bincount(listed, minlength=n)
        if (wrong := np.flatnonzero(counts != 1)).size:
            raise ValueError(
                f"fields must list each unknown once, but has {wrong[0]} {counts[wrong[0]]} times"
            )
        labels = np.empty(n, np.intp)
        labels[listed] = np.repeat(np.arange(len(members)), [len(field) for field in members])
    else:
        labels = np.asarray(fields)
        labels = labels if labels.size else labels.astype(int)
        if labels.ndim != 1 or labels.dtype.kind not in "biu":
            raise TypeError(
                "fields must be an integer label for each unknown, the sizes of the fields, or a "
                f"list of their index arrays; got {labels.dtype} of shape {labels.shape}"
            )
        if not on_all_ranks(comm, len(labels) == n) or on_all_ranks(comm, (labels == 1).all()):
            if labels.dtype == bool or labels.sum() != n or labels.min(initial=0) < 0:
                raise ValueError(
                    f"fields must label each of the {n} unknowns, or be sizes that add up to {n}; "
                    f"got {len(labels)} entries that add up to {labels.sum()}"
                )
            labels = np.repeat(np.arange(len(labels)), labels)
    return labels


def second_field(A: Sparse, fixed: Array, labels: Array) -> Array:
    """A mask of the fields that are mostly constraints, or else of the last field."""
    found, last = second_block(A, fixed), largest(A.comm, int(labels.max(initial=0)))
    if found is not None:
        chosen = summed(A.comm, np.bincount(labels, 2.0 * found - ~fixed, last + 1) * 1.0) > 0
        if chosen.any() and not chosen.all():
            return chosen[labels]
    return labels == last
