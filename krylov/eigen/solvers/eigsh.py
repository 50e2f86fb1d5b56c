"""A few eigenpairs of a large Hermitian matrix or pencil."""

from krylov.eigen.core.monitor import Callback, Monitor, warn_if_failed
from krylov.eigen.core.problem import Eigenproblem
from krylov.eigen.core.result import EigenResult
from krylov.eigen.core.selection import HERMITIAN_CHOICES
from krylov.eigen.search.driver import ADVICE
from krylov.eigen.search.restarted import RESTARTS
from krylov.eigen.solvers.hermitian_route import HermitianRoute
from krylov.eigen.transforms.shift_invert import MODES
from operators.core.checks import require_choice
from operators.runtime.ranks import collective
from operators.types import MatrixLike, PreconditionerLike, VectorLike


@collective
def eigsh(
    A: MatrixLike,
    k: int = 6,
    *,
    M: MatrixLike | None = None,
    which: str = "LM",
    sigma: float | None = None,
    mode: str = "normal",
    inverse: MatrixLike | None = None,
    preconditioner: PreconditionerLike | None = None,
    method: str | None = None,
    restart: str = "krylov-schur",
    ncv: int | None = None,
    v0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    seed: int = 0,
    callback: Callback = None,
    progress: bool = False,
) -> EigenResult:
    """Find k eigenpairs of ``A·x = λ·M·x``, for Hermitian A and M, by restarted Lanczos.

    This is the first choice for a few eigenvalues at an end of the spectrum or near a target.
    Repeated eigenvalues come with all their copies. Memory: `ncv` vectors and the result, and
    a factorization if there is a `sigma` or an `M`.

    Parameters
    ----------
    A : operator
    k : int, optional
        From 1 to n.
    M : operator, optional
        The mass matrix, positive definite. It may be singular if A is inverted: with `sigma`,
        "SM" or "SA".
    which : {"LM", "SM", "LA", "SA", "BE"}, optional
        Largest or smallest, in magnitude or algebraically, or half from each end. With `sigma`
        it refers to the transformed values ``1/(λ - sigma)``: "LM" gives those nearest to
        sigma, "LA" the nearest above and "SA" the nearest below.
    sigma : float, optional
        A target. It may be an eigenvalue.
    mode : {"normal", "buckling", "cayley"}, optional
        The transform about `sigma`: `ShiftInvert`, `Buckling` or `Cayley`. For buckling, A is
        positive definite and makes the vectors orthonormal, and M may be indefinite.
    inverse : operator or factorization, optional
        ``(A - sigma·M)⁻¹``, or without `sigma`, ``M⁻¹``. By default it comes from `decomp`,
        or from an iterative solver if there are no entries.
    preconditioner : operator or str, optional
        An approximation of that inverse, for an iterative solver to use.
    method : {"lanczos", "chebyshev"}, optional
        "lanczos" iterates with the problem as posed, and "chebyshev" with a polynomial filter
        of A. By default a filter is used where it pays, and shift-invert for "SM", for "SA"
        with M, and for an end too ill-conditioned to filter, as beside a penalty or a high
        wall. If such a matrix cannot be factored, `lobpcg` runs with its rows levelled. The
        lowest modes of a definite pencil too large to factor come from `lobpcg` with multigrid.
    restart : {"krylov-schur", "implicit"}, optional
        Keep Ritz vectors, or apply QR steps with exact shifts. Both keep the same space.
    ncv : int, optional
        Vectors in the basis. By default ``max(2k + 1, k + 24)``, doubled up to three times
        if progress stalls. The search for copies needs ``k + 10``. By default a large sparse
        problem takes 4 or 8 vectors in each step, and then has up to ``3k + 111``.
    v0 : array_like, optional
        A start vector. A tenth of a random one is added, so no eigenvector is out of reach.
    rtol, atol : float, optional
        A pair has converged if ``‖A·x - λ·M·x‖ ≤ max(rtol·|λ|·‖M·x‖, atol)``, or if rounding
        allows no less. The default `rtol` is 1e-8, or 1e-5 in single precision.
    maxiter : int, optional
        The most steps over all restarts, ``max(10000, 10·n)`` by default; k are always taken.
    seed : int, optional
        Of the random vectors.
    callback : callable, optional
        Called with an `EigenStep` at each test of convergence. It may return True to stop.
    progress : bool, optional
        Show a bar that tracks the residuals toward the tolerance.

    Returns
    -------
    EigenResult
        With ascending values. A run that fails also issues one `ConvergenceWarning`.

    Examples
    --------
    >>> import krylov
    >>> A = krylov.operators.gallery.poisson((30, 30))
    >>> krylov.eigsh(A, k=3, which="SA").values.round(4)
    array([0.0205, 0.0512, 0.0512])
    """
    require_choice(which, HERMITIAN_CHOICES, "which")
    require_choice(mode, MODES, "mode")
    require_choice(method, (None, "lanczos", "chebyshev"), "method")
    require_choice(restart, RESTARTS, "restart")
    with Monitor("eigsh", rtol, atol, maxiter, seed, callback, progress) as monitor:
        problem = Eigenproblem(A, M, True, monitor, v0, buckling=mode == "buckling")
        route = HermitianRoute(problem, k, ncv, v0, method, restart == "implicit")
        pairs, name = route.run(which, sigma, mode, inverse, preconditioner)
    return warn_if_failed(problem.result(pairs, name), ADVICE)
