"""Which routes to try for a matrix, by its form."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np

import decomp
import precond
from krylov.auto.column_scaling import column_preconditioner
from krylov.auto.direct_routes import (
    direct_route,
    factorizations,
    least_squares,
    substitution,
)
from krylov.auto.distributed_plan import distributed_routes
from krylov.auto.request import Request
from krylov.auto.route import Route
from krylov.auto.singular import FOUND_SINGULAR, singular_routes
from krylov.auto.sparse.plan import SparsePlan
from krylov.auto.sparse.structure import Structure
from krylov.auto.traits import Traits
from krylov.linear.builders import builder_name
from krylov.linear.problem import Preconditioning, as_preconditioners
from operators.core.form import Form
from operators.errors import NoEntriesError
from operators.forms.convert import as_csr
from operators.forms.full import Full
from operators.forms.triangular import Triangular
from operators.runtime.ranks import require_undivided
from operators.structured.periodic import Cyclic
from operators.structured.semiseparable import BandSemiseparable

AUTOMATIC = ("auto", "iterative", "direct")
FACTORIZATIONS = ("cholesky", "ldl", "lu", "qr")

_SMALL = 2000  # an operator of this order can be made dense and factored within a second


def plan(traits: Traits, request: Request) -> Iterator[Route]:
    """The routes in order. Each is asked for only once the one before has failed."""
    if request.method in ("direct", *FACTORIZATIONS):
        require_undivided(traits.A)
    if request.method not in AUTOMATIC:
        yield _named(request)
    elif not traits.square:
        yield from _rectangular(traits, request)
    else:
        routes = _square(traits, request)
        while not request.factored_singular:
            if (route := next(routes, None)) is None:
                return
            yield route
            if route.approximate or route.method == "lsmr":  # already routes for a singular matrix
                yield from (route for route in routes if route.direct or request.too_large)
                return
        yield from _singular(traits, request)


def _singular(traits: Traits, request: Request) -> Iterator[Route]:
    """What is left once a factorization has found the matrix singular."""
    why = FOUND_SINGULAR
    if isinstance(traits.A, Full) or traits.entries is not None:
        yield from singular_routes(traits, request)
    elif traits.size <= _SMALL:
        yield replace(least_squares(why), dense=True)
    elif request.may_iterate:  # a glance, in case the system is consistent and easy
        yield Route("gmres", why, "gmres", budget=50)


def _named(request: Request) -> Route:
    name = request.method
    if name == "qr":
        return least_squares("asked for")
    if name in FACTORIZATIONS:
        return direct_route(
            name, "asked for", partial(getattr(decomp, name), **request.options), refactors=True
        )
    return _preconditioned(name, "asked for", request, options=request.options)


def _preconditioned(method: str, why: str, request: Request, **fields: Any) -> Route:
    """`method` with the user's M, if there is one."""
    M = request.M
    if M is None:
        return Route(method, why, method, **fields)

    def build(A: Form) -> Preconditioning:
        if hints := request.hints.keywords(builder):
            function = M if callable(M) else getattr(precond, str(builder))
            return cast(Callable[..., Form], function)(A, **hints)
        left, right = as_preconditioners(M, A, "right")
        return right if left is None else (left, right)

    builder = builder_name(M)
    name = f"{method} + {builder or 'M'}"
    return Route(name, why, method, build, borrowed=builder is None, **fields)


