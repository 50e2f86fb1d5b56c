"""The routes through a complete factorization."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

import decomp
from krylov.auto.column_scaling import dense_pseudoinverse
from krylov.auto.route import Builder, Route
from krylov.auto.traits import Traits
from operators.core.form import Form
from operators.forms.band import Band
from operators.forms.convert import as_csr
from operators.forms.full import Full
from operators.forms.inverse import Inverse
from operators.types import Factors

if TYPE_CHECKING:
    from decomp.sparse.analysis import Ordering

_REFINEMENT = {"restart": 20}


def direct_route(name: str, why: str, build: Builder, refactors: bool = False) -> Route:
    """Solve by what `build` returns; flexible GMRES refines that answer if it falls short."""
    return Route(
        name, why, "fgmres", build, direct=True, budget=20, refactors=refactors, options=_REFINEMENT
    )


def substitution(A: Form) -> Iterator[Route]:
    """For the forms that have an inverse as they stand."""
    try:
        A._inverse()
    except (TypeError, np.linalg.LinAlgError):
        return
    yield direct_route("substitution", "the form is its own factorization", Inverse)


def factorizations(
    traits: Traits,
    why: str,
    *,
    indefinite: bool = False,
    form: Callable[[Form], Form] | None = None,
    **options: "Ordering",
) -> Iterator[Route]:
    """The cheapest factorization that the symmetry allows, and the next if that can refuse."""

    def route(kind: str, reason: str) -> Route:
        def factor(A: Form) -> Factors | Form:
            exact = getattr(decomp, kind)
            if form is not as_csr:
                return exact(form(A) if form else A, **options)
            from decomp.sparse.mixed import factor_for_solving

            return factor_for_solving(A, kind, traits.hermitian, exact, **options)

        return direct_route(kind, f"{why}, {reason}", factor, refactors=form is as_csr)

    if traits.hermitian and traits.diagonal_sign > 0 and not indefinite:
        yield route("cholesky", "Hermitian, with a positive diagonal")
    if traits.symmetric:
        # Symmetric pivoting would leave a band.
        yield route("lu" if form is Band else "ldl", "symmetric but not positive definite")
    else:
        yield route("lu", "unsymmetric")


def least_squares(why: str) -> Route:
    """A factorization that finds the rank, with LSMR to verify its answer."""

    def factor(A: Form) -> Factors | Form:
        return dense_pseudoinverse(A) if isinstance(A, Full) else decomp.qr(as_csr(A))

    return Route("qr", why, "lsmr", factor, direct=True, limit=100)
