"""SciPy's conventions that its eigensolvers share."""

import numpy as np

from krylov.eigen.core.monitor import Monitor
from krylov.eigen.core.result import EigenResult, Pairs
from krylov.eigen.core.verdict import ROUNDING
from operators.core.checks import as_count
from operators.types import Array, VectorLike

Seed = int | np.random.Generator | np.random.RandomState | None


def as_seed(rng: Seed, v0: VectorLike | None) -> int:
    """A seed from SciPy's `rng`, which has no say once there is a start vector."""
    if rng is None or v0 is not None:
        return 0
    if isinstance(rng, np.random.RandomState):
        return int(rng.randint(1 << 31, dtype=np.int64))
    return int(np.random.default_rng(rng).integers(1 << 31))


def as_limit(maxiter: int | None) -> int | None:
    """`maxiter`, checked."""
    return None if maxiter is None else as_count(maxiter, "maxiter", 1)


def steps_for(maxiter: int | None, k: int, ncv: int, n: int) -> int:
    """The most steps that ARPACK takes in `maxiter` restarts."""
    restarts = as_limit(maxiter) or max(10 * n, 1000)
    return ncv + restarts * max(ncv - k, 1)


def is_fair(pairs: Pairs, monitor: Monitor) -> bool:
    """Whether no warning is due: tol=0 asks for the best that can be had, unless that is poor."""
    slack = max(1.0, monitor.eps**0.6 / max(monitor.rtol, ROUNDING * monitor.eps))
    return bool((pairs.residuals <= slack * pairs.allowed).all())


def no_convergence(result: EigenResult, good: Array) -> Exception:
    """SciPy's own exception, holding the `good` pairs."""
    from scipy.sparse.linalg import ArpackNoConvergence

    message = (
        f"No convergence ({result.iterations} steps, {good.sum()}/{len(good)} eigenvectors "
        "converged); raise maxiter or ncv"
    )
    return ArpackNoConvergence(message, result.values[good], result.vectors[:, good])
