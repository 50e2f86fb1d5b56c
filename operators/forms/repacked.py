"""A CSR matrix together with a faster copy of itself."""

import numpy as np

from operators.core.form import Form
from operators.core.wrapper import Wrapper
from operators.forms.compressed import CompressedRows
from operators.kernels.blocks import Blocks, in_blocks
from operators.kernels.diagonals import by_diagonals
from operators.kernels.slices import Slices, in_slices
from operators.kernels.stencil import Stencil

# Below these numbers of entries, a typical solve would not win back the time to repack.
_LEAST_FOR_DIAGONALS = 3000
_LEAST_FOR_OTHERS = 100_000


class _Rows:
    """Plain CSR, behind the interface of the packed storages."""

    def __init__(self, A: CompressedRows) -> None:
        self.multiply = A._apply


Storage = Stencil | Blocks | Slices | _Rows


def _fastest(A: CompressedRows) -> Storage:
    rows = A._arrays()
    storage: Storage | None = by_diagonals(rows)
    if storage is None and len(A.data) >= _LEAST_FOR_OTHERS:
        storage = in_blocks(rows) or in_slices(rows)
    return storage or _Rows(A)


class Repacked(Wrapper):
    """Multiplies vectors by the packed copy, and leaves all else to the CSR matrix."""

    def __init__(self, A: CompressedRows, forward: Storage, adjoint: bool) -> None:
        self._wrap(A)
        self._source, self._forward = A, forward
        self._backward: Storage | None = None
        if isinstance(forward, Stencil):
            self._backward = forward.adjoint() if adjoint else None
        elif adjoint:  # by rows it can be threaded
            self._backward = _fastest(A._transposed(conjugate=True))

    def _apply(self, x: np.ndarray, out: np.ndarray) -> complex:
        return self._forward.multiply(x, out)

    _apply_dot = _apply

    def _apply_adjoint(self, x: np.ndarray, out: np.ndarray) -> None:
        if self._backward is None:
            self._source._apply_adjoint(x, out)
        else:
            self._backward.multiply(x, out)

    def _tuned(self, adjoint: bool = False) -> Form:
        if adjoint and self._backward is None:
            return Repacked(self._source, self._forward, adjoint)
        return self

    def _details(self) -> str:
        return f"{self._source._details()} as {type(self._forward).__name__.lstrip('_').lower()}"


def repack(A: CompressedRows, adjoint: bool) -> Form:
    """An operator equal to `A`; with `adjoint`, products with Aᴴ are made fast too."""
    if len(A.data) < _LEAST_FOR_DIAGONALS:
        return A
    forward = _fastest(A)
    if isinstance(forward, _Rows) and not adjoint:
        return A
    return Repacked(A, forward, adjoint)
