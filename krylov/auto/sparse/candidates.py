"""The iterative routes that suit a sparse matrix, each with what it should cost if it works.

Costs are in the units of `factoring`.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

import precond
from krylov.auto.request import Request
from krylov.auto.route import Builder, Route
from krylov.auto.sparse.structure import Structure
from krylov.auto.traits import Traits
from operators.core.form import Form
from operators.forms.convert import as_csr
from operators.forms.diagonal import Diagonal
from operators.kernels.diagonals import diagonal_offsets
from operators.runtime.memory import memory_limit
from operators.types import Array

_CACHED = 4096  # entries of a vector that the nearest cache holds
_ROUTE = 5e5  # the cost of starting any route, and of checking its answer
_CALL = 12_000  # the cost of the Python around a product and its vector work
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


@dataclass(frozen=True)
class Candidate:
    """A route, the costs of its set-up and of a step, and the steps that it should take."""

    route: Route
    setup: float
    step: float
    steps: float
    suits: Callable[[], bool] = lambda: True  # a test that is too dear to make in advance

    def cost(self, solves: float) -> float:
        return self.setup + solves * self.steps * self.step


class Candidates:
    """Lists them for what is known so far, which a failed route may change."""

    def __init__(self, structure: Structure, traits: Traits, request: Request) -> None:
        self._structure, self._traits, self._request = structure, traits, request
        # Single precision saves little beside the indices, and is not counted.
        width = 2.5 if traits.A.dtype.kind == "c" else 1
        self._n, self._nnz = width * structure.size, width * structure.nnz

    @property
    def definite(self) -> bool:
        return self._request.takes_as_definite(self._traits)

    @property
    def _nearly_m_matrix(self) -> bool:
        return self._structure.rows.like_signed < 0.1

    @cached_property
    def _product(self) -> float:
        """With the vector work of a short recurrence."""
        structure, per_entry = self._structure, 0.42
        if structure.A.dtype.kind == "f" and diagonal_offsets(structure.A._arrays()) is not None:
            per_entry = 0.17
        elif structure.rows.reach > max(structure.size / 8, _CACHED):  # each read of x misses
            per_entry = 0.75
        return per_entry * self._nnz + self._n + _CALL

    @property
    def _crossing(self) -> float:
        """The products that diagonal scaling should need on this graph.

        News travels one edge a product, and must cross the graph at least once. Longer rows make
        the graph shallower, but the problem no easier. Waves and constraints make it harder, and so
        do couplings of the wrong sign.
        """
        traits, hardness = self._traits, 1 if self._nearly_m_matrix else 2.5
        if traits.symmetric and not self.definite:
            hardness = 3 if traits.diagonal_sign else 8
        return 1.5 * hardness * self._structure.extent.depth * max(1, self._nnz / (7 * self._n))

    @property
    def least_diagonal_cost(self) -> float:
        """What diagonal scaling needs on any graph, if the rows nearly annihilate a constant."""
        traits, rows = self._traits, self._structure.rows
        if traits.hermitian and not traits.diagonal_sign and not rows.dominant:
            return math.inf
        return self._product * 12 / math.sqrt(rows.excess + 1e-30)

    def diagonal(self) -> Candidate | None:
        """The route with no set-up to lose. Easy systems end there, and indefinite ones show it."""
        build: Builder = precond.jacobi
        if self.definite:
            method, why, products = "cg", "Hermitian, with a diagonal of one sign", 1
        elif self._traits.hermitian:
            method, why, products, build = "minres", "Hermitian indefinite", 1, definite_scaling
        elif self._traits.diagonal.all():
            method, why, products = "bicgstab", "unsymmetric, with no zero on the diagonal", 2
        else:
            return None
        route = Route(f"{method} + jacobi", why, method, build, cheap_setup=True)
        return Candidate(route, _ROUTE, products * self._product, self._crossing / products)

    def stronger(self) -> list[Candidate]:
        """Those with a set-up, the cheapest first."""
        found = [*self._multigrid(), *self._blocks(), *self._zero_fill(), *self._thresholds()]
        return sorted(found, key=lambda candidate: candidate.cost(self._request.solves))

    def _cycle(self, route: Route, setups: float, cycles: float, steps: float) -> Candidate:
        """For a route that takes as long as so many multigrid `setups`, and `cycles` a step."""
        setup = 3 * _ROUTE + 17 * self._nnz + 400 * self._n
        step = 4 * _CALL + 1.2 * self._nnz + 15 * self._n
        return Candidate(route, setups * setup, cycles * step, steps)

    def _multigrid(self) -> Iterator[Candidate]:
        traits, hints = self._traits, self._request.hints
        if hints.gradient is not None:
            method, cycles = ("cg", 3) if self.definite else ("gmres", 3.5)
            why = "edge elements, and a factorization would cost more"
            route = Route(f"{method} + ams", why, method, hints.builder("ams"))
            yield self._cycle(route, 2, cycles, 30)
            return
        if not (self.definite if traits.hermitian else traits.diagonal_sign):
            return
        method, cycles = ("cg", 1) if self.definite else ("gmres", 2)
        why = "the diagonal has one sign, and a factorization would cost more"
        route = Route(f"{method} + amg", why, method, hints.builder("amg"))
        rows = self._structure.rows
        if self._nearly_m_matrix:
            yield self._cycle(route, 1, cycles, 10)
        elif hints.near_null_space is not None or hints.coordinates is not None:
            yield self._cycle(route, 1, cycles, 20)
        else:  # it must search for the smooth vectors, and has little hope if constants are not
            yield self._cycle(route, 1.5, 1.1 * cycles, 50 if rows.excess < 0.1 else 200)

    def _blocks(self) -> Iterator[Candidate]:
        traits, fields = self._traits, self._request.hints.fields
        real_parts = traits.diagonal.real
        one_sign = traits.diagonal_sign or real_parts.min() > 0 or real_parts.max() < 0
        # Negated constraints make a saddle point unsymmetric, with a diagonal of one sign.
        negated = traits.diagonal_sign and not traits.hermitian
        if self.definite or (one_sign and not negated and fields is None):
            return

        def build(A: Form) -> Form:
            return precond.saddle_point(A, fields=self._second_block if fields is None else fields)

        why = "a saddle point, and a factorization would cost more"
        route = Route("gmres + saddle_point", why, "gmres", build, options={"restart": 100})
        found = self._cycle(route, *((3, 1.5, 45) if traits.hermitian else (5, 2.3, 60)))
        yield replace(found, suits=lambda: fields is not None or self._second_block is not None)

    @cached_property
    def _second_block(self) -> Array | None:
        from precond.blocks.saddle_kind import diagnose

        found = diagnose(self._structure.A)
        return None if found is None else found.second

    def _zero_fill(self) -> Iterator[Candidate]:
        traits = self._traits
        if traits.hermitian or not traits.diagonal.all():
            return
        why, steps = "a stronger preconditioner is needed", max(25, self._crossing / 8)
        if self._structure.rows.one_sided >= 0.9:  # so the products that it drops are small
            why, steps = "nearly triangular, as for a flow that follows the numbering", 10
        route = Route("bicgstab + ilu", why, "bicgstab", precond.ilu)
        setup = 2 * _ROUTE + 25 * self._nnz + 1.5 * self._nnz**2 / self._n
        yield Candidate(route, setup, 2 * (self._product + 0.7 * self._nnz + _CALL), steps)

    def _thresholds(self) -> Iterator[Candidate]:
        rungs = [("ict", *rung) for rung in _RUNGS[: 2 * self.definite]]
        for name, drop_tol, fill in rungs + [("ilut", *rung) for rung in _RUNGS]:
            if 32 * fill * self._nnz > memory_limit() / 2:
                continue
            method, options = ("cg", {}) if name == "ict" else ("gmres", {"restart": 60})
            why = f"a stronger preconditioner is needed: drop_tol={drop_tol:g}, fill_factor={fill}"
            build = partial(getattr(precond, name), drop_tol=drop_tol, fill_factor=fill)
            route = Route(f"{method} + {name}", why, method, build, options=options)
            setup = (1 if name == "ict" else 2) * 10 * fill**2 * self._nnz
            yield Candidate(route, 2e6 + setup, 4 * self._product + fill * self._nnz, 50)

    def last_resorts(self) -> Iterator[Route]:
        """Without a budget."""
        why = "nothing stronger is left"
        if self.definite:
            yield Route("cg + ic", why, "cg", precond.ic)
        if self._traits.hermitian and not self.definite:
            yield Route("minres + jacobi", why, "minres", definite_scaling, cheap_setup=True)
        elif not self._traits.hermitian:
            yield Route("gmres + ilu", why, "gmres", precond.ilu, options={"restart": 100})
