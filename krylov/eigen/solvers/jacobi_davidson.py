"""A few eigenpairs near a target or at an end of the spectrum, with a preconditioner."""

from krylov.eigen.core.arguments import as_shift, as_wanted_count
from krylov.eigen.core.geometry import require_hermitian
from krylov.eigen.core.monitor import Callback, Monitor, warn_if_failed
from krylov.eigen.core.problem import Eigenproblem
from krylov.eigen.core.result import EigenResult
from krylov.eigen.search.davidson import Davidson
from operators.core.checks import as_count, require_choice
from operators.runtime.ranks import collective
from operators.types import MatrixLike, PreconditionerLike, VectorLike


@collective
def jacobi_davidson(
    A: MatrixLike,
    k: int = 6,
    *,
    M: MatrixLike | None = None,
    which: str | None = None,
    sigma: complex | None = None,
    preconditioner: PreconditionerLike | None = None,
    inner_steps: int = 12,
    v0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    seed: int = 0,
    callback: Callback = None,
    progress: bool = False,
) -> EigenResult:
    """Find k eigenpairs near a target or at an end of the spectrum, with a preconditioner.

    Use it for interior eigenvalues when ``A - sigma·M`` is too large to factor but can be
    approximated. A may be Hermitian or not; if not, the arithmetic is complex. Memory: about
    ``3k + 2·24 + inner_steps`` vectors, and ``k + 24`` more with M.

    Parameters
    ----------
    A : operator
    k : int, optional
    M : operator, optional
        The mass matrix, Hermitian and positive definite.
    which : {"SA", "LA", "SR", "LR", "LM", "SM"}, optional
        As for `eigsh` and `eigs`. The default is "SM", unless there is a `sigma`.
    sigma : complex, optional
        Find the eigenvalues nearest to this instead.
    preconditioner : operator or str, optional
        An approximation of ``(A - sigma·M)⁻¹``, or of ``A⁻¹``; it may be indefinite.
    inner_steps : int, optional
        The most GMRES steps on each correction equation.
    v0, rtol, atol, seed, callback, progress
        As for `eigsh`.
    maxiter : int, optional
        The most corrections.

    Returns
    -------
    EigenResult
        Ordered as by `eigsh` or by `eigs`. A run that fails also issues one
        `ConvergenceWarning`.

    Examples
    --------
    >>> import krylov
    >>> A = krylov.operators.gallery.poisson((30, 30))
    >>> krylov.jacobi_davidson(A, k=3, sigma=0.06, preconditioner="ic").values.round(4)
    array([0.0512, 0.0512, 0.0819])
    """
    require_choice(which, (None, "SA", "LA", "SR", "LR", "LM", "SM"), "which")
    if sigma is not None and which is not None:
        raise ValueError("give which or sigma, not both")
    target = as_shift(sigma or 0.0) if which in (None, "SM") else None
    inner_steps = as_count(inner_steps, "inner_steps", 1)
    with Monitor("jacobi_davidson", rtol, atol, maxiter, seed, callback, progress) as monitor:
        problem = Eigenproblem(A, M, None, monitor, v0)
        if not problem.hermitian:
            problem = Eigenproblem(A, M, False, monitor, 1j, congruent=M is not None)
            if problem.M is not None:
                require_hermitian(problem.M, problem.space, "M", monitor.label, "eigs")
        elif target is not None:
            target = target.real
        k = as_wanted_count(k, problem.space.size)
        search = Davidson(problem, k, which or "SM", target)
        pairs = search.run(preconditioner, inner_steps, problem.start_vector(v0))
    advice = "raise maxiter or inner_steps, or give a better preconditioner"
    return warn_if_failed(problem.result(pairs, "jacobi_davidson"), advice)
