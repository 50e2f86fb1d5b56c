"""The entries of sums, multiples, shifts and transposes of distributed matrices."""

import functools
import operator
from typing import cast

import numpy as np
import scipy.sparse as sp

from operators.algebra.sums import Scaled, Shifted, Sum
from operators.algebra.transpose import Adjoint, Conjugate
from operators.core.form import Form
from operators.distributed.halo import starts_of
from operators.distributed.matrix import DistributedCSR
from operators.errors import NoEntriesError
from operators.forms.convert import as_csr
from operators.runtime.ranks import Together, group_of
from operators.types import Communicator


def as_distributed_csr(A: Form) -> DistributedCSR:
    """`A` multiplied out, split as it is now. It must have a communicator."""
    if isinstance(A, DistributedCSR):
        return A
    group = group_of(A.comm)
    with Together(A.comm):
        starts = starts_of(group.allgather(A.shape[1]))
        rows = _rows(A, int(starts[group.rank]), int(starts[-1])).astype(A.dtype)
    return DistributedCSR(rows, cast(Communicator, A.comm), local_columns=A.shape[1])


def _rows(A: Form, first: int, total: int) -> sp.csr_array:
    """This rank's rows of `A`, whose own columns start at `first` of `total`."""
    if A.comm is None:  # such as a Diagonal, which acts on the slice alone
        own = as_csr(A)
        columns = own.indices + np.int64(first)
        return sp.csr_array((own.data, columns, own.indptr), shape=(A.shape[0], total))
    if isinstance(A, DistributedCSR):
        return A.local_rows()
    if isinstance(A, Sum):
        return functools.reduce(operator.add, (_rows(term, first, total) for term in A.terms))
    if isinstance(A, Scaled):
        return A.scalar * _rows(A.base, first, total)
    if isinstance(A, Shifted):
        identity = sp.eye_array(A.shape[0], format="csr")
        return _rows(A.base, first, total) - A.sigma * _rows(as_csr(identity), first, total)
    if isinstance(A, Conjugate):
        return _rows(A.base, first, total).conj()
    if isinstance(A, Adjoint):
        base = as_distributed_csr(A.base)
        return base._flipped(base.local_rows().tocoo()).conj()
    raise NoEntriesError(
        f"{A!r} can be applied but has no entries to give; pass a DistributedCSR (an "
        "approximation will do for a preconditioner), or use chebyshev"
    )
