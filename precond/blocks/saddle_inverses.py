"""Inverses of the primal block and of the Schur complement that suit the kind of saddle point.

For ``[[K, G], [B, −C]]`` with D = diag(K), all are made from the pressure Laplacian
L = C + B·D⁻¹·G and its diagonal, which scales as the pressure mass matrix over the viscosity.
Inverses of the two are added as by Cahouet and Chabard (1988). Convection adds the least-squares
commutator (Elman and others, 2006) of the skew part of K alone: that of the viscous part would
make the steps grow with the mesh, since D⁻¹·G turns a smooth pressure into a rough velocity.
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
from precond.blocks.saddle_kind import kind_of_primal
from precond.entries import diagonal_of, snapshot, sorted_rows
from precond.incomplete.cholesky import ic
from precond.incomplete.lu import ilu
from precond.inverses import multigrid_for
from precond.jacobi import InverseDiagonal
from precond.spectrum import hermitian_spectrum, ritz_values

_STEPS = 3  # of each measurement that costs a multigrid cycle a step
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
    jacobi, hermitian = InverseDiagonal(K), is_hermitian(K)
    kind = kind_of_primal(K, hermitian, 1 / jacobi.data)
    L = _pressure_laplacian(B, jacobi, G, corner)
    laplacian, gradient = multigrid_for(L, old.laplacian if old else None), snapshot(G)
    if kind == "darcy":
        primal: Form = ic(K) if hermitian else ilu(K)
        schur, phrases = laplacian._tuned(), ["incomplete factors", "pressure Laplacian"]
    else:
        primal = multigrid_for(K, old.primal if old else None)
        S = Chain(B, primal, gradient) - corner
        # Viscosity bounds S by a multiple of the mass matrix. Inertia, drag and narrow channels
        # bound it by a multiple of the Laplacian. Each term is weighted to make its bound tight.
        mass = InverseDiagonal(L)
        alpha, beta = (1 / _radius(S, M, hermitian) for M in (mass, laplacian))
        cycle, phrases = laplacian._tuned(), ["multigrid", "pressure mass and Laplacian"]
        if hermitian:
            schur = Diagonal(alpha * mass.data) + beta * cycle
        else:
            skew = sorted_rows((K._view() - K._view().T.conj()) / 2)._tuned()
            commutator = Chain(snapshot(B), jacobi, skew, jacobi, gradient, cycle)
            schur = Diagonal(2 * alpha * mass.data) + cycle @ Shifted(commutator, -beta)
            phrases.append("least-squares commutator")
    kept = {"primal": primal, "laplacian": laplacian}
    return Inverses(primal._tuned(), gradient, schur, phrases, kept)


def _pressure_laplacian(B: CSR, jacobi: Diagonal, G: CSR, corner: CSR) -> CSR:
    """C + B·D⁻¹·G, kept sparse and semidefinite."""
    left, right = B._view(), G._view()
    counts = np.diff(G.indptr)
    dense = counts > max(_DENSE_COLUMN, 10 * counts.mean())
    weighted = sp.csr_array(
        (right.data * np.repeat(jacobi.data, counts), G.indices, G.indptr), G.shape
    )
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
