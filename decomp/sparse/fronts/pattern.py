"""Where the entries of a matrix are found when the front of a variable is assembled."""

from typing import NamedTuple

import numpy as np

from operators.runtime.jit import kernel
from operators.runtime.raw.pointers import as_pointers
from operators.types import Array
from reorder.graph import inverse_order


class Pattern(NamedTuple):
    """Lists of entries, made by `symmetric_pattern` or by `general_pattern`."""

    starts: Array
    indices: Array
    order: Array
    variables: Array
    sources: Array


def symmetric_pattern(indptr: Array, indices: Array, order: Array) -> Pattern:
    """The user's own rows: variable j has row ``order[j]``, and index i is ``variables[i]``."""
    variables = inverse_order(order).astype(np.int32)
    return Pattern(indptr, indices, order.astype(np.intp, copy=False), variables, indptr[:0])


def general_pattern(indptr: Array, indices: Array, rows: Array, columns: Array) -> Pattern:
    """The entries of ``A[rows][:, columns]``, listed under the earlier of their two variables.

    The `indices` are i for an entry in row i of that variable's column, and ~j for one in column
    j of its row. The `sources` are their places in A.
    """
    unsorted = symmetric_pattern(indptr, indices, columns)._replace(order=inverse_order(rows))
    starts = np.zeros(len(rows) + 2, indptr.dtype)
    others, sources = np.empty_like(indices), np.empty_like(indices)
    _sort(unsorted, starts, others, sources)
    return Pattern(starts[:-1], others, unsorted.order[:0], unsorted.variables[:0], sources)


@kernel
def _sort(given: Pattern, counts: Array, sorted_others: Array, sorted_sources: Array) -> None:
    """A counting sort, in which `given.order` holds the variable of each row."""
    indptr, indices, row_variables, column_variables, _ = as_pointers(given)
    starts, n = as_pointers(counts), len(given.order)
    others, sources = as_pointers(sorted_others), as_pointers(sorted_sources)
    for row in range(n):
        for e in range(indptr[row], indptr[row + 1]):
            starts[min(row_variables[row], column_variables[indices[e]]) + 2] += 1
    for j in range(n):
        starts[j + 2] += starts[j + 1]
    for row in range(n):
        for e in range(indptr[row], indptr[row + 1]):
            i, j = row_variables[row], column_variables[indices[e]]
            slot = starts[min(i, j) + 1]
            starts[min(i, j) + 1], others[slot], sources[slot] = slot + 1, i if i >= j else ~j, e
