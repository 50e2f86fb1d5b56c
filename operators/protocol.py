"""The one thing that every solver asks of a matrix."""

from typing import Protocol, runtime_checkable

import numpy as np


@runtime_checkable
class Operator(Protocol):
    """A linear map. Matrices, preconditioners, factors and inverses are all operators.

    Any object with these members serves. `rmatvec` may be left out if no method that you use
    needs it, and so may the `out` arguments, at the cost of a copy per product.

    Examples
    --------
    >>> import numpy as np
    >>> from krylov import operators
    >>> isinstance(operators.Diagonal(np.ones(3)), operators.Operator)
    True
    """

    shape: tuple[int, int]
    dtype: np.dtype

    def matvec(self, x: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """The product with a vector, written to `out` if that is given."""

    def rmatvec(self, x: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """The product of the conjugate transpose with a vector."""
