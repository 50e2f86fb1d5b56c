"""Band matrices, square or rectangular."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from operators.core.checks import as_count, as_numbers, as_shape, require_finite
from operators.core.form import Form
from operators.core.sparse_input import as_indices
from operators.forms.convert import as_csr, as_operator
from operators.kernels.stencil import Stencil
from operators.pickling.plain import State, StateAndSlots
from operators.runtime.memory import require_memory
from operators.types import DTypeLike, MatrixLike


def _new_storage(lower: int, upper: int, columns: int, dtype: DTypeLike) -> np.ndarray:
    require_memory(
        (lower + upper + 1) * columns * np.dtype(dtype).itemsize,
        f"a band of {lower + upper + 1:,} diagonals",
        "use CSR, or narrow the band with reorder.rcm",
    )
    return np.zeros((lower + upper + 1, columns), dtype)


class Band(Form):
    """A matrix whose entries lie near the diagonal.

    Parameters
    ----------
    A : matrix with entries
        It is copied into the narrowest band that holds its nonzero entries.

    Attributes
    ----------
    lower, upper : int
        The numbers of diagonals below and above the main one.
    data : ndarray, shape (lower + upper + 1, columns)
        LAPACK's band layout: entry (i, j) is ``data[upper + i - j, j]``.

    Examples
    --------
    >>> from krylov import operators
    >>> operators.Band.from_diagonals([-1, 2, -1], [-1, 0, 1], shape=(4, 4)) @ [1, 1, 1, 1]
    array([1., 0., 0., 1.])
    """

    def __init__(self, A: MatrixLike) -> None:
        form = as_operator(A)
        if isinstance(form, Band):
            self._hold(form.data.copy(), form.lower, form.upper, form.shape)
            return
        entries = as_csr(form)._view().tocoo()
        kept = entries.data != 0
        columns = entries.col[kept]
        depth = entries.row[kept].astype(np.int64) - columns
        lower, upper = int(depth.max(initial=0)), -int(depth.min(initial=0))
        data = _new_storage(lower, upper, form.shape[1], form.dtype)
        data[upper + depth, columns] = entries.data[kept]
        self._hold(data, lower, upper, form.shape)

    def _hold(self, data: np.ndarray, lower: int, upper: int, shape: tuple[int, int]) -> None:
        self.data, self.lower, self.upper = data, lower, upper
        self.shape, self.dtype = shape, data.dtype
        rows = np.arange(len(data))
        self._forward = Stencil(data, rows * shape[1] + upper - rows, upper - rows, shape)
        self._backward = self._forward.adjoint()

    @classmethod
    def _trusted(cls, data: np.ndarray, lower: int, upper: int, shape: tuple[int, int]) -> Band:
        """Wrap C-ordered storage of our own making, unchecked."""
        form = cls.__new__(cls)
        form._hold(data, lower, upper, shape)
        return form

    def __getstate__(self) -> State:
        # A pickle would part the stencils from the array that they look into.
        return {name: value for name, value in vars(self).items() if type(value) is not Stencil}

    def __setstate__(self, state: StateAndSlots) -> None:
        super().__setstate__(state)
        self._hold(self.data.copy(), self.lower, self.upper, self.shape)

    @classmethod
    def from_storage(
        cls, data: ArrayLike, lower: int, upper: int, shape: tuple[int, int] | None = None
    ) -> Band:
        """Copy LAPACK's layout, as `scipy.linalg.solve_banded` takes it; square by default."""
        lower, upper = as_count(lower, "lower"), as_count(upper, "upper")
        data = np.array(as_numbers(data, "data"), order="C")
        if data.ndim != 2:
            raise ValueError(f"band storage must have two dimensions, got shape {data.shape}")
        shape = as_shape((data.shape[1],) * 2 if shape is None else shape)
        if data.shape != (needed := (lower + upper + 1, shape[1])):
            raise ValueError(f"band storage has shape {data.shape}, but needs {needed}")
        for k, diagonal in enumerate(data):  # the corners lie outside the matrix
            diagonal[: max(0, upper - k)] = diagonal[max(0, shape[0] + upper - k) :] = 0
        require_finite(data, "the band storage")
        return cls._trusted(data, lower, upper, shape)

    @classmethod
    def from_diagonals(
        cls, diagonals: Iterable[ArrayLike], offsets: ArrayLike, shape: tuple[int, int]
    ) -> Band:
        """Build from diagonals, each a number or a vector; positive offsets lie above."""
        shape, offsets = as_shape(shape), as_indices(offsets, "offsets").tolist()
        values = [as_numbers(diagonal, "a diagonal") for diagonal in diagonals]
        if len(values) != len(offsets) or len(set(offsets)) != len(offsets):
            raise ValueError(f"{len(values)} diagonals need as many distinct offsets: {offsets}")
        lower, upper = -min([0, *offsets]), max([0, *offsets])
        dtype = np.result_type(*values) if values else np.dtype(float)
        data = _new_storage(lower, upper, shape[1], dtype)
        for diagonal, offset in zip(values, offsets, strict=True):
            place = data[upper - offset, max(0, offset) : max(0, shape[0] + offset)]
            if diagonal.shape not in ((), place.shape):
                raise ValueError(
                    f"diagonal {offset} has shape {diagonal.shape}, but needs {place.shape}"
                )
            require_finite(np.atleast_1d(diagonal), f"diagonal {offset}")
            place[:] = diagonal
        return cls._trusted(data, lower, upper, shape)

    def _apply(self, x: np.ndarray, out: np.ndarray) -> complex:
        return self._forward.multiply(x, out)

    _apply_dot = _apply

    def _apply_adjoint(self, x: np.ndarray, out: np.ndarray) -> None:
        self._backward.multiply(x, out)

    def tocsr(self) -> sp.csr_array:
        offsets = self.upper - np.arange(len(self.data))
        return sp.dia_array((self.data, offsets), shape=self.shape).tocsr()

    def toarray(self) -> np.ndarray:
        self._require_room_for_dense()
        return self.tocsr().toarray()

    def diagonal(self) -> np.ndarray:
        return self.data[self.upper, : min(self.shape)].copy()

    def _details(self) -> str:
        return f"{self.lower} lower and {self.upper} upper diagonals"
