"""Near-null vectors that a cycle finds by failing on them (Brezina and others, 2004)."""

import numpy as np

from operators.kernels import vectors
from operators.runtime import ranks
from operators.types import Array
from precond.amg.cycle import Cycle
from precond.amg.system import System

# Chebyshev's iteration damps the eigenvalues of M·A from a bound up to 1: (steps, bound).
_TRIAL = 4, 0.2
_REST = 8, 0.1
_WHOLE = 12, 0.1
_LOADS = 3  # the trial takes the softest answer, since one load may happen not to bend a beam


def _dot(system: System, x: Array, y: Array) -> complex:
    return ranks.summed(system.A.comm, np.einsum("i,i", x.conj(), y))  # wakes no BLAS thread


def _quotient(system: System, x: Array) -> float:
    """The energy of x over its size, or 0 for no vector."""
    size = _dot(system, x, system.sizes * x).real
    return _dot(system, x, system.A @ x).real / size if size > 0 else 0.0


def _coarsest_answer(cycle: Cycle, load: Array) -> Array:
    """What the coarsest level alone makes of a load: a smooth vector, at any size."""
    *upper, last = cycle.levels
    x = load
    for level in upper:
        assert level.R is not None
        x = level.R @ x
    if last.inverse is not None:
        last.invert(x.copy(), x)
    for level in reversed(upper):
        assert level.P is not None
        x = level.P @ x
    return x


def _iterate(system: System, cycle: Cycle, x: Array, steps: int, bound: float) -> None:
    """Chebyshev's iteration for A·x = 0, in place. Unlike CG, it spares the slow errors."""
    r, z, step = (np.zeros_like(x) for _ in range(3))
    centre, radius = (1 + bound) / 2, (1 - bound) / 2
    rho = radius / centre
    for k in range(steps):
        system.A._apply(x, r)
        cycle._apply(r, z)
        last, rho = rho, 1 / (2 * centre / radius - rho) if k else rho
        vectors.axpby(len(x), -2 * rho / radius if k else -1 / centre, z, rho * last, step)
        vectors.axpby(len(x), 1.0, step, 1.0, x)


def slow_errors(system: System, cycle: Cycle, count: int, softening: float) -> Array | None:
    """Errors that the cycle hardly reduces, as columns, or None if it needs no help.

    Each starts as the answer to a random load. If the coarse levels are too stiff, as they are
    for bending without rotations, iterating makes that much softer. The cycle needs help if a
    few steps leave less than the share `softening` of its energy, at equal size.
    """
    found: list[Array] = []
    rng = system.random()
    with np.errstate(all="ignore"):  # an indefinite matrix may make the iteration diverge
        for _ in range(count):
            loads = rng.standard_normal((1 if found else _LOADS, len(system.roots))) * system.roots
            answers = [_coarsest_answer(cycle, load.astype(system.A.dtype)) for load in loads]
            x = answers[0] if found else min(answers, key=lambda x: _quotient(system, x))
            for other in found:
                weighted = other * system.sizes
                x -= _dot(system, weighted, x) / _dot(system, weighted, other) * other
            if not found:
                before = _quotient(system, x)
                _iterate(system, cycle, x, *_TRIAL)
                if not -system.noise < _quotient(system, x) < softening * before:
                    return None
            _iterate(system, cycle, x, *(_WHOLE if found else _REST))
            largest = np.nan_to_num(abs(x).max(initial=0), nan=np.inf, posinf=np.inf)
            if not 0 < (largest := ranks.largest(system.A.comm, largest)) < np.inf:
                return None
            found.append(x / largest)
    return np.column_stack(found)
