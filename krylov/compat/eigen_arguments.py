"""SciPy's conventions that its eigensolvers share."""

from typing import Any

import numpy as np

from krylov.eigen.core.result import EigenResult
from operators.core.checks import as_count


def as_seed(rng: Any, v0: Any) -> int:
    """A seed from SciPy's `rng`, which has no say once there is a start vector."""
    if rng is None or v0 is not None:
        return 0
    if isinstance(rng, np.random.RandomState):
        return int(rng.randint(1 << 31, dtype=np.int64))
    return int(np.random.default_rng(rng).integers(1 << 31))


def steps_for(maxiter: int | None, k: int, ncv: int, n: int) -> int:
    """The most steps that ARPACK takes in `maxiter` restarts."""
    restarts = max(10 * n, 1000) if maxiter is None else as_count(maxiter, "maxiter", 1)
    return ncv + restarts * max(ncv - k, 1)


def no_convergence(result: EigenResult, good: np.ndarray) -> Exception:
    """SciPy's own exception, holding the `good` pairs."""
    from scipy.sparse.linalg import ArpackNoConvergence

    message = (
        f"No convergence ({result.iterations} steps, {good.sum()}/{len(good)} eigenvectors "
        "converged); raise maxiter or ncv"
    )
    return ArpackNoConvergence(message, result.values[good], result.vectors[:, good])
