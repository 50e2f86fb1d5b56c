"""Which routes to try for a matrix, by its form."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, cast

import decomp
import precond
from krylov.auto.column_scaling import column_preconditioner
from krylov.auto.direct_routes import (
    direct_route,
    factorizations,
    least_squares,
    singular_routes,
    substitution,
)
from krylov.auto.distributed_plan import distributed_routes
from krylov.auto.request import Request
from krylov.auto.route import Route
from krylov.auto.sparse.plan import SparsePlan
from krylov.auto.traits import Traits
from krylov.linear.builders import builder_name
from krylov.linear.problem import Preconditioning, as_preconditioners
from operators.core.form import Form
from operators.errors import NoEntriesError
from operators.forms.full import Full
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
    A, why = traits.A, "the matrix is singular, or nearly so"
    if isinstance(A, Full):
        yield least_squares(why)
    elif traits.entries is not None:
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
        if builder == "amg" and request.near_null_space is not None:
            amg = cast(Callable[..., Form], M if callable(M) else precond.amg)
            return amg(A, near_null_space=request.near_null_space)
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
                yield from factorizations(traits, "dense")
            yield least_squares("the matrix is singular, or nearly so")
            return
        else:
            yield from substitution(A)
    if traits.entries is not None:
        yield from SparsePlan(traits.entries, traits, request)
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
        yield replace(least_squares("the matrix is singular, or nearly so"), dense=True)


def _krylov_methods(
    traits: Traits, request: Request, why: str, budget: float | None
) -> Iterator[Route]:
    route = partial(_preconditioned, request=request, budget=budget)
    if traits.hermitian and not request.indefinite:
        yield route("cg", f"{why}, and it is Hermitian")
    if traits.hermitian and request.indefinite:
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
