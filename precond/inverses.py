"""Inverses of the parts of a matrix: subdomains, coarse levels and the blocks of saddle points."""

import contextlib
import copy
from collections.abc import Callable
from typing import TypeAlias, TypeGuard, cast

import numpy as np
import scipy.sparse as sp

import decomp
from decomp.factorization import Factorization
from operators.algebra.chain import Chain
from operators.core.form import Form
from operators.core.space import VectorSpace
from operators.errors import NotPositiveDefiniteError, SingularMatrixError
from operators.forms.convert import as_csr, as_operator
from operators.forms.csr import CSR
from operators.forms.diagonal import Diagonal
from operators.forms.symmetry import is_hermitian
from operators.runtime.ranks import on_all_ranks
from operators.types import MatrixLike
from precond.amg.multigrid import Multigrid, amg
from precond.entries import Pattern, phases, rescaled, sorted_rows
from precond.preconditioner import Described, Preconditioner
from precond.scaling import equilibrate

Builder: TypeAlias = Callable[[Form], MatrixLike]
"""A function that makes an inverse from a matrix, such as `ilu` or `decomp.lu`."""


def is_builder(given: MatrixLike | Builder | None) -> TypeGuard[Builder]:
    """Whether `given` makes an inverse from a matrix, and is not an operator itself."""
    return callable(given) and not hasattr(given, "shape")


def inverse_from(
    given: MatrixLike | Builder | None, A: Form, name: str, old: Form | None = None
) -> Form:
    """An inverse of `A`: a complete one, what the function `given` makes, or `given` itself.

    `old` is what the same call gave for the values before, and is left as it is.
    """
    if is_builder(given):
        return as_operator(given(A), shape=A.shape, name=f"what {name} returned")
    if given is not None:
        return as_operator(cast(MatrixLike, given), shape=A.shape, name=name)
    if isinstance(old, Complete) and old.shape == A.shape:
        return copy.copy(old).update(A)
    return Complete(A)


def multigrid_for(A: Form, old: Form | None) -> Form:
    """`amg` for A, with the aggregates of an `old` one if they fit; that is left as it is."""
    if isinstance(old, Multigrid) and on_all_ranks(A.comm, old.shape == A.shape):
        return copy.copy(old).update(A)
    return amg(A)


def shift_note(inverse: Form, name: str) -> str:
    """What a description says about a part whose complete factorization needed a shift."""
    cured = isinstance(inverse, Complete) and inverse._details()
    return f"{name} {cured}" if cured else ""


class Complete(Preconditioner):
    """The inverse from a complete factorization, of a slightly shifted matrix if A is singular."""

    def _build(self, A: Form) -> Form:
        A = as_csr(A)
        left, right = equilibrate(A)
        B = rescaled(A, left, right)
        old = self._kept_for(B)
        eps, shift = float(np.finfo(A.dtype).eps), 0.0
        factor = _regular_factors(B, old.factor if old else None)
        while factor is None:
            shift = 32 * shift or eps**0.5
            nudge = sp.diags_array((shift * phases(B.diagonal())).astype(B.dtype))
            factor = _regular_factors(sorted_rows(B._view() + nudge), None)
        before, after = (Diagonal(scale.astype(A.data.real.dtype)) for scale in (left, right))
        return Described(
            Chain(after, factor.inverse()._tuned(), before),
            f"shifted by {shift:.2g}" if shift else "",
            pattern=Pattern(B),
            factor=None if shift else factor,
        )


def _factorize(B: CSR, old: Factorization | None) -> Factorization:
    """Cholesky factors if they exist, or else LU; `old` ones lend their analysis."""
    if old is not None:
        with contextlib.suppress(ValueError):  # no longer Hermitian, or no longer definite
            return copy.copy(old).refactor(B)
    if B.diagonal().real.min(initial=1) > 0 and is_hermitian(B):
        with contextlib.suppress(NotPositiveDefiniteError):
            return decomp.cholesky(B)
    return decomp.lu(B)


def _regular_factors(B: CSR, old: Factorization | None) -> Factorization | None:
    """The factors of a matrix with entries near 1, or None if it is singular to rounding."""
    try:
        factor = _factorize(B, old)
    except SingularMatrixError:
        return None
    space = VectorSpace(B.shape[0], B.dtype)
    x = space.empty()
    space.randomize(x, 0)
    with np.errstate(all="ignore"):
        size = abs(factor.inverse()._tuned().matvec(x)).max(initial=0)
    return factor if size < 0.01 / space.eps else None
