"""A few singular triplets of a large matrix."""

from krylov.eigen.core.monitor import Callback, Monitor, warn_if_failed
from krylov.eigen.core.result import EigenResult
from krylov.eigen.solvers.singular_problem import SingularValueProblem
from operators.core.checks import require_choice
from operators.runtime.ranks import collective
from operators.types import MatrixLike, VectorLike


@collective
def svds(
    A: MatrixLike,
    k: int = 6,
    *,
    which: str = "LM",
    method: str | None = None,
    ncv: int | None = None,
    v0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    seed: int = 0,
    callback: Callback = None,
    progress: bool = False,
) -> EigenResult:
    """Find the k largest or smallest singular triplets, by restarted bidiagonalization.

    Use it for low-rank approximation, norms, condition numbers and null spaces. Repeated values
    come with all their copies. Memory: `ncv` vectors of each length, and the result.

    Parameters
    ----------
    A : operator
        Of any shape, with an adjoint.
    k : int, optional
        From 1 to ``min(A.shape)``.
    which : {"LM", "SM"}, optional
        The largest or the smallest.
    method : {"bidiagonal"}, optional
        Insist on bidiagonalizing A. By default, if that proves slow, the smallest values of a
        square matrix come from its LU factors, and others from a Chebyshev filter of ``AᴴA``;
        should either fall short of the tolerance, bidiagonalization takes over again. For the
        smallest among at most 1000 values, the basis grows to the whole space instead.
    v0 : array_like, optional
        A start vector of length ``min(A.shape)``.
    rtol, atol : float, optional
        A triplet has converged if ``‖A·v - s·u‖`` and ``‖Aᴴ·u - s·v‖``, added in squares, are
        at most ``max(rtol·s, atol)``, or if rounding allows no less.
    ncv, maxiter, seed, callback, progress
        As for `eigsh`.

    Returns
    -------
    EigenResult
        With descending `values`, and `left_vectors` and `vectors` as columns. A run that fails
        also issues one `ConvergenceWarning`.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> U, s, Vh = krylov.svds(np.eye(50, 40) * np.arange(40), k=2)
    >>> s.round(8), U.shape, Vh.shape
    (array([39., 38.]), (50, 2), (2, 40))
    """
    require_choice(which, ("LM", "SM"), "which")
    require_choice(method, (None, "bidiagonal"), "method")
    with Monitor("svds", rtol, atol, maxiter, seed, callback, progress) as monitor:
        problem = SingularValueProblem(A, k, which, ncv, v0, monitor)
        result = problem.result(*problem.run(method))
    return warn_if_failed(result, "raise maxiter or ncv")
