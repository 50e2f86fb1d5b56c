"""The routes for a matrix that is spread over MPI ranks, from the cheapest set-up upward.

Every choice here rests on facts that all ranks share, so all take the same route.
"""

from collections.abc import Callable, Iterator
from functools import partial

import precond
from krylov.auto.request import Request
from krylov.auto.route import Route
from krylov.auto.sparse.candidates import definite_scaling
from krylov.auto.traits import Traits
from operators.core.form import Form
from operators.distributed.assembly import as_distributed_csr
from operators.distributed.local import OnEachRank
from operators.runtime.ranks import on_all_ranks, summed
from precond.blocks.fields import fixed_unknowns, second_block

_MULTIGRID_SETUP, _MULTIGRID_SOLVE = 80, 80  # about what they cost, in steps with Jacobi
_SMALL_SUBDOMAIN = 5000  # rows that are factored as quickly as they are coarsened
_FEWEST_CONSTRAINTS = 0.02  # as a share of the rows; fewer are stray zeros, and no field
_RESTART = {"restart": 60}


def distributed_routes(traits: Traits, request: Request) -> Iterator[Route]:
    """For a square matrix with entries. Each route is asked for once the one before has failed."""
    A, sign = traits.A, traits.diagonal_sign
    budget = _MULTIGRID_SOLVE + _MULTIGRID_SETUP / request.solves
    plain = partial(Route, budget=budget, cheap_setup=True)

    def definite() -> bool:
        return traits.hermitian and sign != 0 and not request.indefinite

    def schwarz(
        why: str, solver: Callable[..., Form] | None, coarse: bool, budget: float, overlap: int = 1
    ) -> Route:
        method, options = ("cg", {}) if definite() else ("gmres", _RESTART)
        build = partial(
            precond.schwarz,
            overlap=overlap,
            restricted=method == "gmres",
            coarse=coarse,
            near_null_space=request.hints.near_null_space if coarse else None,
            solver=solver,
        )
        why += f": {solver.__name__ if solver else 'complete factors'} on each rank"
        why += ", and a coarse level" * coarse
        return Route(f"{method} + schwarz", why, method, build, budget=budget, options=options)

    if definite():
        yield plain("cg + jacobi", "Hermitian, with a diagonal of one sign", "cg", precond.jacobi)
    if traits.hermitian and not definite():
        yield plain("minres + jacobi", "Hermitian indefinite", "minres", _scaling)
    elif not traits.hermitian and on_all_ranks(A.comm, traits.diagonal.all()):
        why = "unsymmetric, with no zero on the diagonal"
        yield plain("bicgstab + jacobi", why, "bicgstab", precond.jacobi)

    why = "a stronger preconditioner is needed"
    if elliptic := definite() if traits.hermitian else sign != 0:
        method, options = ("cg", {}) if definite() else ("gmres", _RESTART)
        build = request.hints.builder("amg")
        reason = f"{why}, and the diagonal has one sign"
        yield Route(f"{method} + amg", reason, method, build, budget=300, options=options)
    elif _has_constraints(A):
        route = partial(Route, "gmres + saddle_point", f"{why}, and some rows are constraints")
        yield route("gmres", precond.saddle_point, budget=400, options={"restart": 100})
    elliptic = elliptic and (definite() or not traits.hermitian)  # a failure may have shown more
    if not (request.may_factor and on_all_ranks(A.comm, A.shape[0] <= _SMALL_SUBDOMAIN)):
        yield schwarz(why, precond.ict if definite() else precond.ilut, definite(), budget=400)
    if request.may_factor:
        yield schwarz(why, None, coarse=elliptic, budget=400)

    why = "nothing stronger is left"
    if request.may_factor and not request.singular:
        yield schwarz(why, None, coarse=definite(), budget=2000, overlap=4)
    if definite():
        yield Route("cg + jacobi", why, "cg", precond.jacobi, cheap_setup=True)
    if traits.hermitian and not definite():
        yield Route("minres + jacobi", why, "minres", _scaling, cheap_setup=True)
    elif not traits.hermitian:
        build = partial(precond.schwarz, restricted=True, solver=precond.ilu)
        yield Route("gmres + schwarz", why, "gmres", build, options={"restart": 100})


def _has_constraints(operator: Form) -> bool:
    """Whether the lesser part of the diagonal is zero or has the other sign."""
    A = as_distributed_csr(operator)
    second = second_block(A, fixed := fixed_unknowns(A))
    if second is None:
        return False
    share = summed(A.comm, int(second.sum())) / summed(A.comm, int((~fixed).sum()))
    return _FEWEST_CONSTRAINTS <= share <= 0.5


def _scaling(A: Form) -> Form:
    return OnEachRank(definite_scaling(as_distributed_csr(A)._own), A.comm)
