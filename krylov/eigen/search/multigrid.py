"""The lowest modes of a definite pencil that is too large to factor, by LOBPCG with multigrid."""

from decomp.sparse.ordering import estimate_cholesky
from krylov.eigen.core.problem import Eigenproblem
from krylov.eigen.core.result import Pairs
from krylov.eigen.search.lobpcg import minimize
from krylov.reason import Reason
from operators.distributed.matrix import DistributedCSR
from operators.errors import NotPositiveDefiniteError
from operators.forms.csr import CSR
from operators.runtime.memory import memory_limit
from operators.runtime.ranks import on_all_ranks
from operators.types import VectorLike
from reorder.graph import adjacency

_SHARE = 0.25  # of the memory, for a factor; its fronts need more, and the estimate may be low
_FLOPS_PER_ENTRY = 3e4  # of a factorization, that take as long as one mode does by multigrid
_MOST_STEPS = 400
_FEWEST_SPREAD = 2000  # unknowns on all MPI ranks, below which any method is quick


def suits_multigrid(problem: Eigenproblem) -> bool:
    """Whether the matrices are sparse, and their diagonals allow them to be definite."""
    A, M = problem.given_A, problem.given_M
    if not all(isinstance(B, CSR | DistributedCSR) for B in (A, M or A)):
        return False
    positive = all((B.diagonal().real > 0).all() for B in (A, M) if B is not None)
    return on_all_ranks(A.comm, positive)


def too_large_to_factor(problem: Eigenproblem, k: int) -> bool:
    """Whether the factor would crowd the memory, or take longer than k modes by multigrid."""
    A, most = problem.given_A, _SHARE * memory_limit() / problem.space.dtype.itemsize
    if A.comm is not None:
        return problem.space.size >= _FEWEST_SPREAD
    # Even a solid fills in less than this, so most problems are spared the estimate.
    if not isinstance(A, CSR) or 3 * A.nnz * A.shape[0] ** (1 / 3) < most:
        return False
    cost = estimate_cholesky(adjacency(A))
    return cost.entries > most or cost.flops > _FLOPS_PER_ENTRY * A.nnz * (k + 2)


def by_multigrid(
    problem: Eigenproblem,
    k: int | None,
    x0: VectorLike | None = None,
    constraints: VectorLike | None = None,
) -> Pairs | None:
    """The k lowest pairs, converged or not; None if the pencil proves indefinite."""
    monitor, limit = problem.monitor, problem.monitor.maxiter
    monitor.maxiter = min(limit, monitor.iterations + _MOST_STEPS)
    floor = -1e3 * problem.space.eps * problem.soft_scale
    try:
        pairs = minimize(problem, k, "SA", "amg", x0, constraints, floor=floor)
    except NotPositiveDefiniteError:
        return None
    finally:
        monitor.maxiter = limit
    if monitor.stopped is Reason.ITERATION_LIMIT and monitor.remaining > 0:
        monitor.stopped = None
    return pairs if pairs.values[0] >= floor else None
