"""Shifted matrices and their inverses, by a factorization or else by an iterative solver."""

import contextlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

import decomp
import krylov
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
from operators.forms.diagonal import Identity
from operators.forms.full import Full
from operators.forms.symmetry import is_hermitian

_SMALL = (
    300  # up to this order a matrix is factored as full, even if it must be applied to be known
)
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


def _entries(A: Form) -> Any:
    if isinstance(A, Full):
        return A.data
    return A.toarray() if A.shape[0] <= _SMALL else as_csr(A)._view()


def weighted_sum(weights: Any, terms: list[Form]) -> Form:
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
        return weighted_sum([1, -sigma], [A, M])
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
    if is_hermitian(stored := as_operator(entries), rtol=0):
        return stored
    return as_operator(0.5 * entries + 0.5 * entries.conj().T)


def cholesky_or_none(S: Form) -> Any:
    """The Cholesky factorization of `S`, if that is positive definite."""
    if (S.diagonal().real > 0).all():
        with contextlib.suppress(NotPositiveDefiniteError):
            return decomp.cholesky(S)
    return None


def factorize(S: Form, hermitian: bool) -> Any:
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

    def __init__(self, S: Form, preconditioner: Any, rtol: float) -> None:
        self.shape, self.dtype, self.comm = S.shape, S.dtype, S.comm
        self._solver = krylov.Solver(S, M=preconditioner, rtol=rtol, warm_start=False)
        self._bearable = max(rtol, np.finfo(S.dtype).eps ** 0.3)

    def _apply(self, x: np.ndarray, out: np.ndarray) -> None:
        with contextlib.suppress(NoAdjointError):  # least squares, on finding S singular
            result = self._solver._solve(x, None, self._solver._controls)
            if result.relative_residual <= self._bearable:
                out[:] = result.x
                return
        raise SingularMatrixError(
            "an iterative solve failed; give a preconditioner or an inverse, or move sigma away "
            "from the eigenvalues"
        )


def _iterates(preconditioner: Any, *matrices: Form | None) -> bool:
    return preconditioner is not None or not all(has_entries(A) for A in matrices if A is not None)


def resolution(eps: float, preconditioner: Any, *matrices: Form | None) -> float:
    """The unit by which a shift must clear an eigenvalue; iterative solves need more room."""
    return eps**0.4 / _FIRST_MOVE if _iterates(preconditioner, *matrices) else eps


def invert(S: Form, hermitian: bool, preconditioner: Any, rtol: float) -> Form:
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


def refined(S: Form, inverse: Form) -> Form:
    """`inverse`, followed by a step of iterative refinement."""
    return inverse @ (2 * Identity(S.shape[0], S.dtype) - S @ inverse)


def near(sigma: Any, scale: float, eps: float, attempt: Callable[[Any], Any]) -> tuple[Any, Any]:
    """The first shift at or just below `sigma` at which `attempt` meets no singular matrix."""
    step = _FIRST_MOVE * eps * (max(scale, abs(sigma)) or 1.0)
    for move in (0, step, 7 * step, 61 * step):
        try:
            return sigma - move, attempt(sigma - move)
        except SingularMatrixError as error:
            cause = str(error)
    raise SingularMatrixError(
        f"no shift near {sigma:g} can be inverted: {cause}. If the matrices share a null vector, "
        "every number is an eigenvalue; remove the unknowns that appear in none"
    )


def retreat(theta: np.ndarray) -> float:
    """How to move a shift so near one eigenvalue that rounding swamps the others, or else 0.

    `theta` holds the inverse distances. The move is away from the farthest wanted value.
    """
    sizes = abs(theta)
    if not sizes.max() > 1e3 * sizes.min() > 0:
        return 0.0
    return -math.copysign(0.01 / sizes.min(), theta[sizes.argmin()].real)
