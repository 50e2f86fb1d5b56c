"""Tells whether a matrix is a saddle point, and of which kind, from a few products."""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp

from operators.algebra.chain import Chain
from operators.core.form import Form
from operators.core.space import space_for
from operators.forms.csr import CSR
from operators.forms.diagonal import Diagonal
from operators.runtime.ranks import summed
from operators.types import Array
from precond.blocks.fields import fixed_unknowns, second_block
from precond.entries import diagonal_of, sorted_rows
from precond.spectrum import hermitian_spectrum, ritz_values

Kind: TypeAlias = Literal["darcy", "stokes", "oseen"]

# After 15 steps the lowest Ritz value of a scaled Laplacian is below 0.035 however large it is,
# while that of a mass matrix stays above its lowest eigenvalue, which no refinement lowers.
_STEPS = 15
_MASS_LIKE = 0.05


class Diagnosis(NamedTuple):
    """The kind of a saddle point, and a mask of its second block that serves as `fields`."""

    kind: Kind
    second: Array


def acts_hermitian(K: Form) -> bool:
    """Whether K equals its adjoint on a pair of random vectors."""
    space = space_for(K, K.dtype)
    x, y, Kx, Ky = space.empty(4)
    space.randomize(x, 0)
    space.randomize(y, 1)
    K._apply(x, Kx)
    K._apply(y, Ky)
    gap = abs(space.dot(y, Kx) - space.dot(Ky, x))
    return bool(gap <= 100 * space.eps * space.norm(Kx))


def is_close(K: Form, M: Form) -> bool:
    """Whether a local inverse M leaves no small eigenvalue in a Hermitian K of either sign."""
    return hermitian_spectrum(K, M, _STEPS).low > _MASS_LIKE


def kind_of_primal(K: Form, hermitian: bool, diagonal: Array) -> Kind:
    """Darcy's kind if K is close to its diagonal, else Stokes's if Hermitian, else Oseen's."""
    jacobi = Diagonal(np.sign(summed(K.comm, float(diagonal.real.sum())) or 1) / abs(diagonal))
    if hermitian:
        return "darcy" if is_close(K, jacobi) else "stokes"
    if not is_close((K + K.H) / 2, jacobi):
        return "oseen"
    return "darcy" if abs(ritz_values((K - K.H) / 2, jacobi, 5)).max() < 1 else "oseen"


def diagnose(A: CSR) -> Diagnosis | None:
    """What `saddle_point` would make of a square matrix, or None if that does not suit it.

    A saddle point costs about 20 products, and most other matrices less than one.
    """
    fixed = fixed_unknowns(A)
    second = second_block(A, fixed)
    if second is None or second.sum() > len(first := np.flatnonzero(~(second | fixed))):
        return None
    n, diagonal = A.shape[0], diagonal_of(A)[first]
    weights = abs(diagonal) ** -0.5

    # Gradient and divergence must be nearly adjoint, up to a factor.
    p = (np.random.default_rng(0).standard_normal(n) * second).astype(A.dtype)
    u, v = (weights * product(p)[first].astype(complex) for product in (A.matvec, A.rmatvec))
    if not (u.any() and v.any()):
        return None
    u, v = u / abs(u).max(), v / abs(v).max()
    if not abs((u.conj() * v).sum()) ** 2 > 0.25 * (abs(u) ** 2).sum() * (abs(v) ** 2).sum():
        return None

    restriction = sp.csr_array((weights, first, np.arange(len(first) + 1)), (len(first), n))
    K = Chain(sorted_rows(restriction), A, sorted_rows(restriction.T))
    return Diagnosis(kind_of_primal(K, acts_hermitian(K), np.sign(diagonal)), second)
