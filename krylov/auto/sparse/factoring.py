"""What a complete factorization will cost: guessed, and found out once a choice hangs on it.

Costs are counts of work, weighted in nanoseconds on two cores. Only their ratios matter. Nothing
is timed, so a solve takes the same route and gives the same bits on a busy machine.
"""

import math
from functools import cached_property

import numpy as np

import decomp
from krylov.auto.request import Request
from krylov.auto.sparse.structure import Structure
from krylov.auto.traits import Traits
from operators.errors import TooLargeError
from operators.runtime.memory import memory_limit

_FLOPS = 100.0  # per nanosecond, in dense blocks
_BAND_FLOPS = 15.0
_SMALL = 200_000  # entries, below which an estimate costs as much as the ordering itself
_DOUBT = 30  # on a mesh, the guess of the fill is seldom too high by more


class Factoring:
    """The cost of factoring a matrix, and of all the solves that are expected with the factors."""

    def __init__(self, structure: Structure, traits: Traits, request: Request) -> None:
        self._structure, self._traits, self._request = structure, traits, request
        self._triangles = 1 if traits.symmetric else 2
        self._width = traits.A.dtype.itemsize / 8
        self._arithmetic = self._width * (2 if traits.A.dtype.kind == "c" else 1)
        # Checks, ordering and assembly, which even a factor without fill takes.
        self._floor = 3e5 + 25 * structure.nnz + 1000 * structure.size
        self._known: float | None = None if request.may_factor else math.inf
        self.analysis: decomp.Analysis | None = None

    def _sparse(self, flops: float, entries: float) -> float:
        """For the counts of one triangular factor."""
        entries *= self._triangles * self._width
        if 8 * entries > memory_limit():
            return math.inf
        arithmetic = self._triangles * self._arithmetic * flops / _FLOPS
        factoring, solving = arithmetic + 8 * entries, self._request.solves * entries
        if self._traits.eps < 1e-10:  # single precision halves the one, and adds to the other
            factoring, solving = min((factoring, solving), (factoring / 2, 3 * solving), key=sum)
        return self._pivoting * (self._floor + factoring) + solving

    @property
    def _pivoting(self) -> float:
        """An indefinite matrix has its pivots searched for, and some of them delayed."""
        definite = self._request.takes_as_definite(self._traits)
        return 1.4 if self._traits.hermitian and not definite else 1

    def guess(self, doubt: float = 1) -> float:
        """From one separator, whose dense block sets the fill of nested dissection."""
        separator = self._structure.extent.separator
        flops, entries = 10 * separator**3 / doubt, 10 * separator**2 / doubt
        return self._sparse(flops, 3 * self._structure.nnz + entries)

    @cached_property
    def band(self) -> float:
        """The cost in band storage."""
        if self._request.singular or not self._request.may_factor:
            return math.inf
        (lower, upper), n = self._structure.bandwidths, self._structure.size
        definite = self._traits.hermitian and self._traits.diagonal_sign > 0
        flops = lower**2 if definite else 2 * lower * (lower + upper)
        entries = self._width * (lower + upper + 1) * (1 if definite else 1.5)
        per_row = self._arithmetic * flops / _BAND_FLOPS + (3 + self._request.solves) * entries
        return n * per_row + 10 * self._structure.nnz

    @property
    def in_band(self) -> bool:
        """Whether to factor it as a band, which has less to compile and so wins a near tie."""
        return (
            self.band < self._floor or self.band < 1.25 * (self._known or self.guess()) < math.inf
        )

    @property
    def expected(self) -> float:
        """The best figure so far."""
        return self.band if self.band < self._floor else min(self.band, self._known or self.guess())

    def beats(self, cost: float, spent: float | None = None) -> bool:
        """Whether it takes less than `cost`. It looks closer only if that may change the answer.

        If `cost` is a forecast, which a plateau inflates, the look is weighed against the work
        `spent` so far.
        """
        if self.band <= cost:
            return True
        if cost < self._floor:
            return False
        if self._known is None:
            price = 8 * self._structure.nnz + 700 * self._structure.size  # of an estimate
            worth = price * (3 if self.guess(_DOUBT) < cost else 10)
            stake = cost if spent is None else spent
            if (guess := self.guess()) <= min(cost, 2 * self._pivoting * self._floor):
                self._analyze()  # which is no loss, since the factorization will most likely follow
            elif guess <= max(stake, cost / 2) or stake > worth:
                if self._structure.nnz < _SMALL:
                    self._analyze()
                else:
                    self._estimate()
        return self._known is not None and self._known <= cost and self._known < math.inf

    def _estimate(self) -> None:
        from decomp.sparse.ordering import estimate_cholesky
        from reorder.graph import adjacency

        self._known = self._sparse(*estimate_cholesky(adjacency(self._structure.A)))

    def _analyze(self) -> None:
        try:
            found = decomp.analyze(self._structure.A, "ldl" if self._traits.symmetric else "lu")
        except np.linalg.LinAlgError:  # singular by its pattern
            self._request.singular, self._known, self.band = True, self.guess(), math.inf
        except TooLargeError:
            self._known = math.inf
        else:
            self.analysis = found
            self._known = self._sparse(found.flops / self._triangles, found.nnz / self._triangles)