def _square(traits: Traits, request: Request) -> Iterator[Route]:
    A = traits.A
    if request.M is not None:
        yield from _krylov_methods(traits, request, "a preconditioner was given", budget=500)
    if traits.spread_entries is not None:
        yield from distributed_routes(traits, request)
        return
    may_factor = request.may_factor and A.comm is None
    if may_factor:
        if isinstance(A, Cyclic | BandSemiseparable):
            yield direct_route("lu", "a structure with a solver in linear time", decomp.lu)
        elif isinstance(A, Full):
            if not request.singular:
                if any(_is_triangular(A)):
                    yield direct_route("substitution", "triangular", _substitution)
                yield from factorizations(traits, "dense")
            yield least_squares(FOUND_SINGULAR)
            return
        else:
            yield from substitution(A)
    if traits.entries is not None:
        structure = Structure(traits.entries)
        if may_factor and not (request.singular or all(structure.bandwidths)):
            yield direct_route("substitution", "triangular", _substitution)
        yield from SparsePlan(structure, traits, request)
        return
    small = may_factor and traits.size <= _SMALL
    if not (small or request.may_iterate):
        raise NoEntriesError(f"{A!r} has no entries to factor; use method='auto'")
    if request.may_iterate:
        why = "the operator can only be applied"
        yield from _krylov_methods(traits, request, why, budget=traits.size if small else None)
    if small:
        why = "small enough to make dense"
        yield replace(direct_route("lu", why, decomp.lu), dense=True)
        yield replace(least_squares(FOUND_SINGULAR), dense=True)


def _is_triangular(A: Form) -> tuple[bool, bool]:
    """Whether the entries are all on or below the diagonal, and whether on or above."""
    if not isinstance(A, Full):
        lower, upper = Structure(as_csr(A)).bandwidths
    elif len(A.data) < 2 or (A.data[1, 0] and A.data[0, 1]):  # which settles most matrices
        lower = upper = 1
    else:
        from scipy.linalg import bandwidth

        lower, upper = bandwidth(A.data)
    return not upper, not lower


def _substitution(A: Form) -> Form:
    lower, upper = _is_triangular(A)
    if not (lower or upper):
        raise np.linalg.LinAlgError("the matrix is no longer triangular")
    return Triangular._trusted(A if isinstance(A, Full) else as_csr(A), lower)._inverse()


def _krylov_methods(
    traits: Traits, request: Request, why: str, budget: float | None
) -> Iterator[Route]:
    route = partial(_preconditioned, request=request, budget=budget)
    hermitian = traits.hermitian and builder_name(request.M) != "saddle_point"  # a triangular M
    if hermitian and not request.indefinite:
        yield route("cg", f"{why}, and it is Hermitian")
    if hermitian and request.indefinite:
        yield route("minres", f"{why}, and it is Hermitian indefinite")
    # Flexible, because the user's M may be an inner iteration.
    general = "gmres" if request.M is None else "fgmres"
    yield route(general, why, budget=budget or 1000)
    if budget is None:
        yield route("bicgstabl", "short restarts are too slow")
        yield route(general, "nothing stronger is left", options={"restart": 200})


def _rectangular(traits: Traits, request: Request) -> Iterator[Route]:
    A, why = traits.A, "rectangular, so least squares"
    dense = isinstance(A, Full)
    can_factor = request.may_factor and (dense or traits.entries is not None)
    if not (can_factor or request.may_iterate):
        raise NoEntriesError(f"{A!r} has no entries to factor; use method='auto'")
    if can_factor:
        if request.may_iterate and not dense and min(A.shape) > _SMALL:
            yield _lsmr(traits, request, why, 500)
        yield least_squares(why)
    if request.may_iterate:
        yield (route := _lsmr(traits, request, why, None))
        if route.build is not None and request.M is None:
            yield Route("lsmr", why, "lsmr")


def _lsmr(traits: Traits, request: Request, why: str, limit: int | None) -> Route:
    A = traits.A
    # Scaling needs the null space, which is large for a wide matrix.
    tall = A.comm is None and A.shape[0] > A.shape[1]
    if request.M is not None or not tall or traits.column_weights is None:
        return _preconditioned("lsmr", why, request, limit=limit)
    build = partial(column_preconditioner, steps=limit)
    why += ", with columns of unlike size"
    return Route("lsmr + column scaling", why, "lsmr", build, limit=limit, cheap_setup=True)
