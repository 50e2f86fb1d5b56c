"""The base of the built-in operators: checked products, algebra and conversion."""

from __future__ import annotations

import functools
from types import ModuleType
from typing import TYPE_CHECKING, cast, overload

import numpy as np
from numpy.typing import ArrayLike

from operators.core.checks import as_numbers, for_kernels
from operators.errors import NoAdjointError, NoEntriesError
from operators.kernels import vectors
from operators.pickling import Stored
from operators.runtime.calls import explain_methods
from operators.runtime.memory import require_memory
from operators.runtime.ranks import Together, on_any_rank, require_undivided
from operators.types import (
    Communicator,
    LinearMap,
    MatrixLike,
    Product,
    ScalarLike,
    SparseMatrix,
    VectorLike,
)

if TYPE_CHECKING:
    import scipy.sparse as sp


def by_columns(product: Product, X: np.ndarray, out: np.ndarray) -> None:
    """Apply a product for vectors to each column of a block."""
    x, y = np.empty(len(X), X.dtype), np.empty(len(out), X.dtype)
    for j in range(X.shape[1]):
        x[:] = X[:, j]
        product(x, y)
        out[:, j] = y


def shared_comm(*parts: Form) -> Communicator | None:
    """The MPI communicator of an operator made of `parts`, if any of them has one."""
    comms = [part.comm for part in parts if part.comm is not None]
    if any(comm != comms[0] for comm in comms):
        raise ValueError("operators on different MPI communicators cannot be combined")
    return comms[0] if comms else None


