"""The inverse of the diagonal."""

import contextlib

import numpy as np

from operators.core.checks import require_finite
from operators.core.form import Form
from operators.distributed.assembly import as_distributed_csr
from operators.errors import NoEntriesError
from operators.forms.convert import as_csr
from operators.forms.diagonal import Diagonal
from operators.runtime.ranks import on_any_rank
from operators.types import MatrixLike
from precond.entries import row_sizes
from precond.preconditioner import Preconditioner, replaced_pivots


class InverseDiagonal(Diagonal):
    """The reciprocals of the diagonal of A, where a zero counts as its row's largest modulus."""

    def __init__(self, A: Form) -> None:
        diagonal = A.diagonal()
        require_finite(diagonal, "the diagonal of A")
        zeros = abs(diagonal) < np.finfo(diagonal.dtype).tiny
        self.replaced = int(np.count_nonzero(zeros))
        if on_any_rank(A.comm, self.replaced):
            sizes = 1.0 if zeros.all() else abs(diagonal).max()
            with contextlib.suppress(NoEntriesError):
                rows = A if A.comm is None else as_distributed_csr(A).local_rows()
                sizes = row_sizes(as_csr(rows))[zeros]
            diagonal[zeros] = sizes
        super().__init__(1 / diagonal)

    def _details(self) -> str:
        return replaced_pivots(self.replaced)


class Jacobi(Preconditioner):
    """What `jacobi` returns."""

    def _build(self, A: Form) -> Form:
        return InverseDiagonal(A)


def jacobi(A: MatrixLike) -> Preconditioner:
    """Divide by the diagonal: the cheapest preconditioner, and a cure for bad scaling.

    It stores one vector. A zero on the diagonal is replaced by the largest modulus in its row,
    and the repr says how many were.

    Parameters
    ----------
    A : operator with a ``diagonal()``

    Examples
    --------
    >>> from krylov import precond
    >>> precond.jacobi([[2, 1], [1, 4]]) @ [1, 1]
    array([0.5 , 0.25])
    """
    return Jacobi(A)
