"""The recomputed residual, on which every claim of convergence rests."""

import numpy as np

from operators.core.form import Form
from operators.core.space import VectorSpace
from operators.distributed.matrix import DistributedCSR
from operators.forms.band import Band
from operators.forms.csr import CSR
from operators.forms.full import Full
from operators.types import Array


def true_residual(A: Form, space: VectorSpace, b: Array, x: Array, r: Array) -> float:
    """Set r = b - A·x, and return its norm."""
    if space.dtype != space.scalar and isinstance(A, CSR | Band | Full | DistributedCSR):
        # In single precision the rounding of the product can be as large as the residual.
        with np.errstate(all="ignore"):
            np.subtract(b, A.matvec(x.astype(space.scalar)), out=r, casting="same_kind")
        return space.norm(r)
    A._apply(x, r)
    return space.norm(r, space.axpby_square(1.0, b, -1.0, r))
