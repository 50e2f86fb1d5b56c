"""The lowest or highest eigenpairs of a Hermitian problem, with a preconditioner."""

import operators
import precond
from decomp.factorization import Solving
from krylov.eigen.core.monitor import Callback, Monitor, warn_if_failed
from krylov.eigen.core.problem import Eigenproblem
from krylov.eigen.core.result import EigenResult
from krylov.eigen.search.lobpcg import minimize
from krylov.eigen.search.multigrid import by_multigrid, suits_multigrid, too_large_to_factor
from krylov.linear.builders import builder_name
from operators.core.checks import require_choice
from operators.runtime.ranks import collective
from operators.types import MatrixLike, PreconditionerLike, VectorLike


@collective
def lobpcg(
    A: MatrixLike,
    k: int | None = None,
    *,
    M: MatrixLike | None = None,
    which: str = "SA",
    preconditioner: PreconditionerLike | None = None,
    x0: VectorLike | None = None,
    constraints: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    seed: int = 0,
    callback: Callback = None,
    progress: bool = False,
) -> EigenResult:
    """Find the k smallest or largest eigenpairs of a Hermitian problem, with a preconditioner.

    Use it when a good preconditioner, such as multigrid, is at hand, or good guesses from a
    nearby problem. It factors nothing. Memory: with b = k + max(2, k/5), 6b vectors, or 9b
    with M.

    Parameters
    ----------
    A : operator
    k : int, optional
        By default the number of columns of `x0`, or else 6.
    M : operator, optional
        The mass matrix, positive definite. SciPy's `M` is `preconditioner` here.
    which : {"SA", "LA"}, optional
    preconditioner : operator or str, optional
        Positive definite; for "SA", an approximation of ``A⁻¹``. A string names one in `precond`.
        By default there is none, except that rows far stiffer than the rest are scaled down,
        and that the lowest modes of a large definite `DistributedCSR` are sought with `amg`.
    x0 : array_like, shape (n, j), optional
        Guesses for any number of the vectors. They need not be independent.
    constraints : array_like, shape (n, j), optional
        The search is kept M-orthogonal to these columns, such as rigid-body modes. Unless they
        span an invariant subspace, pairs and residuals are those of the projected problem.
    rtol, atol, seed, callback, progress
        As for `eigsh`.
    maxiter : int, optional
        The most steps, each of which treats the whole block.

    Returns
    -------
    EigenResult
        With ascending values. A run that fails also issues one `ConvergenceWarning`.

    Examples
    --------
    >>> import krylov
    >>> A = krylov.operators.gallery.poisson((30, 30))
    >>> krylov.lobpcg(A, k=3, preconditioner=krylov.precond.ic(A)).values.round(4)
    array([0.0205, 0.0512, 0.0512])
    """
    require_choice(which, ("SA", "LA"), "which")
    _refuse_preconditioner(M)
    with Monitor("lobpcg", rtol, atol, maxiter, seed, callback, progress) as monitor:
        problem = Eigenproblem(A, M, True, monitor, x0, constraints)
        pairs, free = None, problem.A.comm is not None and which == "SA" and preconditioner is None
        if free and too_large_to_factor(problem, 0) and suits_multigrid(problem):
            pairs = by_multigrid(problem, k, x0, constraints)
        if pairs is None or not (pairs.converged.all() or monitor.must_stop()):
            pairs = minimize(problem, k, which, preconditioner, x0, constraints)
    advice = "raise maxiter, or give a better preconditioner"
    return warn_if_failed(problem.result(pairs, "lobpcg"), advice)


def _refuse_preconditioner(M: MatrixLike | None) -> None:
    unbuilt = isinstance(M, str) or builder_name(M)
    if (
        unbuilt
        or isinstance(M, precond.Preconditioner | operators.Inverse | Solving)
        or hasattr(M, "solve")
    ):
        raise TypeError(
            "lobpcg takes M for the mass matrix, which SciPy calls B, but was given a "
            "preconditioner; pass that as preconditioner="
        )
