"""Shifted matrices and their inverses, by a factorization or else by an iterative solver."""

import contextlib
import math
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
import scipy.sparse as sp

import decomp
import krylov
from decomp.factorization import Factorization
from operators.algebra.chain import Chain
from operators.algebra.refined import Refined
from operators.algebra.sums import Shifted
from operators.core.form import Form
from operators.core.space import space_for
from operators.errors import (
    NoAdjointError,
    NoEntriesError,
    NotPositiveDefiniteError,
    SingularMatrixError,
)
from operators.forms.band import Band
from operators.forms.convert import as_csr, as_operator
from operators.forms.csr import CSR
from operators.forms.full import Full
from operators.forms.symmetry import is_hermitian
from operators.types import Array, PreconditionerLike, Scalar

Shift = TypeVar("Shift", float, complex)
Outcome = TypeVar("Outcome")

_SMALL = 300  # up to this order a matrix is factored as full, even one that has only products
_FIRST_MOVE = 1e3  # rounding units by which a shift leaves an eigenvalue


def has_entries(A: Form) -> bool:
    """Whether `A` can be factored."""
    if A.comm is not None:
        return False
    if isinstance(A, CSR | Full | Band) or hasattr(A, "shifted") or A.shape[0] <= _SMALL:
        return True
    try:
        A.tocsr()
    except NoEntriesError:
        return False
    return True


def _entries(A: Form) -> Array | sp.csr_array:
    if isinstance(A, Full):
        return A.data
    return A.toarray() if A.shape[0] <= _SMALL else as_csr(A)._view()


def weighted_sum(weights: Sequence[Scalar], terms: list[Form]) -> Form:
    """``Σ weights[j]·terms[j]``, multiplied out if every term has entries."""
    stored = all(map(has_entries, terms))
    parts = [
        weight * (_entries(term) if stored else term)
        for weight, term in zip(weights, terms, strict=True)
    ]
    return as_operator(sum(parts[1:], parts[0]))


def shifted(A: Form, M: Form | None, sigma: complex) -> Form:
    """``A - sigma·M``, in a form that suits a factorization if both have entries."""
    if M is not None:
        plain = sigma == 0 and isinstance(A, CSR) and isinstance(M, CSR) and A.dtype == M.dtype
        return A if plain else weighted_sum([1, -sigma], [A, M])
    if hasattr(A, "shifted"):
        return A.shifted(sigma)
    if not has_entries(A):
        return Shifted(A, sigma)
    if sigma == 0 and isinstance(A, CSR | Full | Band):
        return A
    identity = as_operator(sp.eye_array(A.shape[0], dtype=A.dtype, format="csr"))
    S = weighted_sum([1, -sigma], [A, identity])
    return Band(S) if isinstance(A, Band) else S


def exactly_hermitian(S: Form) -> Form:
    """The Hermitian part of `S`, since a factorization refuses more than rounding in the rest."""
    if hasattr(S, "shifted") or isinstance(S, Band):
        return S
    entries = _entries(S)
    if is_hermitian(stored := as_operator(entries), rtol=4 * float(np.finfo(S.dtype).eps)):
        return stored
    return as_operator(0.5 * entries + 0.5 * entries.conj().T)


def cholesky_or_none(S: Form) -> Factorization | None:
    """The Cholesky factorization of `S`, if that is positive definite."""
    if (S.diagonal().real > 0).all():
        with contextlib.suppress(NotPositiveDefiniteError):
            return decomp.cholesky(S)
    return None


def factorize(S: Form, hermitian: bool) -> Factorization:
    """The cheapest factorization of `S`, which must have entries."""
    if not hermitian or hasattr(S, "shifted"):
        return decomp.lu(S if hasattr(S, "shifted") or isinstance(S, Band) else _entries(S))
    S = exactly_hermitian(S)
    factor = cholesky_or_none(S) or decomp.ldl(S)
    if hasattr(factor, "inertia") and factor.inertia.zero:
        raise SingularMatrixError("the matrix is singular")
    return factor


