"""Operators known only by their action."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from operators.core.checks import as_shape, float_dtype
from operators.core.form import Form, by_columns
from operators.errors import NoAdjointError
from operators.runtime.ranks import Together, comm_of, guarded
from operators.types import Communicator, DTypeLike, Product, Shape

Function = Callable[..., ArrayLike | None]


def _takes_out(function: Function) -> bool:
    code = getattr(function, "__code__", None)
    if code is None or "out" not in code.co_varnames:  # spares the slow look at the signature
        return False
    return "out" in inspect.signature(function).parameters


def _require_callable(function: object, name: str) -> None:
    if not callable(function):
        raise TypeError(f"{name} must be callable, got {type(function).__name__}")


class _Call:
    """Calls a user's function, and checks and copies what it returns."""

    def __init__(self, function: Function, name: str, real: bool) -> None:
        self.function, self.name, self.real = function, name, real
        self.takes_out = _takes_out(function)

    def __call__(self, x: np.ndarray, out: np.ndarray) -> None:
        if self.real and x.dtype.kind == "c":  # real code may drop an imaginary part in silence
            part = np.empty(out.shape, out.real.dtype)
            self(x.real.copy(), part)
            out.real = part
            self(x.imag.copy(), part)
            out.imag = part
            return
        y = self.function(x, out=out) if self.takes_out else self.function(x)
        if y is out or (y is None and self.takes_out):
            return
        if type(y) is not np.ndarray or y.shape != out.shape or y.dtype != out.dtype:
            y = self._checked(y, out)
        out[...] = y

    def _checked(self, y: ArrayLike | None, out: np.ndarray) -> np.ndarray:
        if y is None:
            raise TypeError(f"{self.name} returned None instead of the product")
        y = np.asarray(y)
        if y.size != out.size or np.squeeze(y).shape != np.squeeze(out).shape:
            raise ValueError(
                f"{self.name} returned shape {y.shape}, but the operator's shape calls for "
                f"length {len(out)}"
            )
        if float_dtype(y.dtype, f"the result of {self.name}").kind == "c" != out.dtype.kind:
            raise TypeError(
                f"{self.name} returned complex values, but the operator's dtype is real; "
                "declare dtype=complex"
            )
        return y.reshape(out.shape)


class MatrixFree(Form):
    """An operator given by functions.

    Parameters
    ----------
    matvec : callable
        ``matvec(x)`` returns the product, and must not change `x`. If it has an argument named
        ``out``, it is handed a vector to fill, which saves an allocation and a copy.
    shape : tuple of int
        With `comm`, the lengths of this rank's slices.
    rmatvec : callable, optional
        The same for the conjugate transpose.
    dtype : dtype, optional
        By default, that of the product with a float64 vector of zeros. A real operator is only
        ever handed real vectors.
    comm : mpi4py.MPI.Comm, optional
        Declares that vectors are spread over these ranks, and that `matvec` does its own
        communication.

    Examples
    --------
    >>> import numpy as np
    >>> from krylov import operators
    >>> shift = operators.MatrixFree(lambda x: np.roll(x, 1), (3, 3), lambda x: np.roll(x, -1))
    >>> shift.H @ [1, 2, 3]
    array([2., 3., 1.])
    """

    _forward_block: Product | None = None

    def __init__(
        self,
        matvec: Function,
        shape: tuple[int, int],
        rmatvec: Function | None = None,
        *,
        dtype: DTypeLike | None = None,
        comm: Communicator | None = None,
    ) -> None:
        with Together(comm) as ranks:  # before matvec is first called, since it may communicate
            self.shape, self.comm = as_shape(shape), comm
            _require_callable(matvec, "matvec")
            if rmatvec is not None:
                _require_callable(rmatvec, "rmatvec")
            ranks.require_same(rmatvec=rmatvec, **{"whether dtype is given": dtype is not None})
        with Together(comm) as ranks:
            ranks.promote(float_dtype(_probe(matvec, self.shape) if dtype is None else dtype))
        self.dtype = ranks.dtype
        self._forward = self._call(matvec, "matvec")
        self._backward = None if rmatvec is None else self._call(rmatvec, "rmatvec")

    def _call(self, function: Function, name: str) -> Product:
        return guarded(self.comm, _Call(function, name, self.dtype.kind == "f"))

    @classmethod
    def _from_object(
        cls, A: Any, shape: Shape | None, dtype: DTypeLike | None, name: str
    ) -> MatrixFree:
        shape = getattr(A, "shape", shape)
        if shape is None:
            raise TypeError(f"{name} has a matvec but no shape")
        declared = getattr(A, "dtype", None)
        form = cls(
            A.matvec,
            shape,
            getattr(A, "rmatvec", None),
            dtype=dtype if declared is None else declared,
            comm=comm_of(A),
        )
        # SciPy's matmat falls back on (n, 1) columns, which many a matvec gets wrong.
        if hasattr(A, "matmat") and not _has_default_matmat(A):
            form._forward_block = form._call(A.matmat, "matmat")
        return form

    def _apply(self, x: np.ndarray, out: np.ndarray) -> None:
        self._forward(x, out)

    def _apply_block(self, X: np.ndarray, out: np.ndarray) -> None:
        if self._forward_block is None:
            by_columns(self._forward, X, out)
        else:
            self._forward_block(X, out)

    def _apply_adjoint(self, x: np.ndarray, out: np.ndarray) -> None:
        if self._backward is not None:
            try:
                self._backward(x, out)
                return
            except NoAdjointError:
                raise
            except NotImplementedError:  # how a LinearOperator says that it has none
                pass
        super()._apply_adjoint(x, out)


def _has_default_matmat(A: object) -> bool:
    if getattr(A, "_CustomLinearOperator__matmat_impl", True) is None:
        return True
    return getattr(getattr(A, "_matmat", None), "__qualname__", "") == "LinearOperator._matmat"


def _probe(matvec: Function, shape: tuple[int, int]) -> np.dtype:
    x = np.zeros(shape[1])
    try:
        y = matvec(x)
    except TypeError:
        if not _takes_out(matvec):
            raise
        y = None
    if y is None:
        raise TypeError("matvec returned nothing to infer a dtype from; pass dtype")
    return np.asarray(y).dtype
