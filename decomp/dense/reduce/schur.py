"""The Schur form, and invariant subspaces by reordering it."""

import copy
from typing import Self

import numpy as np

from decomp.dense import entries
from decomp.dense.lapack import WORK, call, eigenvalue_arrays, integers, joined
from decomp.dense.reduce.similarity import Similarity
from decomp.dense.selection import Selector, chosen
from operators.core.checks import require_choice, require_square
from operators.core.form import Form
from operators.forms.convert import as_operator
from operators.forms.full import Full
from operators.types import MatrixLike

TOO_CLOSE = (
    "a selected eigenvalue is too close to one that is not, so their subspaces cannot be "
    "separated; select both or neither"
)


def in_output_type(a: np.ndarray, output: str) -> np.ndarray:
    """`a`, made complex if the triangles must have no blocks."""
    dtype = np.promote_types(a.dtype, np.complex64) if output == "complex" else a.dtype
    return a.astype(dtype, copy=False)


class Schur(Similarity, kind="dense.schur"):
    """``A = Q T Qᴴ``, with `values` in the order in which they stand in T."""

    def __init__(self, A: Form, output: str) -> None:
        self._output = output
        super().__init__(A)

    def _own(self, A: Form) -> Form:
        a = entries.dense_copy(A, self._instead, self._arrays)
        return entries.full(in_output_type(a, self._output))

    def _factor(self, A: Full) -> None:
        n, t = len(A.data), entries.fortran_copy(A.data)
        q, values = np.zeros_like(t), eigenvalue_arrays(t)
        real_work = [np.empty(n, t.real.dtype)] if t.dtype.kind == "c" else []
        unsorted = "V", "N", None, n, t, integers(1)
        if call("gees", *unsorted, *values, q, WORK, *real_work, integers(n)):
            raise np.linalg.LinAlgError("the QR iteration did not converge")
        self._keep(t, q, values, 0)

    def _keep(self, t: np.ndarray, q: np.ndarray, values: list[np.ndarray], selected: int) -> None:
        self._middle, self._q = entries.full(t), q
        self.values, self._selected = joined(values), selected

    @property
    def T(self) -> Form:
        """The upper triangular factor. If it is real, each conjugate pair has a 2-by-2 block."""
        return self._middle

    @property
    def subspace(self) -> np.ndarray:
        """Orthonormal columns that span the invariant subspace of the selected eigenvalues."""
        return self._q[:, : self._selected]

    def reorder(self, select: Selector) -> Self:
        """A new Schur form that begins with the eigenvalues selected, as in `schur`."""
        flags = chosen(select, self.values)
        t, q = np.asfortranarray(self._middle.toarray()), self._q.copy(order="F")
        values, count, unused = eigenvalue_arrays(t), integers(1), np.zeros(1, t.real.dtype)
        integer_work: list[np.ndarray | int] = [integers(1), 1] if t.dtype.kind == "f" else []
        results = *values, count, unused, unused
        if call("trsen", "N", "V", flags, len(t), t, q, *results, WORK, *integer_work):
            raise np.linalg.LinAlgError(TOO_CLOSE)
        reordered = copy.copy(self)
        reordered._keep(t, q, values, int(count[0]))
        return reordered


def schur(A: MatrixLike, *, select: Selector | None = None, output: str = "real") -> Schur:
    """The Schur form ``Q T Qᴴ`` of a square matrix, with Q unitary and T upper triangular.

    Use it for invariant subspaces and functions of a matrix: unlike the eigenvectors, it is
    well behaved for every matrix. It keeps three arrays of the size of A.

    Parameters
    ----------
    A : operator
    select : callable or array of bool, optional
        A test of one complex eigenvalue, or a mask over `values`. Those selected come first. In
        a real form, one of a conjugate pair brings the other.
    output : {"real", "complex"}, optional
        By default a real matrix has real factors, and T a 2-by-2 block for each conjugate pair.

    Returns
    -------
    Factorization
        With the operators `Q` and `T`, complex `values`, the array `subspace` for those
        selected, and ``reorder(select)``. `refactor` forgets the selection.

    Examples
    --------
    >>> from krylov import decomp
    >>> form = decomp.schur([[1, 5], [0, -2]], select=lambda value: value.real < 0)
    >>> form.values, form.subspace.shape
    (array([-2.+0.j,  1.+0.j]), (2, 1))
    """
    require_choice(output, ("real", "complex"), "output")
    A = as_operator(A)
    require_square(A.shape, "schur")
    form = Schur(A, output)
    return form if select is None else form.reorder(select)