class _Iterative(Form):
    """An inverse by iterative solves. It lets a near miss pass, since pairs are checked later."""

    def __init__(self, S: Form, preconditioner: PreconditionerLike | None, rtol: float) -> None:
        self.shape, self.dtype, self.comm = S.shape, S.dtype, S.comm
        self._solver = krylov.Solver(S, M=preconditioner, rtol=rtol, warm_start=False)
        self._bearable = max(rtol, np.finfo(S.dtype).eps ** 0.3)

    def _apply(self, x: Array, out: Array) -> None:
        with contextlib.suppress(NoAdjointError):  # least squares, on finding S singular
            result = self._solver._solve(x, None, self._solver._controls)
            if result.converged or result.relative_residual <= self._bearable:
                out[:] = result.x
                return
        raise SingularMatrixError(
            "an iterative solve failed; give a preconditioner or an inverse, or move sigma away "
            "from the eigenvalues"
        )


def _iterates(preconditioner: PreconditionerLike | None, *matrices: Form | None) -> bool:
    return preconditioner is not None or not all(has_entries(A) for A in matrices if A is not None)


def resolution(
    eps: float, preconditioner: PreconditionerLike | None, *matrices: Form | None
) -> float:
    """The unit by which a shift must clear an eigenvalue; iterative solves need more room."""
    return eps**0.4 / _FIRST_MOVE if _iterates(preconditioner, *matrices) else eps


def invert(
    S: Form, hermitian: bool, preconditioner: PreconditionerLike | None, rtol: float
) -> Form:
    """``S⁻¹``: by a factorization, unless there is a preconditioner or there are no entries."""
    if _iterates(preconditioner, S):
        inverse: Form = _Iterative(S, preconditioner, rtol)
    else:
        inverse = factorize(S, hermitian).inverse()._tuned()
    space = space_for(S, S.dtype)
    x, y = space.empty(2)
    space.randomize(x, 0)
    with np.errstate(all="ignore"):
        inverse._apply(x, y)
        if not space.norm(y) < math.inf:
            raise SingularMatrixError("the matrix is singular")
    return inverse


def pseudoinverse_adjoint(A: Form, small: float, refine: bool) -> Form:
    """``(A⁺)ᴴ``, for a square or tall `A` with entries and independent columns.

    That of a tall one is a block of the inverse of ``[[small·I, A], [Aᴴ, 0]]``, which is well
    conditioned if `small` is about the least singular value (Björck, 1967). Rows of unequal
    size need `refine` to be solved to their own rounding.
    """

    def inverse(S: Form, hermitian: bool) -> Form:
        plain = invert(S, hermitian, None, 0.0)
        return Refined(S, plain) if refine else plain

    m, n = A.shape
    if m == n:
        return inverse(as_operator(_entries(A)), False).H
    S = sp.csr_array(_entries(A))
    identity = sp.eye_array(m + n, dtype=A.dtype, format="csr")
    whole = sp.block_array([[small * identity[:m, :m], S], [S.conj().T, None]], format="csr")
    return Chain(identity[:m], inverse(as_operator(whole), True), identity[:, m:])


def near(
    sigma: Shift, scales: tuple[float, float], eps: float, attempt: Callable[[Shift], Outcome]
) -> tuple[Shift, Outcome]:
    """The first shift at or just below `sigma` at which `attempt` meets no singular matrix.

    The moves grow from the rounding of the smallest rows to that of the largest, which have the
    two `scales`.
    """
    step, last = (_FIRST_MOVE * eps * (max(scale, abs(sigma)) or 1.0) for scale in scales)
    moves = [0, step, 7 * step, 61 * step]
    while moves[-1] < 60 * last:
        moves.append(min(1e4 * moves[-1], 61 * last) or last)
    for move in moves:
        try:
            return sigma - move, attempt(sigma - move)
        except SingularMatrixError as error:
            cause = str(error)
    raise SingularMatrixError(
        f"no shift near {sigma:g} can be inverted: {cause}. If the matrices share a null vector, "
        "every number is an eigenvalue; remove the unknowns that appear in none"
    )


def retreat(theta: Array, least: float = 0.0) -> float:
    """How to move a shift so near one eigenvalue that rounding swamps the others, or else 0.

    `theta` holds the inverse distances. The move is away from the farthest wanted value, and at
    `least` that large if the others are lost altogether.
    """
    sizes = abs(theta)
    if not sizes.max() > 1e3 * sizes.min() > 0:
        return 0.0
    lost = sizes.max() > 1e12 * sizes.min()
    return -math.copysign(max(0.01 / sizes.min(), least * lost), theta[sizes.argmin()].real)
