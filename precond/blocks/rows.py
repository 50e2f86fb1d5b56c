"""Work on the blocks of a matrix that reads the same whether or not MPI ranks share its rows.

A SciPy array here holds this rank's rows, with global column numbers.
"""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from operators.core.form import Form
from operators.distributed.assembly import as_distributed_csr
from operators.distributed.halo import starts_of
from operators.distributed.local import OnEachRank
from operators.distributed.matrix import DistributedCSR
from operators.forms.convert import as_csr
from operators.forms.csr import CSR
from operators.forms.diagonal import Identity
from operators.types import Array
from precond.entries import diagonal_of, sorted_rows

Sparse: TypeAlias = CSR | DistributedCSR


def as_sparse(A: Form) -> Sparse:
    """The entries of an operator."""
    return as_csr(A) if A.comm is None else as_distributed_csr(A)


def own_rows(A: Sparse) -> sp.csr_array:
    """The rows, for reading only."""
    return A._view() if isinstance(A, CSR) else A.local_rows()


def own_diagonal(A: Sparse) -> Array:
    """The diagonal of a square matrix."""
    return diagonal_of(A if isinstance(A, CSR) else A._own)


def split_like(A: Sparse, rows: sp.sparray) -> Sparse:
    """A matrix with the shape of `A`, from its rows."""
    if isinstance(A, CSR):
        return sorted_rows(rows)
    return DistributedCSR(rows, A.comm, local_columns=A.shape[1])


def transposed(A: Sparse, rows: sp.sparray) -> sp.sparray:
    """The rows of the transpose of a matrix with the shape of `A`."""
    return rows.T if isinstance(A, CSR) else A._flipped(rows.tocoo())


def times(A: Sparse, rows: sp.csr_array) -> sp.csr_array:
    """The rows of the product of `A` and another matrix."""
    return A._view() @ rows if isinstance(A, CSR) else A._times(rows)


def diagonal_rows(A: Sparse, values: Array) -> sp.csr_array:
    """The rows of a diagonal matrix with the shape of `A`."""
    n = len(values)
    first, total = (0, n) if isinstance(A, CSR) else (A.rows.start, A.global_shape[1])
    return sp.csr_array((values, np.arange(first, first + n), np.arange(n + 1)), (n, total))


def on_each_rank(build: Callable[[CSR], Form], A: Sparse) -> Form:
    """A preconditioner that needs its whole matrix, for each rank's diagonal block."""
    if isinstance(A, CSR):
        return build(A)
    return OnEachRank(build(A._own) if A.shape[0] else Identity(0, A.dtype), A.comm)


def cut(A: Sparse, rows: Sequence[Array], columns: Sequence[Array]) -> list[Sparse]:
    """The blocks for sets of this rank's rows and columns, row by row."""
    if isinstance(A, CSR):
        bands = (A._view()[_as_run(chosen)] for chosen in rows)
        return [sorted_rows(band[:, _as_run(chosen)]) for band in bands for chosen in columns]
    n, border = A.shape[0], A._border
    outer = border.matrix._view().tocoo()
    ghosts = sp.csr_array((outer.data, (border.rows[outer.row], outer.col)), (n, outer.shape[1]))
    wide, strips = sp.hstack([A._own._view(), ghosts], format="csr"), []
    for chosen in columns:
        starts, numbers = starts_of(A._group.allgather(len(chosen))), np.full(n, -1)
        numbers[chosen] = starts[A._group.rank] + np.arange(len(chosen))
        numbers = np.concatenate([numbers, A._halo.fetch(numbers)])
        strip = wide[:, kept := np.flatnonzero(numbers >= 0)]
        arrays = strip.data, numbers[kept][strip.indices], strip.indptr
        strips.append((sp.csr_array(arrays, (n, starts[-1])), len(chosen)))
    return [
        DistributedCSR(strip[chosen], A.comm, local_columns=width)
        for chosen in rows
        for strip, width in strips
    ]


def _as_run(chosen: Array) -> Array | slice:
    return slice(chosen[0], chosen[-1] + 1) if (np.diff(chosen) == 1).all() else chosen
