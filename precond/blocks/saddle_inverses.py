"""Inverses of the primal block and of the Schur complement that suit the kind of saddle point.

For ``[[K, G], [B, −C]]`` with D = diag(K), the diagonal of C + B·D⁻¹·G scales as the pressure mass
matrix over the viscosity. The pressure Laplacian is L = C + B·W·G, with a diagonal W that acts as
K⁻¹ does on a uniform force. Inverses of the two are added as by Cahouet and Chabard (1988).
Convection adds the least-squares commutator (Elman and others, 2006) of the skew part of K alone:
that of the viscous part would make the steps grow with the mesh, since W·G turns a smooth pressure
into a rough velocity.
"""

from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from operators.algebra.chain import Chain
from operators.algebra.sums import Shifted
from operators.core.form import Form
from operators.forms.diagonal import Diagonal
from operators.forms.symmetry import is_hermitian
from operators.runtime.ranks import largest, on_all_ranks, on_any_rank, summed
from operators.types import Array
from precond.amg.multigrid import Multigrid
from precond.blocks.rows import (
    Sparse,
    diagonal_rows,
    on_each_rank,
    own_diagonal,
    own_rows,
    split_like,
    times,
    transposed,
)
from precond.blocks.saddle_kind import is_close, kind_of_primal
from precond.entries import snapshot, unit_of
from precond.incomplete.cholesky import ic
from precond.incomplete.lu import ilu
from precond.inverses import multigrid_for
from precond.jacobi import InverseDiagonal
from precond.spectrum import hermitian_spectrum, ritz_values

_STEPS = 3  # of each measurement that costs a multigrid cycle a step
_LOCAL = 10  # below this median mobility, K may have no smooth modes
_DENSE_COLUMN = 100


class Inverses(NamedTuple):
    """The inverses of K and S, G as they use it, a description, and what an update reuses."""

    primal: Form
    coupling: Form
    schur: Form
    phrases: list[str]
    kept: dict[str, Form]


def suited_inverses(
    K: Sparse, G: Sparse, B: Sparse, corner: Sparse, old: SimpleNamespace | None
) -> Inverses:
    """Measure K, and build the inverses for its kind. `old` is what the last set-up kept."""
    jacobi, hermitian, gradient = InverseDiagonal(K), is_hermitian(K), snapshot(G)
    if kind_of_primal(K, hermitian, 1 / jacobi.data) == "darcy":
        primal = on_each_rank(ic if hermitian else ilu, K)
    else:
        primal = multigrid_for(K, old.primal if old else None)
        mobility = _mobility(primal, jacobi)
        # Stretched cells keep a mass matrix far from its diagonal, but not from its factors.
        local = summed(K.comm, float(np.sign(_LOCAL - mobility).sum())) > 0
        if hermitian and local and is_close(K, factors := on_each_rank(ic, K)):
            primal = factors
    viscous = isinstance(primal, Multigrid)
    weights = Diagonal(mobility * jacobi.data) if viscous else jacobi
    L = _pressure_laplacian(B, weights, G, corner)
    laplacian = multigrid_for(L, old.laplacian if old else None)
    kept, cycle = {"primal": primal, "laplacian": laplacian}, laplacian._tuned()
    if not viscous:
        phrases = ["incomplete factors", "pressure Laplacian"]
        return Inverses(primal._tuned(), gradient, cycle, phrases, kept)

    # Viscosity bounds S by a multiple of the mass matrix. Inertia, drag and narrow channels bound
    # it by a multiple of the Laplacian. Each term is weighted to make its bound tight.
    S, mass = Chain(B, primal, gradient) - corner, _inverse_mass(B, jacobi, G, corner, L)
    alpha, beta = (1 / _radius(S, M, hermitian) for M in (mass, cycle))
    phrases = ["multigrid", "pressure mass and Laplacian"]
    if hermitian:
        schur = Diagonal(alpha * mass.data) + beta * cycle
    else:
        rows = own_rows(K)
        skew = split_like(K, (rows - transposed(K, rows).conj()) / 2)._tuned()
        commutator = Chain(snapshot(B), weights, skew, weights, gradient, cycle)
        schur = Diagonal(2 * alpha * mass.data) + cycle @ Shifted(commutator, -beta)
        phrases.append("least-squares commutator")
    return Inverses(primal._tuned(), gradient, schur, phrases, kept)


