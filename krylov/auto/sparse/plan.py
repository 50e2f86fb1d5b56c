"""The order of the routes for a square sparse matrix, and when each is given up.

1. The factorization is the sure route, and is taken if it is about as cheap as any other.
2. Diagonal scaling goes first if it can win, having no set-up to lose. The rest follow by cost.
3. A route ends once the work that its rate of convergence foretells would pay for a better one.
4. All routes that fail may together cost no more than the factorization.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

from krylov.auto.direct_routes import factorizations
from krylov.auto.request import Request
from krylov.auto.route import Route
from krylov.auto.singular import singular_routes
from krylov.auto.sparse.candidates import Candidate, Candidates
from krylov.auto.sparse.factoring import Factoring
from krylov.auto.sparse.structure import Structure
from krylov.auto.traits import Traits
from operators.forms.band import Band
from operators.forms.convert import as_csr

_ABOUT_AS_CHEAP = 1.3
_TRIFLE = 3e6  # 3 ms: so little that the accuracy of a factorization is worth more
_GLANCE = 30  # per entry: the cost of finding out that diagonal scaling is enough
_UNSURE = 3  # a route that suits less than the one that is failing counts as so much dearer
_MOST_STEPS = 2000  # where nothing can be compared with


class SparsePlan:
    """Yields a route whenever the one before has failed, and learns from how it did."""

    def __init__(self, structure: Structure, traits: Traits, request: Request) -> None:
        self._structure, self._traits, self._request = structure, traits, request
        self._factoring = Factoring(structure, traits, request)
        self._candidates = Candidates(structure, traits, request)
        self._tried: set[tuple[str, str]] = set()
        self._wasted = 0.0

    def __iter__(self) -> Iterator[Route]:
        request, factoring = self._request, self._factoring
        if not request.may_iterate:
            why = "asked for"
        elif factoring.expected <= max(_TRIFLE, _GLANCE * self._structure.nnz):
            why = "small"
        else:
            why = "a factorization is now the cheapest way left"
            while trial := self._next_trial():
                route = trial.candidate.route
                self._tried.add((route.name, route.why))
                yield replace(route, budget=trial)
                self._wasted += trial.candidate.setup + request.last_steps * trial.candidate.step
        if request.may_factor:
            yield from self._complete(why)
        if request.may_iterate:
            yield from self._candidates.last_resorts()

    def _is_new(self, candidate: Candidate) -> bool:
        return (candidate.route.name, candidate.route.why) not in self._tried

    def _next_trial(self) -> "Trial | None":
        solves = self._request.solves
        stronger = list(filter(self._is_new, self._candidates.stronger()))
        if (plain := self._candidates.diagonal()) and self._is_new(plain):
            if trial := self._first_trial(plain, stronger):
                return trial
            self._tried.add((plain.route.name, plain.route.why))
        for place, candidate in enumerate(stronger):
            cost = candidate.cost(solves)
            if self._factoring.beats(max(_ABOUT_AS_CHEAP * cost, self._wasted + cost)):
                break
            if candidate.suits():
                # The residual of a smooth load often lingers before it falls.
                grace = min(25, 0.25 * self._factoring.expected / candidate.step)
                rivals = [(_UNSURE * other.cost(solves), other) for other in stronger[place + 1 :]]
                return Trial(candidate, rivals, self._factoring, self._wasted, solves, grace)
        return None

    def _first_trial(self, plain: Candidate, stronger: list[Candidate]) -> "Trial | None":
        """Diagonal scaling gets the more time, the likelier it is to be the quickest."""
        solves = self._request.solves
        rivals = [(other.cost(solves), other) for other in stronger]
        best = min([self._factoring.expected, *(cost for cost, _ in rivals)])
        trial = partial(Trial, plain, rivals, self._factoring, self._wasted, solves)
        if _ABOUT_AS_CHEAP * plain.cost(solves) <= best:
            return trial(grace=plain.steps / 2)
        if solves * self._candidates.least_diagonal_cost <= best:  # the diagonal may dominate
            return trial(grace=best / (solves * plain.step) / 16, patience=0, doubt=1.5)
        return trial(grace=0, patience=0, doubt=4) if self._request.nearly_there else None

    def _complete(self, why: str) -> Iterator[Route]:
        traits, request, factoring = self._traits, self._request, self._factoring
        indefinite = not self._candidates.definite
        if factoring.in_band and not request.singular:
            yield from factorizations(traits, "a narrow band", indefinite=indefinite, form=Band)
        if not request.singular:
            yield from factorizations(
                traits, why, indefinite=indefinite, form=as_csr, ordering=factoring.analysis
            )
        yield from singular_routes(traits, request)


@dataclass
class Trial:
    """The budget of a candidate, which is what the best of the other ways would cost.

    The work ahead counts `doubt` times. A plateau makes any forecast endless, so a rival takes
    over only once the share `patience` of its cost has been spent.
    """

    candidate: Candidate
    rivals: list[tuple[float, Candidate]]
    factoring: Factoring
    wasted: float  # on the routes before
    solves: float
    grace: float
    patience: float = 0.3
    doubt: float = 1.0

    def allows(self, taken: int, needed: float) -> bool:
        step = self.candidate.step
        spent = self.candidate.setup + taken * step
        ahead = self.doubt * step * (needed + (self.solves - 1) * (taken + min(needed, 1e100)))
        if self.patience:
            ahead = min(ahead, self.solves * spent / self.patience)
        stake = max(ahead, spent / _UNSURE)  # a route that is nearly done is left to finish
        if any(cost < stake and other.suits() for cost, other in self.rivals):
            return False
        lost = self.wasted + spent
        if self.factoring.beats(max(_ABOUT_AS_CHEAP * ahead, lost), lost):
            return False
        return taken < _MOST_STEPS or needed < taken / 4 or self._has_successor

    @property
    def _has_successor(self) -> bool:
        """Whether some other way is sure to end this one, once enough is spent."""
        return self.factoring.expected < math.inf or any(other.suits() for _, other in self.rivals)
