"""A few eigenpairs of a large general matrix or pencil."""

import contextlib

from krylov.eigen.core.arguments import as_shift, as_wanted_count
from krylov.eigen.core.monitor import Callback, Monitor, warn_if_failed
from krylov.eigen.core.problem import Eigenproblem
from krylov.eigen.core.result import EigenResult, Pairs
from krylov.eigen.core.selection import GENERAL_CHOICES
from krylov.eigen.search.block import damping_at_end
from krylov.eigen.search.davidson import Davidson
from krylov.eigen.search.driver import ADVICE, Restarted, solve
from krylov.eigen.search.nearly_real import NearlyReal
from krylov.eigen.search.restarted import RESTARTS
from krylov.eigen.transforms.shift_invert import MODES, require_mode
from krylov.eigen.transforms.spectral import choose_transform
from krylov.eigen.transforms.transform import Transform
from operators.core.checks import require_choice
from operators.errors import NotPositiveDefiniteError
from operators.forms.symmetry import is_hermitian
from operators.runtime.ranks import collective
from operators.types import Array, MatrixLike, PreconditionerLike, VectorLike


@collective
def eigs(
    A: MatrixLike,
    k: int = 6,
    *,
    M: MatrixLike | None = None,
    which: str = "LM",
    sigma: complex | None = None,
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
    """Find k eigenpairs of ``A·x = λ·M·x``, for any square A and M, by restarted Arnoldi.

    Use it when there is no symmetry; `eigsh` is faster where there is. A real problem is solved
    in real arithmetic unless `sigma` or `v0` is complex. Memory: `ncv` vectors and the result,
    and a factorization if there is a `sigma` or an `M`, or for "SM".

    Parameters
    ----------
    A : operator
    k : int, optional
        From 1 to n. It may split a conjugate pair.
    M : operator, optional
        It need be neither Hermitian nor definite, and with `sigma` or "SM" it may be singular.
    which : {"LM", "SM", "LR", "SR", "LI", "SI"}, optional
        Largest or smallest magnitude, real part or imaginary part; in real arithmetic, the
        size of the imaginary part. With `sigma` it refers to the transformed values, so that
        "LM" gives those nearest to sigma.
    sigma : complex, optional
        A target. It may be an eigenvalue.
    method : {"arnoldi"}, optional
        Forgo the Chebyshev filter, which by default speeds up "LM", "LR" and "SR" for a sparse
        matrix whose eigenvalues lie close to the real axis. By default, too, "LR" and "SR" go to
        `jacobi_davidson` if a penalty or a high wall lies at the other end.
    mode, inverse, preconditioner, restart, ncv, v0, rtol, atol, maxiter, seed, callback, progress
        As for `eigsh`.

    Returns
    -------
    EigenResult
        Complex, with the most wanted first. A run that fails also issues one
        `ConvergenceWarning`.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> cycle = np.roll(np.eye(100), 1, axis=0)
    >>> krylov.eigs(cycle, k=1, sigma=0.9j).values.imag.round(8)
    array([1.])
    """
    require_choice(which, GENERAL_CHOICES, "which")
    require_choice(mode, MODES, "mode")
    require_choice(method, (None, "arnoldi"), "method")
    require_choice(restart, RESTARTS, "restart")
    sigma = None if sigma is None else as_shift(sigma)
    require_mode(mode, sigma)
    with Monitor("eigs", rtol, atol, maxiter, seed, callback, progress) as monitor:
        problem = Eigenproblem(A, M, False, monitor, v0, sigma)
        find = (Restarted if method else NearlyReal)(
            problem, as_wanted_count(k, problem.space.size), ncv, restart == "implicit"
        )
        start = problem.start_vector(v0)
        transform = choose_transform(problem, which, find.k, sigma, mode, inverse, preconditioner)
        pairs, name = general_pairs(find, transform, start)
    return warn_if_failed(problem.result(pairs, name), ADVICE)


def general_pairs(find: Restarted, transform: Transform, start: Array | None) -> tuple[Pairs, str]:
    """The pairs by Arnoldi, unless stiff rows would stall that, and the name of the method."""
    problem, k, which = find.problem, find.k, transform.which
    M, plain = problem.given_M, isinstance(find, NearlyReal) and not transform.graded
    if plain and damping_at_end(problem, k, which) is not None and (M is None or is_hermitian(M)):
        twin = Eigenproblem(problem.given_A, M, False, problem.monitor, 1j, congruent=True)
        with contextlib.suppress(NotPositiveDefiniteError):
            pairs = Davidson(twin, k, which, None).run(None, 12, start)
            return problem.checked(twin.verdict.posed(pairs.rows), pairs.values), "jacobi_davidson"
    pairs, suffix = solve(problem, transform, k, find, start)
    return pairs, "arnoldi" + suffix
