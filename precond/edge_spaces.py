"""The two nodal spaces that stand in for edge elements, and their matrices."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components

from operators.core.checks import as_numbers, require_finite
from operators.forms.convert import as_csr, as_operator
from operators.forms.csr import CSR
from operators.runtime.jit import kernel, span
from operators.runtime.threads import Parallel
from operators.types import Array, MatrixLike
from precond.amg.blocks import BlockRows
from precond.entries import diagonal_of, sorted_rows, unit_of, with_values

_NOISE = 16  # roundings that are left where the curl of a gradient cancels
_SIGNAL = 64  # times the noise, for a vertex to have a mass term at all


class NodalSpace(NamedTuple):
    """A real semidefinite matrix on some vertices, and its way to the edges for each component.

    The matrix that it stands for is about `phase` times this one.
    """

    matrix: CSR
    interpolations: list[sp.csr_array]
    phase: complex


def checked_edges(gradient: MatrixLike, coordinates: ArrayLike, n: int) -> tuple[CSR, Array]:
    """A copy of the gradient, and the vector along each edge, or zero if an end is missing."""
    given = as_csr(as_operator(gradient, name="gradient"))
    if given.shape[0] != n:
        raise ValueError(
            f"gradient has shape {given.shape}, but needs a row for each of the {n} unknowns of A; "
            "if boundary edges were eliminated from A, remove their rows and keep all columns"
        )
    points, vertices = as_numbers(coordinates, "coordinates"), given.shape[1]
    if points.shape not in ((vertices, 2), (vertices, 3)):
        raise ValueError(
            f"coordinates has shape {points.shape}, but needs ({vertices}, 2) or ({vertices}, 3): "
            "a row for each column of gradient"
        )
    if "c" in (points.dtype.kind, given.dtype.kind):
        raise TypeError("gradient and coordinates must be real")
    require_finite(points, "coordinates")
    G = given.tocsr().astype(float)
    G.eliminate_zeros()
    counts = np.diff(G.indptr)
    unbalanced = (counts == 2) & (abs(G.sum(axis=1)) > 1e-6 * abs(G).sum(axis=1))
    if (wrong := np.flatnonzero(unbalanced | (counts > 2))).size:
        raise ValueError(
            f"row {wrong[0]} of gradient is not -1 at the start of an edge and +1 at its end; "
            "ams takes edge elements of the lowest order"
        )
    tangents = (G @ points.astype(float)) * (counts == 2)[:, None]
    if n and not tangents.any():
        raise ValueError("no edge has a length: gradient or coordinates is all zero")
    return sorted_rows(G), tangents[:, tangents.any(axis=0)] / unit_of(tangents)


def _galerkin(A: CSR, P: sp.csr_array) -> sp.csr_array:
    """Pᵀ·A·P, on all threads."""
    right, left = (BlockRows.of(Q.astype(A.dtype)) for Q in (P, P.T))
    return sorted_rows(left.times(BlockRows.of(A._view()).times(right)).view())._view()


def _real_likeness(N: sp.csr_array, real_sign: float) -> sp.csr_array:
    """The sum of the real and imaginary parts, each with the sign that makes it positive."""
    both = real_sign * N.real
    if N.dtype.kind == "c":
        both = both + np.sign(N.diagonal().imag.sum()) * N.imag
    return (both + both.T) / 2  # what cancelled has left errors that are not symmetric


def _grounded(N: sp.csr_array) -> CSR:
    """N with the largest diagonal entry of each connected part doubled.

    A constant potential has no gradient, and an inverse that magnified it would add only noise.
    """
    diagonal, parts = N.diagonal(), connected_components(N, directed=False)[1]
    order = np.argsort(-diagonal, kind="stable")
    chosen = order[np.unique(parts[order], return_index=True)[1]]
    return sorted_rows(N + sp.csr_array((diagonal[chosen], (chosen, chosen)), N.shape))


def potentials(A: CSR, G: sp.csr_array, eps: float) -> NodalSpace:
    """The gradients, on which only the mass term acts; `eps` is the precision of A's entries."""
    N = _galerkin(A, G)
    diagonal, noise = N.diagonal(), _NOISE * eps * (G.power(2).T @ abs(diagonal_of(A)))
    keep = abs(diagonal) > _SIGNAL * noise
    # In a wave problem the mass term is negative. Vertices on a wall are not: some of their
    # edges are fixed, so what is left of their gradient has a curl.
    negative = diagonal.real < -_SIGNAL * noise
    real_sign = -1.0 if negative.any() else 1.0
    if negative.any():
        keep &= diagonal.real <= abs(diagonal.imag)
    likeness = _real_likeness(N, real_sign) + sp.diags_array(noise)
    keep &= likeness.diagonal() > 0
    phase = np.sign(np.sign(diagonal[keep]).sum()).item() or 1.0
    return NodalSpace(_grounded(likeness[keep][:, keep]), [G[:, keep]], phase)


@Parallel
@kernel
def _weigh_by_tangents(
    start: int, stop: int, indptr: Array, indices: Array, data: Array, tangents: Array, out: Array
) -> None:
    for i in span(start, stop):
        for k in span(indptr[i], indptr[i + 1]):
            product = 0.0
            for axis in range(tangents.shape[1]):
                product += tangents[i, axis] * tangents[np.uintp(indices[k]), axis]
            out[k] = product * data[k]


def vector_fields(A: CSR, G: sp.csr_array, tangents: Array, waves: bool) -> NodalSpace:
    """The nodal vector fields, with one matrix for all components.

    The curl of a field along one axis has the derivatives along the others. So the Galerkin
    matrices of the d components add up to d − 1 times a Laplacian with A's coefficients.
    """
    mean = sp.csr_array((np.full(G.nnz, 0.5), G.indices, G.indptr), G.shape)
    weighted = np.empty_like(A.data)
    _weigh_by_tangents(A.shape[0], A.indptr, A.indices, A.data, tangents, weighted)
    N = _galerkin(with_values(A, weighted), mean) / max(tangents.shape[1] - 1, 1)
    likeness = _real_likeness(N, 1.0)
    if waves:  # the row sums are the mass term, whose sign is turned to keep the matrix definite
        likeness = likeness + sp.diags_array(2 * np.maximum(-N.real.sum(axis=1), 0))
    keep = likeness.diagonal() > 0
    mean = mean[:, keep]
    interpolations = [sp.diags_array(along) @ mean for along in tangents.T]
    return NodalSpace(sorted_rows(likeness[keep][:, keep]), interpolations, 1.0)
