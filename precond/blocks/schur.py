"""The Schur complement on an interface, applied without being formed."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from operators.core.checks import as_vectors, require_square
from operators.core.form import Form
from operators.core.sparse_input import as_indices, require_in_range
from operators.core.wrapper import Wrapper
from operators.errors import SingularMatrixError
from operators.forms.convert import as_csr, as_operator
from operators.forms.csr import CSR
from operators.types import Array, MatrixLike, VectorLike
from precond.entries import neighbours, submatrix
from precond.inverses import Builder, inverse_from, shift_note
from precond.preconditioner import counted
from precond.subdomains import checked_parts, part_of_each_row


def split_unknowns(chosen: ArrayLike, n: int, name: str) -> tuple[Array, Array]:
    """The unknowns that a mask or a list of indices leaves out, and those that it names."""
    if np.asarray(chosen).dtype == bool:
        if np.shape(chosen) != (n,):
            raise ValueError(f"{name} is a mask of shape {np.shape(chosen)}, but needs ({n},)")
        chosen = np.flatnonzero(chosen)
    chosen = as_indices(chosen, name).astype(np.intp)
    require_in_range(chosen, n, f"in {name}, index")
    counts = np.bincount(chosen, minlength=n)
    if counts.max(initial=0) > 1:
        raise ValueError(f"{name} names index {counts.argmax()} more than once")
    return np.flatnonzero(counts == 0), chosen


def _separator(A: CSR, owners: Array) -> Array:
    """One end of every edge between two parts."""
    rows, columns = neighbours(A).nonzero()
    return np.unique(rows[owners[rows] > owners[columns]])


class SchurComplement(Wrapper):
    """``A₂₂ − A₂₁·A₁₁⁻¹·A₁₂``: what is left for the interface (2) once the interior (1) is gone.

    It is smaller than `A` and better conditioned, and Hermitian or definite if `A` is. Iterate
    on it between `reduce` and `expand`. Memory: a copy of `A`, and the factors of the interior.

    Parameters
    ----------
    A : square matrix with entries
    interface : array of int or bool, optional
        The unknowns to keep.
    parts : int or array of int, optional
        In place of `interface`: subdomains as for `schwarz`, which the interface will separate.
    solver : function, optional
        Makes an inverse of the interior block, as `decomp.ldl` does. By default it is factored
        completely. With an approximate inverse, the complement is approximate too.

    Attributes
    ----------
    interface, interior : ndarray
        The indices of the unknowns that are kept, and of the others.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A, b = krylov.operators.gallery.poisson((30, 30)), np.ones(900)
    >>> S = krylov.precond.SchurComplement(A, parts=4)
    >>> x = S.expand(krylov.cg(S, S.reduce(b), rtol=1e-12).x, b)
    >>> np.allclose(A @ x, b)
    True
    """

    def __init__(
        self,
        A: MatrixLike,
        interface: ArrayLike | None = None,
        *,
        parts: ArrayLike | None = None,
        solver: Builder | None = None,
    ) -> None:
        A = as_csr(A)
        self._order = require_square(A.shape, "a Schur complement")
        if (interface is None) == (parts is None):
            raise TypeError("SchurComplement needs either interface or parts, and not both")
        if parts is not None:
            interface = _separator(A, part_of_each_row(A, checked_parts(parts)))
        self.interior, self.interface = split_unknowns(
            np.asarray(interface), self._order, "interface"
        )
        self._solver = solver
        self._eliminate(A, None)

    def update(self, A: MatrixLike) -> Self:
        """Take new values, in place, on the same interface. An error changes nothing."""
        self._eliminate(
            as_csr(as_operator(A, shape=(self._order, self._order))), self._solve_inside
        )
        return self

    def _eliminate(self, A: CSR, old: Form | None) -> None:
        sets = self.interior, self.interface
        A11, A12, A21, A22 = (submatrix(A, rows, columns) for rows in sets for columns in sets)
        inverse = inverse_from(self._solver, A11, "solver", old)
        if shift_note(inverse, "interior"):
            raise SingularMatrixError(
                "the interior block is singular, so there is no Schur complement; "
                "move more unknowns to the interface"
            )
        self._solve_inside, self._inward, self._outward = inverse, A12, A21
        self._wrap(A22 - A21 @ inverse @ A12)

    def reduce(self, b: VectorLike) -> Array:
        """The right-hand side on the interface, ``b₂ − A₂₁·A₁₁⁻¹·b₁``."""
        b = as_vectors(b, self._order, "b")
        return b[self.interface] - self._outward @ (self._solve_inside @ b[self.interior])

    def expand(self, y: VectorLike, b: VectorLike) -> Array:
        """The solution of ``A x = b``, from its values `y` on the interface."""
        b, y = as_vectors(b, self._order, "b"), as_vectors(y, self.shape[0], "y")
        if b.shape[1:] != y.shape[1:]:
            raise ValueError(f"y and b must have the same columns, got {y.shape} and {b.shape}")
        inside = self._solve_inside @ (b[self.interior] - self._inward @ y)
        x = np.empty(b.shape, inside.dtype)
        x[self.interior], x[self.interface] = inside, y
        return x

    def _details(self) -> str:
        return f"{counted(len(self.interior), 'interior unknown')} eliminated"
