"""The settings and work space that the kernels of the threshold factorizations take."""

from typing import NamedTuple, Self

import numpy as np

from operators.types import Array


class DropRule(NamedTuple):
    """Which entries the factors keep."""

    drop_tol: float
    budget: Array  # the entries that they may hold off the diagonal, once each row is done


class Pivoting(NamedTuple):
    """When to swap columns, and the swaps so far."""

    threshold: float  # a pivot below this share of the largest entry in its row is swapped
    columns: Array  # the column of A at each place
    places: Array  # the inverse of `columns`


class SparseRow(NamedTuple):
    """Work space for the row that is being eliminated."""

    w: Array  # its values, by column
    seen: Array  # the last row that had an entry in each column
    heap: Array  # columns that wait their turn, as in `reorder.heap`
    slot: Array
    found: Array  # the columns that the factors may keep
    sizes: Array  # the merit of each of those, or 0 once it is dropped
    spare: Array  # for choosing the largest

    @classmethod
    def empty(cls, n: int, dtype: np.dtype) -> Self:
        """Room for a row of length n."""
        seen, heap, slot, found = np.full((4, n), -1)
        return cls(np.zeros(n, dtype), seen, heap, slot, found, np.empty(n), np.empty(n))


class LUWork(NamedTuple):
    """The work space of `threshold_lu`.

    `probe` starts as A times a vector of modest entries. It is solved for along the way, which
    shows unstable factors early, before they have made every row dense with large entries.
    """

    row: SparseRow
    right: Array  # the row's columns that are not eliminated yet
    row_sums: Array  # (I + U) times the weights of the pivot rule
    probe: Array


class CholeskyWork(NamedTuple):
    """The work space of `threshold_cholesky`. A finished row waits in the list of a column."""

    row: SparseRow
    identity: Array  # 0, 1, 2, ..., the keys that make the heap sort by column
    first: Array  # the first row in each column's list, or -1
    following: Array  # the next row in the same list
    cursor: Array  # each row's entry in the column that it waits for
