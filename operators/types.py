"""The names that annotations use: what counts as a matrix, a vector or a preconditioner."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from operators.protocol import Operator

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm as Communicator
else:

    class Communicator:
        """An mpi4py communicator. mpi4py is optional, and importing it starts MPI."""


__all__ = [
    "Array",
    "Communicator",
    "DTypeLike",
    "MatrixLike",
    "PreconditionerLike",
    "Product",
    "Scalar",
    "ScalarLike",
    "Shape",
    "VectorLike",
]

Array: TypeAlias = np.ndarray
Shape: TypeAlias = tuple[int, int]

Scalar: TypeAlias = float | complex
"""One entry of a matrix or a vector."""

ScalarLike: TypeAlias = Scalar | np.number
"""A number as a user passes it: a shift or a factor."""

Product: TypeAlias = Callable[[Array, Array], object]
"""``product(x, out)`` overwrites `out`."""


class SparseMatrix(Protocol):
    """A SciPy sparse array or matrix, in any format."""

    def tocsr(self) -> object: ...


class LinearMap(Protocol):
    """Anything with a product, such as SciPy's ``LinearOperator``."""

    def matvec(self, x: Array, /) -> ArrayLike: ...


class Factors(Protocol):
    """A factorization, which stands for the inverse that it applies."""

    def solve(self, b: Array, /) -> ArrayLike: ...


VectorLike: TypeAlias = ArrayLike | SparseMatrix
"""A vector, or a block of columns."""

MatrixLike: TypeAlias = (
    Operator
    | SparseMatrix
    | LinearMap
    | Factors
    | Callable[[Array], ArrayLike]
    | Product
    | ArrayLike
    | list[object]  # what mypy makes of a literal whose rows mix int and float
)
"""Whatever `as_operator` accepts."""

PreconditionerLike: TypeAlias = MatrixLike | str | Callable[..., MatrixLike]
"""An approximate inverse, or a function of `precond` that builds one from A, or its name."""
