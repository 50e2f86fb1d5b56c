"""The auxiliary-space preconditioner for edge elements (Hiptmair and Xu, 2007).

An edge field is a rough part, plus the gradient of a nodal function, plus the interpolant of a
nodal vector field. A sweep deals with the first, and multigrid on the vertices with the others.
"""

import functools

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from operators.algebra.block import Block
from operators.algebra.chain import Chain
from operators.algebra.sums import Sum, add_multiple
from operators.core.form import Form
from operators.forms.convert import as_csr, as_operator
from operators.forms.csr import CSR
from operators.forms.diagonal import Diagonal
from operators.forms.symmetry import is_hermitian
from operators.kernels import vectors
from operators.runtime.scratch import Scratch
from operators.types import Array, MatrixLike
from precond.amg.blocks import BlockRows
from precond.amg.smoother import Smoother
from precond.amg.system import System
from precond.blocks.fields import fixed_unknowns
from precond.edge_spaces import NodalSpace, checked_edges, potentials, vector_fields
from precond.entries import diagonal_of, sorted_rows, unit_of, with_values
from precond.inverses import multigrid_for
from precond.preconditioner import Described, Preconditioner


class _SmoothedCorrection(Form):
    """`factor` times: a sweep down the rows, a correction of what is left, and a sweep back up."""

    def __init__(
        self, smoother: Smoother, correction: Form, factor: complex, dtype: np.dtype
    ) -> None:
        self._smoother, self._correction, self._factor = smoother, correction, factor
        self.shape, self.dtype, self._scratch = correction.shape, dtype, Scratch()

    def _apply(self, x: Array, out: Array) -> None:
        r, step = (self._scratch.like(x, len(x), key) for key in range(2))
        self._smoother.relax_for_residual(x, out, r, [False], True)
        self._correction._apply(r, step)
        add_multiple(1.0, step, out)
        self._smoother.relax(x, out, r, [True])
        vectors.scale(len(out), self._factor, out)

    @functools.cached_property
    def _adjoint(self) -> Form:
        smoother, factor = self._smoother.adjoint(), self._factor.conjugate()
        return _SmoothedCorrection(smoother, self._correction.H, factor, self.dtype)

    def _apply_adjoint(self, x: Array, out: Array) -> None:
        self._adjoint._apply(x, out)


def _unit(A: CSR, free: Array) -> complex:
    """The power of two, times ±1 or ±i, that makes the diagonal of A mostly positive and near 1."""
    diagonal = diagonal_of(A)
    mean = complex(np.sign(diagonal[free]).sum())
    phase = np.sign(mean.real) if abs(mean.real) >= abs(mean.imag) else 1j * np.sign(mean.imag)
    return (phase or 1.0) * unit_of(diagonal)


def _correction(space: NodalSpace, inverse: Form, dtype: np.dtype) -> Form:
    """P·N⁻¹·Pᵀ, for all components at once."""
    P = sp.hstack(space.interpolations, format="csr").astype(np.finfo(dtype).dtype)
    cycle = inverse._tuned() if space.phase == 1 else inverse._tuned() / space.phase
    count = range(len(space.interpolations))
    cycles = Block([[cycle if i == j else None for j in count] for i in count])
    return Chain(sorted_rows(P)._tuned(), cycles, sorted_rows(P.T)._tuned())


class AuxiliarySpace(Preconditioner):
    """What `ams` returns."""

    def __init__(self, A: MatrixLike, gradient: MatrixLike, coordinates: ArrayLike) -> None:
        A = as_operator(A)
        self._gradient, self._tangents = checked_edges(gradient, coordinates, A.shape[0])
        super().__init__(A)

    def _build(self, operator: Form) -> Form:
        given = as_csr(operator)
        free, eps = ~fixed_unknowns(given), float(np.finfo(given.dtype).eps)
        unit = _unit(given, free)
        A = with_values(given, given.data.astype(np.promote_types(given.dtype, float)) / unit)
        hermitian = is_hermitian(A, rtol=100 * eps)
        G = sp.diags_array(free.astype(float)) @ self._gradient._view()
        scalar = potentials(A, G, eps)
        if hermitian:
            scalar = scalar._replace(phase=-1.0 if scalar.phase.real < 0 else 1.0)
        vector = vector_fields(A, G, self._tangents, scalar.phase.real < 0)

        old = self._inner.kept.inverses if self._inner else {}
        spaces = {"potentials": scalar, "vector fields": vector}
        inverses = {
            name: multigrid_for(space.matrix, old.get(name))
            for name, space in spaces.items()
            if space.matrix.shape[0]
        }
        terms = [_correction(spaces[name], M, given.dtype) for name, M in inverses.items()]
        correction = Sum(terms) if terms else Diagonal(np.zeros(A.shape[0], given.dtype))
        smoother = Smoother(System(BlockRows.of(A._view()), hermitian, 64 * eps, None))
        return Described(
            _SmoothedCorrection(smoother, correction, 1 / unit, given.dtype),
            *(f"{name} on {space.matrix.shape[0]:,} vertices" for name, space in spaces.items()),
            inverses=inverses,
        )


def ams(A: MatrixLike, *, gradient: MatrixLike, coordinates: ArrayLike) -> Preconditioner:
    """The auxiliary-space Maxwell solver, for curl α curl + β with lowest-order edge elements.

    Steps hardly grow with the mesh, in 2-D and 3-D. α and β may jump, and β may vanish in places
    or everywhere, if b is consistent. Boundary edges may be eliminated, or be rows of the identity.
    Use `krylov.cg` if A is Hermitian and semidefinite, as the result is then definite. Use
    `krylov.gmres` for a complex β (eddy currents) or a negative one (waves, where steps grow with
    the frequency). Memory: about four times that of `A`.

    Parameters
    ----------
    A : square matrix with entries
    gradient : sparse matrix of shape (edges, vertices)
        A row for each unknown of A, with −1 at the vertex where its edge starts and +1 where it
        ends, in the orientation that A was assembled with. Keep the boundary vertices.
    coordinates : array_like of shape (vertices, 2) or (vertices, 3)

    Examples
    --------
    One triangle:

    >>> import numpy as np, krylov
    >>> G, points = [[-1, 1, 0], [0, -1, 1], [1, 0, -1]], [[0, 0], [1, 0], [0, 1]]
    >>> A = 2 * np.ones((3, 3)) + np.array([[2, 0, -1], [0, 1, 0], [-1, 0, 2]]) / 6
    >>> M = krylov.precond.ams(A, gradient=G, coordinates=points)
    >>> krylov.cg(A, [1, 2, 3], M=M).converged
    True
    """
    return AuxiliarySpace(A, gradient, coordinates)
