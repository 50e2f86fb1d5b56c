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
from operators.forms.csr import CSR
from operators.forms.diagonal import Diagonal
from operators.forms.symmetry import is_hermitian
from operators.types import Array
from precond.amg.multigrid import Multigrid
from precond.blocks.saddle_kind import is_close, kind_of_primal
from precond.entries import diagonal_of, snapshot, sorted_rows, unit_of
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


def suited_inverses(K: CSR, G: CSR, B: CSR, corner: CSR, old: SimpleNamespace | None) -> Inverses:
    """Measure K, and build the inverses for its kind. `old` is what the last set-up kept."""
    jacobi, hermitian, gradient = InverseDiagonal(K), is_hermitian(K), snapshot(G)
    if kind_of_primal(K, hermitian, 1 / jacobi.data) == "darcy":
        primal: Form = ic(K) if hermitian else ilu(K)
    else:
        primal = multigrid_for(K, old.primal if old else None)
        mobility = _mobility(primal, jacobi)
        # Stretched cells keep a mass matrix far from its diagonal, but not from its factors.
        if hermitian and np.median(mobility) < _LOCAL and is_close(K, factors := ic(K)):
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
        skew = sorted_rows((K._view() - K._view().T.conj()) / 2)._tuned()
        commutator = Chain(snapshot(B), weights, skew, weights, gradient, cycle)
        schur = Diagonal(2 * alpha * mass.data) + cycle @ Shifted(commutator, -beta)
        phrases.append("least-squares commutator")
    return Inverses(primal._tuned(), gradient, schur, phrases, kept)


def _mobility(primal: Form, jacobi: Diagonal) -> Array:
    """How many times more each unknown moves under a uniform force than its diagonal suggests.

    It is the local permeability: large in free flow, and near 1 where drag or a wall holds it.
    """
    sizes = abs(jacobi.data)
    roots = np.sqrt(sizes / (unit := unit_of(sizes)))
    return np.maximum(abs(primal.matvec(1 / roots)) / unit / roots, 1)


def _inverse_mass(B: CSR, jacobi: Diagonal, G: CSR, corner: CSR, L: CSR) -> Diagonal:
    """The inverse diagonal of C + B·D⁻¹·G, with the signs of L, and its entries where that is 0."""
    sizes = abs(B._view().multiply(G._view().T) @ jacobi.data) + abs(diagonal_of(corner))
    fallback = InverseDiagonal(L).data
    return Diagonal(np.divide(np.sign(fallback), sizes, out=fallback, where=sizes > 0))


def _pressure_laplacian(B: CSR, W: Diagonal, G: CSR, corner: CSR) -> CSR:
    """C + B·W·G, kept sparse and semidefinite."""
    left, right = B._view(), G._view()
    counts = np.diff(G.indptr)
    dense = counts > max(_DENSE_COLUMN, 10 * counts.mean())
    weighted = sp.csr_array((right.data * np.repeat(W.data, counts), G.indices, G.indptr), G.shape)
    if dense.any():  # each would fill L in, for a change of rank one: keep just its diagonal
        own = left[:, dense].multiply(weighted[dense].T).sum(axis=1)
        L = left[:, ~dense] @ weighted[~dense] + sp.diags_array(own)
    else:
        L = left @ weighted
    if not corner.data.any():
        return sorted_rows(L)
    diagonal, C = L.diagonal(), -corner._view()
    if np.sign(diagonal.real) @ np.sign(C.diagonal().real) < 0:
        C = -C
    border = (diagonal == 0) & (diagonal_of(corner) == 0)
    if border.any() and not border.all():
        # A multiplier that fixes the mean pressure gets a Schur complement of its own.
        inner = sp.diags_array((~border).astype(L.dtype))
        sizes = np.where(border, np.inf, abs(diagonal) + abs(C.diagonal()))
        own = abs(C.multiply(C.T)) @ (1 / sizes) * border * np.sign(diagonal.real.sum())
        C = inner @ C @ inner + sp.diags_array(own)
    return sorted_rows(L + C)


def _radius(S: Form, M: Form, hermitian: bool) -> float:
    """An estimate of the spectral radius of M·S, from below."""
    if hermitian:
        low, high, _ = hermitian_spectrum(S, M, _STEPS)
        return max(-low, high) or 1.0
    return float(abs(ritz_values(S, M, _STEPS + 1)).max()) or 1.0
