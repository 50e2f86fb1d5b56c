"""The routes for a square sparse matrix, in the order of their expected cost."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import decomp
import precond
from krylov.auto.direct_routes import factorizations, singular_routes
from krylov.auto.request import Request
from krylov.auto.route import Builder, Route
from krylov.auto.sparse.cost import Costs
from krylov.auto.traits import Traits, nearly_triangular
from operators.core.form import Form
from operators.errors import TooLargeError
from operators.forms.band import Band
from operators.forms.convert import as_csr
from operators.forms.csr import CSR
from operators.forms.diagonal import Diagonal
from operators.runtime.memory import memory_limit

_TRIFLE = 3e7  # 30 ms: so little that the accuracy of a factorization is worth more
_RESTART = {"restart": 60}
# Each rung drops far less and takes about three times the memory, so they tend to the complete
# factors.
_RUNGS = ((1e-3, 10), (1e-6, 30), (1e-10, 100))


def definite_scaling(A: Form) -> Form:
    """Jacobi made definite; a zero on the diagonal gets that of the Schur complement."""
    size = abs(A.diagonal())
    if (missing := size == 0).any():
        rows = abs(as_csr(A)._view()[missing])
        top = float(rows.data.max(initial=0)) or 1.0
        inverse = np.divide(top, size, out=np.zeros_like(size), where=~missing)
        estimate = (rows / top).power(2) @ inverse
        size[missing] = top * np.where(estimate > 0, estimate, 1)
    return Diagonal(1 / np.maximum(size, np.finfo(size.dtype).tiny))


class SparsePlan:
    """Yields a route whenever the one before has failed, and learns from how it did."""

    def __init__(self, A: CSR, traits: Traits, request: Request) -> None:
        self.A, self.traits, self.request = A, traits, request
        self.costs = Costs(A, traits.hermitian, request.solves)
        self.may_factor = request.may_factor
        self.analysis: decomp.Analysis | None = None

    @property
    def definite(self) -> bool:
        """Whether nothing so far speaks against a Hermitian definite matrix."""
        traits = self.traits
        return traits.hermitian and traits.diagonal_sign != 0 and not self.request.indefinite

    @property
    def direct_cost(self) -> float:
        return self.costs.direct if self.may_factor else np.inf

    def __iter__(self) -> Iterator[Route]:
        costs, why = self.costs, "a factorization is now the cheapest way left"
        if self.may_factor and costs.narrow_band and not self.request.singular:
            yield from factorizations(self.traits, "a narrow band", form=Band)
        if not self.request.may_iterate:
            why = "asked for"
        elif costs.ordering < _TRIFLE and self._factoring_beats(_TRIFLE):
            why = "small"
        else:
            yield from self._scaled()
            yield from self._downstream()
            yield from self._multigrid()
            yield from self._incomplete()
        if self.may_factor:
            yield from self._complete(why)
        if self.request.may_iterate:
            yield from self._patient()

    def _scaled(self) -> Iterator[Route]:
        """No set-up to lose: well-conditioned systems end here, and indefinite ones show it."""
        if self.definite:
            why = "Hermitian, with a diagonal of one sign"
            yield self._plain("cg + jacobi", why, "cg", precond.jacobi)
        if self.traits.hermitian and not self.definite:
            yield self._plain("minres + jacobi", "Hermitian indefinite", "minres", definite_scaling)
        elif not self.traits.hermitian and self.traits.diagonal.all():
            why = "unsymmetric, with no zero on the diagonal"
            yield self._plain("bicgstab + jacobi", why, "bicgstab", precond.jacobi)

    def _plain(self, name: str, why: str, method: str, build: Builder) -> Route:
        costs = self.costs
        rival = costs.multigrid if self._suits_multigrid else 3 * costs.incomplete(10)[0]
        rival = min(rival, self.direct_cost)
        # A graph too deep for the budget gets only a glance, in case the diagonal dominates.
        expected = costs.plain_iteration * (3 if method == "minres" else 1)
        share = 1.0 if expected < 1.25 * rival else 0.15
        return Route(name, why, method, build, budget=share * rival / costs.step, cheap_setup=True)

    def _downstream(self) -> Iterator[Route]:
        """Zero fill drops products of a lower and an upper entry, which are small here."""
        if self.traits.diagonal_sign and not self.traits.hermitian and nearly_triangular(self.A):
            why = "nearly triangular, as for a flow that follows the numbering"
            step = self.costs.incomplete(1)[1]
            budget = max(min(self.costs.multigrid, self.direct_cost) / step, 20)
            yield Route("bicgstab + ilu", why, "bicgstab", precond.ilu, budget=budget)

    @property
    def _suits_multigrid(self) -> bool:
        return self.definite if self.traits.hermitian else self.traits.diagonal_sign != 0

    def _multigrid(self) -> Iterator[Route]:
        if self._suits_multigrid and self.costs.multigrid < self.direct_cost:
            method = "cg" if self.definite else "gmres"
            build = partial(precond.amg, near_null_space=self.request.near_null_space)
            budget = np.clip(self.direct_cost / (5 * self.A.nnz), 30, 300)
            why = "the diagonal has one sign, and a factorization would cost more"
            yield Route(f"{method} + amg", why, method, build, budget=float(budget))

    def _incomplete(self) -> Iterator[Route]:
        rungs = [("ict", *rung) for rung in _RUNGS[:2]] + [("ilut", *rung) for rung in _RUNGS]
        if not self.traits.hermitian and self.traits.diagonal_sign:
            rungs.insert(0, ("ilu", 0.0, 1))
        for name, drop_tol, fill_factor in rungs:
            setup, step = self.costs.incomplete(fill_factor)
            fits = 32 * fill_factor * self.A.nnz < memory_limit() / 2
            if not fits or (name == "ict" and not self.definite):
                continue
            if self._factoring_beats(setup + 50 * step):
                return
            build, why = getattr(precond, name), "a stronger preconditioner is needed"
            if name != "ilu":
                build = partial(build, drop_tol=drop_tol, fill_factor=fill_factor)
                why += f": drop_tol={drop_tol:g}, fill_factor={fill_factor}"
            method, options = ("cg", {}) if name == "ict" else ("gmres", _RESTART)
            budget = float(np.clip(self.direct_cost / step, 50, 400))
            yield Route(f"{method} + {name}", why, method, build, budget=budget, options=options)

    def _factoring_beats(self, cost: float) -> bool:
        """Compare with a real analysis, since the guess is far too high for trees and circuits."""
        if self.direct_cost > cost:
            self._analyze()
        return self.direct_cost <= cost

    def _analyze(self) -> None:
        if self.analysis is not None or not self.may_factor:
            return
        try:
            self.analysis = decomp.analyze(self.A, "ldl" if self.traits.symmetric else "lu")
        except np.linalg.LinAlgError:  # singular by its pattern
            self.request.singular = True
        except TooLargeError:
            self.may_factor = False
        else:
            self.costs.refine_direct(self.analysis)

    def _complete(self, why: str) -> Iterator[Route]:
        request = self.request
        if not request.singular:
            yield from factorizations(
                self.traits, why, indefinite=request.indefinite, form=as_csr, ordering=self.analysis
            )
        yield from singular_routes(self.traits, request)

    def _patient(self) -> Iterator[Route]:
        """Without a budget: nothing stronger is left."""
        why = "nothing stronger is left"
        if self.definite:
            yield Route("cg + ic", why, "cg", precond.ic)
        if self.traits.hermitian and not self.definite:
            yield Route("minres + jacobi", why, "minres", definite_scaling, cheap_setup=True)
        elif not self.traits.hermitian:
            yield Route("gmres + ilu", why, "gmres", precond.ilu, options={"restart": 100})
