"""Matrices and vectors from the contributions that any rank makes to any row."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from operators.core.checks import as_count, as_numbers, require_finite
from operators.core.sparse_input import as_indices, require_in_range
from operators.distributed.halo import grouped_by_owner, split_of
from operators.distributed.matrix import DistributedCSR
from operators.runtime.ranks import Together, group_of
from operators.types import Array, Communicator

_AXES = "row", "column"


class Assembler:
    """Sums each rank's contributions to a distributed matrix or vector at the owners of the rows.

    It is made once for the places of the contributions. `assemble` then sends only values, in one
    message to each rank that is owed some. All ranks must make the same calls. Memory: an integer
    for each contribution, and a matrix.

    Parameters
    ----------
    indices : tuple of arrays of int
        ``(rows, columns)`` for a matrix, or ``(rows,)`` for a vector. The numbers are global, may
        repeat, and may belong to any rank. The arrays are broadcast against each other.
    shape : tuple of int
        Of the whole matrix or vector.
    comm : mpi4py.MPI.Comm
    local_rows : int, optional
        How many consecutive rows this rank owns. By default the ranks get equal runs.
    local_columns : int, optional
        As for `DistributedCSR`.

    Attributes
    ----------
    rows : range
        The global numbers of this rank's rows.

    Examples
    --------
    >>> from krylov import operators
    >>> from mpi4py import MPI
    >>> plan = operators.Assembler(([0, 1, 1], [0, 1, 1]), (2, 2), MPI.COMM_SELF)
    >>> plan.assemble([1, 2, 3]).diagonal()
    array([1., 5.])
    >>> operators.Assembler(([1, 1],), (2,), MPI.COMM_SELF).assemble([2, 3])
    array([0., 5.])
    """

    def __init__(
        self,
        indices: Sequence[ArrayLike],
        shape: Sequence[int],
        comm: Communicator,
        *,
        local_rows: int | None = None,
        local_columns: int | None = None,
    ) -> None:
        self._comm, self._group = comm, group_of(comm)
        with Together(comm) as ranks:
            self._given, places, shape = _checked(indices, shape)
            ranks.require_same(shape=shape)
        with Together(comm):
            starts, rank = split_of(self._group, shape[0], local_rows, "local_rows"), comm.rank
            self.rows = range(*starts[rank : rank + 2])
            self._leaving = grouped_by_owner(places[0], starts)
            self._staying = self._leaving.pop(rank, np.empty(0, int))
            parcels = {to: [p[at] for p in places] for to, at in self._leaving.items()}
            arrived = self._group.exchange(parcels)
            self._arriving = {sender: len(parcel[0]) for sender, parcel in arrived.items()}
            parts = zip([p[self._staying] for p in places], *arrived.values(), strict=True)
            rows, *columns = map(np.concatenate, parts)
            self._slots, self._count = rows - np.int64(self.rows.start), len(self.rows)
            self._pattern = None
            if columns:
                self._pattern = self._find_pattern(columns[0], shape[1], local_columns)

    def _find_pattern(self, columns: Array, total: int, own: int | None) -> DistributedCSR:
        """The matrix. Each slot becomes a place among its entries, the own block's first."""
        height = len(self.rows)
        keys, slots = np.unique(self._slots * total + columns, return_inverse=True)
        rows, columns = np.divmod(keys, total or 1)
        arrays = np.zeros(len(keys)), columns, np.searchsorted(rows, np.arange(height + 1))
        A = DistributedCSR(sp.csr_array(arrays, (height, total)), self._comm, local_columns=own)
        outer = (columns < A.columns.start) | (columns >= A.columns.stop)
        places = np.where(outer, A._own.nnz + np.cumsum(outer), np.cumsum(~outer)) - 1
        self._slots, self._count = places[slots], len(keys)
        return A

    def assemble(self, values: ArrayLike) -> DistributedCSR | Array:
        """A new matrix, or this rank's slice of a vector, from a value for each of the places.

        A sum of zero stays in the pattern, so `Solver.update` and `M.update` keep their work.
        """
        with Together(self._comm) as ranks:
            flat = as_numbers(values, "values")
            if flat.shape not in (self._given, (np.prod(self._given, dtype=int),)):
                raise ValueError(
                    f"values has shape {flat.shape}, but the indices have shape {self._given}"
                )
            require_finite(flat := flat.ravel(), "values")
            ranks.promote(flat.dtype, counts=flat.size > 0)
        with Together(self._comm):
            flat = flat.astype(ranks.dtype, copy=False) if flat.size else np.empty(0, ranks.dtype)
            incoming = {rank: np.empty(n, flat.dtype) for rank, n in self._arriving.items()}
            outgoing = [(rank, flat[at]) for rank, at in self._leaving.items()]
            self._group.wait(*self._group.post(outgoing, incoming.items()))
            terms = np.concatenate([flat[self._staying], *incoming.values()])
            sums = np.empty(self._count, flat.dtype)
            with np.errstate(over="ignore"):
                sums.real = np.bincount(self._slots, terms.real, self._count)
                if sums.dtype.kind == "c":
                    sums.imag = np.bincount(self._slots, terms.imag, self._count)
            require_finite(sums, "the sum of the values")
        return sums if self._pattern is None else self._pattern._with_values(sums)


def _checked(
    indices: Sequence[ArrayLike], shape: Sequence[int]
) -> tuple[tuple[int, ...], list[Array], tuple[int, ...]]:
    """The shape of the indices, their flat arrays, and the shape of the whole."""
    sequences = isinstance(indices, tuple | list) and isinstance(shape, tuple | list)
    if not (sequences and len(indices) == len(shape) in (1, 2)):
        raise ValueError(
            "indices and shape must be (rows, columns) and (m, n) for a matrix, or (rows,) and "
            "(m,) for a vector"
        )
    sizes = tuple(as_count(size, "a size in shape") for size in shape)
    arrays = np.broadcast_arrays(*indices)
    places = [as_indices(array.flatten(), "indices") for array in arrays]
    for numbers, size, axis in zip(places, sizes, _AXES, strict=False):
        require_in_range(numbers, size, axis)
    return arrays[0].shape, places, sizes