def _mobility(primal: Form, jacobi: Diagonal) -> Array:
    """How many times more each unknown moves under a uniform force than its diagonal suggests.

    It is the local permeability: large in free flow, and near 1 where drag or a wall holds it.
    """
    sizes = abs(jacobi.data)
    roots = np.sqrt(sizes / (unit := unit_of(largest(primal.comm, sizes.max(initial=0)[None]))))
    return np.maximum(abs(primal.matvec(1 / roots)) / unit / roots, 1)


def _inverse_mass(B: Sparse, jacobi: Diagonal, G: Sparse, corner: Sparse, L: Sparse) -> Diagonal:
    """The inverse diagonal of C + B·D⁻¹·G, with the signs of L, and its entries where that is 0."""
    pairs = own_rows(B).multiply(transposed(G, _scaled(jacobi.data, own_rows(G))))
    sizes = abs(pairs.sum(axis=1)) + abs(own_diagonal(corner))
    fallback = InverseDiagonal(L).data
    return Diagonal(np.divide(np.sign(fallback), sizes, out=fallback, where=sizes > 0))


def _scaled(weights: Array, rows: sp.csr_array) -> sp.csr_array:
    data = rows.data * np.repeat(weights, np.diff(rows.indptr))
    return sp.csr_array((data, rows.indices, rows.indptr), rows.shape)


def _pressure_laplacian(B: Sparse, W: Diagonal, G: Sparse, corner: Sparse) -> Sparse:
    """C + B·W·G, kept sparse and semidefinite."""
    comm, right, C = B.comm, own_rows(G), -own_rows(corner)
    mean = summed(comm, int(right.nnz)) / summed(comm, G.shape[0])
    dense = np.diff(right.indptr) > max(_DENSE_COLUMN, 10 * mean)
    if on_any_rank(comm, dense.any()):
        # Each would fill L in, for a change of rank one: keep just its diagonal.
        kept, dropped = (sp.diags_array(W.data * mask) @ right for mask in (~dense, dense))
        own = own_rows(B).multiply(transposed(G, dropped)).sum(axis=1)
        L = split_like(corner, times(B, kept) + diagonal_rows(corner, own))
    else:
        L = split_like(corner, times(B, _scaled(W.data, right)))
    if not on_any_rank(comm, C.data.any()):
        return L
    diagonal, given = own_diagonal(L), own_diagonal(corner)
    if summed(comm, float(np.sign(diagonal.real) @ np.sign(given.real))) > 0:
        C = -C
    border = (diagonal == 0) & (given == 0)
    if on_any_rank(comm, border.any()) and not on_all_ranks(comm, border.all()):
        # A multiplier that fixes the mean pressure gets a Schur complement of its own.
        inner = (~border).astype(L.dtype)
        sizes = np.where(border, np.inf, abs(diagonal) + abs(given))
        own = split_like(corner, abs(C.multiply(transposed(corner, C)))) @ (1 / sizes)
        own *= border * np.sign(summed(comm, float(diagonal.real.sum())))
        C = times(split_like(corner, _scaled(inner, C)), diagonal_rows(corner, inner))
        C = C + diagonal_rows(corner, own)
    return split_like(corner, own_rows(L) + C)


def _radius(S: Form, M: Form, hermitian: bool) -> float:
    """An estimate of the spectral radius of M·S, from below."""
    if hermitian:
        low, high, _ = hermitian_spectrum(S, M, _STEPS)
        return max(-low, high) or 1.0
    return float(abs(ritz_values(S, M, _STEPS + 1)).max()) or 1.0
