"""Inverses, applied by solving and never formed."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from operators.core.form import Form
from operators.core.wrapper import Wrapper
from operators.errors import NoAdjointError
from operators.forms.matrix_free import MatrixFree
from operators.types import Array, DTypeLike, Factors, Shape


class Inverse(Wrapper):
    """The inverse of something that is cheap to solve with.

    Parameters
    ----------
    A : factorization, operator, or object with ``solve``
        A factorization from `decomp`; a `Triangular`, `Diagonal`, `Permutation` or
        `Orthogonal` operator, or a product, multiple or transpose of those; or any object with
        ``solve(b)``, such as SciPy's ``SuperLU``. The last has an adjoint if it also takes
        ``solve(b, trans="H")``. After changing an operator's entries, invert it again.
    shape : tuple of int, optional
        Of the inverse, for an object that has none.
    dtype : dtype, optional
        For an object that has none. By default one solve finds it.

    Examples
    --------
    >>> from krylov import operators
    >>> operators.Inverse(operators.Diagonal([2, 4])) @ [1, 1]
    array([0.5 , 0.25])
    """

    def __init__(
        self,
        A: Form | Factors,
        shape: tuple[int, int] | None = None,
        dtype: DTypeLike | None = None,
    ) -> None:
        self.base = A
        if hasattr(A, "_inverse"):
            self._wrap(A._inverse())
        elif hasattr(A, "solve"):
            self._wrap(_solving(A, shape, dtype))
        else:
            raise TypeError(
                f"Inverse needs a factorization, or a form such as Triangular, not a "
                f"{type(A).__name__}; use Inverse(decomp.lu(A)) or krylov.inverse(A)"
            )

    def _inverse(self) -> Form:
        return self.base if isinstance(self.base, Form) else super()._inverse()

    def _details(self) -> str:
        return f"of {self.base!r}"


def _solve_adjoint(solver: Any, b: np.ndarray) -> ArrayLike:
    try:
        return solver.solve(b, trans="H")
    except TypeError as error:
        raise NoAdjointError(
            f"the inverse of {solver!r} has no adjoint: its solve does not take trans='H'"
        ) from error


def _solving(solver: Any, shape: Shape | None, dtype: DTypeLike | None) -> Form:
    if shape is None:
        if not hasattr(solver, "shape"):
            raise TypeError(f"{type(solver).__name__} has no shape; pass shape=(n, n) to Inverse")
        shape = tuple(solver.shape)[::-1]
    if dtype is None:
        dtype = getattr(solver, "dtype", None)
    solve, solve_adjoint = solver.solve, functools.partial(_solve_adjoint, solver)
    if dtype is None:
        try:
            dtype = np.asarray(solve(np.zeros(shape[1]))).dtype
        except TypeError:  # a single-precision SuperLU refuses anything wider
            dtype = np.asarray(solve(np.zeros(shape[1], np.float32))).dtype
            solve, solve_adjoint = (
                functools.partial(_narrowed, f, dtype) for f in (solve, solve_adjoint)
            )
    return MatrixFree(solve, shape, solve_adjoint, dtype=dtype)


def _narrowed(solve: Callable[[Array], ArrayLike], dtype: np.dtype, b: np.ndarray) -> ArrayLike:
    return solve(b.astype(dtype))
