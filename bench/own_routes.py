"""The quickest of our own routes for a system, found by trying each under a time limit."""

import math
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import scipy.sparse as sp

import krylov
from bench.harness import relative_residual, timed
from decomp.sparse.ordering import estimate_cholesky
from krylov import operators, precond
from operators.types import Array
from precond.blocks.saddle_kind import diagnose
from reorder.graph import adjacency

RTOL = 1e-8

# No set-up takes fewer seconds for each entry, so with less time left it is not started.
_LEAST_SETUP = {"amg": 2e-8, "saddle_point": 4e-8, "ic": 3e-8, "ilu": 3e-8, "ilut": 4e-7}
_MOST_FLOPS = 3e11  # a second


def loads(A: sp.csr_array) -> dict[str, Array]:
    """A·(random x), which is mostly rough, and a constant, which is smooth."""
    n = A.shape[0]
    return {
        "random": A @ np.random.default_rng(0).standard_normal(n),
        "smooth": np.ones(n, A.dtype),
    }


def attainable(A: sp.csr_array, x: Array, b: Array) -> float:
    """`RTOL`, or the level of rounding in the relative residual of the solution `x`."""
    return max(RTOL, float(4e-16 * np.linalg.norm(abs(A) @ abs(x)) / np.linalg.norm(b)))


def _pairs(A: sp.csr_array) -> Iterator[tuple[str, str]]:
    diagonal, hermitian = A.diagonal().real, operators.is_hermitian(A)
    one_sign = (diagonal > 0).all() or (diagonal < 0).all()
    if hermitian and one_sign:
        yield from (("cg", M) for M in ("amg", "jacobi", "ic"))
    elif not one_sign and diagnose(operators.CSR(A)):
        yield "gmres", "saddle_point"
    if hermitian:
        yield "minres", ""
    elif diagonal.all():
        yield from (("gmres", "amg"), ("bicgstab", "amg")) if one_sign else ()
        yield from (("bicgstab", "ilu"), ("bicgstab", "jacobi"), ("gmres", "ilut"))


class OwnRoutes:
    """The routes that suit the symmetry and the diagonal of one matrix."""

    def __init__(self, A: sp.csr_array, hints: dict[str, Array] | None = None) -> None:
        self._A, self._hints = A, hints or {}
        self._hopeless: set[str] = set()
        self._pairs, self._flops = list(_pairs(A)), estimate_cholesky(adjacency(A)).flops

    def _iterate(self, method: str, name: str, b: Array, rtol: float, limit: float) -> Array:
        deadline = time.perf_counter() + limit
        hints = self._hints if name == "amg" else {}
        return getattr(krylov, method)(
            self._A,
            b,
            M=getattr(precond, name)(self._A, **hints) if name else None,
            rtol=rtol,
            maxiter=10**6,
            callback=lambda _: time.perf_counter() > deadline,
            **({"restart": 100} if name == "saddle_point" else {}),
        ).x

    def best(self, b: Array, rtol: float, limit: float) -> tuple[float, str]:
        """The time and the name of the quickest that reaches `rtol` within `limit` seconds.

        On a large matrix, a route that has run out of time far from its goal is not tried again.
        """
        best = math.inf, "none is quicker"

        def race(name: str, work: Callable[[], Array]) -> None:
            nonlocal best
            if name in self._hopeless:
                return
            try:
                timing = timed(work, 0)
            except (ValueError, MemoryError):
                return
            residual = relative_residual(self._A, timing.value, b)
            if residual > 1000 * rtol and timing.seconds > 0.3:
                self._hopeless.add(name)
            if residual <= rtol:
                again = timed(work, 0.03).seconds if timing.seconds < 0.2 else math.inf
                best = min(best, (min(timing.seconds, again), name))

        if self._flops < _MOST_FLOPS * limit:
            race("direct", lambda: krylov.solve(self._A, b, method="direct", rtol=RTOL).x)
        for method, name in self._pairs:
            if _LEAST_SETUP.get(name, 0) * self._A.nnz < (left := min(limit, best[0])):
                work = partial(self._iterate, method, name, b, rtol, left)
                race(f"{method} + {name}" if name else method, work)
        return best
