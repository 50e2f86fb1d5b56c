"""Operators for SciPy's own loops, without the checks that `LinearOperator` makes at each call."""

import functools
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from krylov.compat.superlu import Compressed, as_compressed
from operators.types import Array, MatrixLike, Shape

Map = Callable[[Array], Array]
Stored: TypeAlias = Compressed | Array


class Product(LinearOperator):
    """Calls its two functions directly. `entries` is the matrix, if that is stored."""

    entries: Stored | None = None

    def __init__(self, matvec: Map, rmatvec: Map, shape: Shape, dtype: np.dtype) -> None:
        self.matvec, self.rmatvec, self.shape, self.dtype = matvec, rmatvec, shape, dtype

    def _matvec(self, x: Array) -> Array:
        return self.matvec(x)

    def _rmatvec(self, x: Array) -> Array:
        return self.rmatvec(x)

    def times(self, X: Array, adjoint: bool = False) -> Array:
        """The product with a block."""
        product = self.rmatvec if adjoint else self.matvec
        if self.entries is not None:
            return product(X)
        return np.column_stack([product(x) for x in np.ascontiguousarray(X.T)])


class _Stored(Product):
    def __init__(self, A: Stored) -> None:
        self.entries, self.matvec, self.shape, self.dtype = A, A.__matmul__, A.shape, A.dtype

    @functools.cached_property
    def rmatvec(self) -> Map:  # type: ignore[override]
        assert self.entries is not None
        transpose = self.entries.T
        return (transpose.conj() if self.dtype.kind == "c" else transpose).__matmul__


def as_product(A: MatrixLike) -> Product:
    """`A` with products that the caller may overwrite."""
    if type(A).__name__ == "MatrixLinearOperator":
        A = vars(A)["A"]
    if isinstance(A, np.ndarray):
        return _Stored(np.asarray(A, float if A.dtype.kind in "biu" else None))
    if sp.issparse(A):
        return _Stored(as_compressed(A))
    B = aslinearoperator(A)
    return Product(lambda x: B.matvec(x).copy(), lambda x: B.rmatvec(x).copy(), B.shape, B.dtype)