@explain_methods
class Form(Stored):
    """An operator with ``@``, ``+``, ``-``, scalar ``*``, ``.T``, ``.H`` and conversions.

    Every built-in operator is one, and `as_operator` makes one of anything else. Sums and
    products are lazy: they refer to their terms, and multiply nothing out.

    Attributes
    ----------
    shape : tuple of int
    dtype : numpy.dtype
        float32, float64, complex64 or complex128.
    comm : mpi4py.MPI.Comm or None
        The communicator over which the rows are spread, if they are.

    Examples
    --------
    >>> from krylov import operators
    >>> A = operators.as_operator([[2, 1], [0, 3]])
    >>> (A.T @ A - 2 * A) @ [1, 1]
    array([0., 6.])
    """

    # A subclass sets shape and dtype and writes _apply. The private products check nothing:
    # x and out are distinct, C-contiguous and of one dtype, which holds the operator's own.
    # They overwrite out, never write x, and may be called from several threads at once.
    # An _apply that gets xᴴ·out for nothing returns it, and so serves as _apply_dot too.

    shape: tuple[int, int]
    dtype: np.dtype
    comm: Communicator | None = None
    ndim = 2
    _runs_user_code = True  # so a distributed product may leave an error for all ranks to raise
    __array_ufunc__ = None  # makes `array @ form` reach __rmatmul__

    def _apply(self, x: np.ndarray, out: np.ndarray, /) -> complex | None:
        raise NotImplementedError

    def _apply_adjoint(self, x: np.ndarray, out: np.ndarray, /) -> None:
        raise NoAdjointError(
            f"{self!r} has no adjoint; give it an rmatvec, or use a method that needs none, "
            "such as gmres or bicgstab"
        )

    def _apply_block(self, X: np.ndarray, out: np.ndarray, /) -> None:
        by_columns(self._apply, X, out)

    def _apply_adjoint_block(self, X: np.ndarray, out: np.ndarray, /) -> None:
        by_columns(self._apply_adjoint, X, out)

    def _apply_dot(self, x: np.ndarray, out: np.ndarray, /) -> complex:
        """Apply, and return this rank's part of ``xᴴ·out``; in one pass where possible."""
        self._apply(x, out)
        return vectors.dot(len(x), x, out)

    def _tuned(self, adjoint: bool = False) -> Form:
        """An equal operator for many products, valid until the entries change."""
        return self

    def _inverse(self) -> Form:
        """The exact inverse, for forms that have one without a factorization."""
        raise TypeError(
            f"{self!r} cannot be inverted as it stands; factor it first, as in "
            "Inverse(decomp.lu(A)), or use krylov.inverse(A)"
        )

    def _details(self) -> str:
        """What the repr says after the shape and dtype."""
        return ""

    def matvec(self, x: VectorLike, out: np.ndarray | None = None) -> np.ndarray:
        """The product with a vector or a block of columns, written to `out` if that is given."""
        return self._product(self._apply, self._apply_block, self.shape, x, out)

    def rmatvec(self, x: VectorLike, out: np.ndarray | None = None) -> np.ndarray:
        """The same for the conjugate transpose."""
        return self._product(
            self._apply_adjoint, self._apply_adjoint_block, self.shape[::-1], x, out
        )

    # SciPy's LinearOperator looks for these names.
    matmat = matvec
    rmatmat = rmatvec

    def _product(
        self,
        single: Product,
        block: Product,
        shape: tuple[int, ...],
        x: VectorLike,
        out: np.ndarray | None,
    ) -> np.ndarray:
        if self.comm is None:
            x = self._argument(x, shape[1])
        else:
            x = self._agreed_argument(x, shape, out)
        result_shape = (shape[0], *x.shape[1:])
        in_place = out is not None and _can_write_directly(out, result_shape, x)
        y = out if out is not None and in_place else np.empty(result_shape, x.dtype)
        if x.ndim == 1 or x.shape[1] == 1:
            single(x.reshape(-1), y.reshape(-1))
        elif x.shape[1]:
            block(x, y)
        if self.comm is not None and self._runs_user_code:
            on_any_rank(self.comm, False)  # any vote raises an error that a rank has postponed
        if out is None or in_place:
            return y
        out[...] = y
        return out

    def _argument(self, x: VectorLike, length: int) -> np.ndarray:
        x = as_numbers(x, "x")
        if x.ndim not in (1, 2) or len(x) != length:
            raise ValueError(
                f"x has shape {x.shape}, but this product with {self!r} needs "
                f"({length},) or ({length}, k)"
            )
        return for_kernels(x, np.promote_types(self.dtype, x.dtype))

    def _agreed_argument(
        self, x: VectorLike, shape: tuple[int, ...], out: np.ndarray | None
    ) -> np.ndarray:
        """`x` in a dtype and a width that all ranks share, since messages must match."""
        with Together(self.comm) as ranks:
            x = self._argument(x, shape[1])
            if out is not None:
                _can_write_directly(out, (shape[0], *x.shape[1:]), x)
            ranks.promote(x.dtype if len(x) else self.dtype)
            ranks.require_same(**{"the shape of a row of x": x.shape[1:]})
        return for_kernels(x, ranks.dtype) if len(x) else np.empty(x.shape, ranks.dtype)

    def tocsr(self) -> sp.csr_array:
        """The entries, as a new SciPy CSR array."""
        require_undivided(self)
        raise NoEntriesError(
            f"{self!r} can be applied but has no entries to give; pass an assembled matrix "
            "(an approximation will do for a preconditioner), use a method that only "
            "multiplies, such as gmres, or call toarray() if it is small"
        )

    def tocoo(self) -> sp.coo_array:
        """The entries, as a new SciPy coordinate array."""
        return self.tocsr().tocoo()

    def toarray(self) -> np.ndarray:
        """The entries, as a new NumPy array; a matrix-free operator is applied to find them."""
        self._require_room_for_dense()
        rows, columns = self.shape
        dense = np.empty(self.shape, self.dtype)
        width = max(1, min(columns, (1 << 22) // max(rows, columns, 1)))
        for j in range(0, columns, width):
            units = np.eye(columns, min(width, columns - j), -j, self.dtype)
            dense[:, j : j + width] = self.matvec(units)
        return dense

    def _require_room_for_dense(self) -> None:
        require_undivided(self)
        require_memory(
            self.shape[0] * self.shape[1] * self.dtype.itemsize,
            f"a dense copy of {self!r}",
            "keep it sparse, with krylov.solve, decomp.lu, krylov.eigsh or krylov.svds",
        )

    def diagonal(self) -> np.ndarray:
        """The main diagonal, as a new array."""
        return self.tocsr().diagonal()

    @property
    def H(self) -> Form:
        """The conjugate transpose."""
        return _algebra().Adjoint(self)

    @property
    def T(self) -> Form:
        """The transpose."""
        return self.H.conj()

    def conj(self) -> Form:
        """The complex conjugate."""
        return _algebra().Conjugate(self) if self.dtype.kind == "c" else self

    @overload
    def __matmul__(self, other: ArrayLike) -> np.ndarray: ...
    @overload
    def __matmul__(self, other: LinearMap | SparseMatrix) -> Form: ...
    def __matmul__(self, other: MatrixLike) -> np.ndarray | Form:
        if _is_operator(other):
            return _algebra().Chain(self, other)
        return self.matvec(cast("ArrayLike", other))

    @overload
    def __rmatmul__(self, other: ArrayLike) -> np.ndarray: ...
    @overload
    def __rmatmul__(self, other: LinearMap | SparseMatrix) -> Form: ...
    def __rmatmul__(self, other: MatrixLike) -> np.ndarray | Form:
        if _is_operator(other):
            return _algebra().Chain(other, self)
        return self.T.matvec(np.transpose(cast("ArrayLike", other))).T

    def __add__(self, other: MatrixLike) -> Form:
        if np.isscalar(other):
            raise TypeError("a number cannot be added to an operator; Shifted(A, s) is A - s·I")
        return _algebra().Sum(self, other)

    __radd__ = __add__

    def __sub__(self, other: MatrixLike) -> Form:
        return -(-self + other) if not isinstance(other, Form) else self + -other

    def __rsub__(self, other: MatrixLike) -> Form:
        return -self + other

    def __mul__(self, scalar: ScalarLike) -> Form:
        return _algebra().Scaled(self, scalar)

    __rmul__ = __mul__

    def __truediv__(self, scalar: ScalarLike) -> Form:
        return self * (1 / scalar)

    def __neg__(self) -> Form:
        return self * -1

    def __repr__(self) -> str:
        details = self._details()
        size = f"{self.shape[0]}x{self.shape[1]} {self.dtype}"
        return f"<{type(self).__name__.lstrip('_')} {size}{', ' if details else ''}{details}>"


@functools.cache
def _algebra() -> ModuleType:
    """Sums, products and transposes are forms themselves, so they cannot be imported sooner."""
    from operators.algebra import results

    return results


def _is_operator(value: object) -> bool:
    return hasattr(value, "matvec") or hasattr(value, "tocsr")


def _can_write_directly(out: object, shape: tuple[int, ...], x: np.ndarray) -> bool:
    if not isinstance(out, np.ndarray) or not out.flags.writeable:
        raise TypeError("out must be a writable NumPy array")
    if out.shape != shape:
        raise ValueError(f"out has shape {out.shape}, but the product has shape {shape}")
    if not np.can_cast(x.dtype, out.dtype, "same_kind"):
        raise TypeError(f"out has dtype {out.dtype}, which cannot hold a {x.dtype} product")
    plain = type(out) is np.ndarray and out.dtype == x.dtype and out.flags.carray
    return plain and not np.may_share_memory(x, out)
