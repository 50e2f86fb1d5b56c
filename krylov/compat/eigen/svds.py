"""SciPy's `svds`."""

import math

import numpy as np

from krylov.compat.eigen.arguments import Seed, as_limit, as_seed, no_convergence, steps_for
from krylov.compat.eigen.lobpcg import lobpcg, warn_if_crowded
from krylov.compat.eigen.modest import Request, modest_triplets
from krylov.compat.factors import doubts_held
from krylov.compat.fallback import drop_in
from krylov.compat.products import as_product
from krylov.eigen.core.monitor import Monitor
from krylov.eigen.core.result import EigenResult
from krylov.eigen.search.restarted import basis_size
from krylov.eigen.solvers.singular_problem import SingularValueProblem
from krylov.reason import Reason
from operators.core.form import Form
from operators.forms.convert import as_operator
from operators.types import Array, MatrixLike, VectorLike

_SOLVERS = ("arpack", "lobpcg", "propack")


def _as_matrix(A: MatrixLike) -> tuple[MatrixLike, tuple[int, ...]]:
    """`A` and its shape, or the error that SciPy raises."""
    if isinstance(A, np.ndarray):
        if A.ndim > 2:
            raise ValueError("array must have ndim <= 2")
        if A.dtype.kind not in "biufc":
            raise ValueError("`A` must be of numeric data type.")
        A = np.atleast_2d(A)
    elif not hasattr(A, "shape"):
        raise TypeError(f"type not understood: `A` is a {type(A).__name__}")
    if 0 in (shape := getattr(A, "shape", ())):
        raise ValueError("`A` must not be empty.")
    return A, shape


def _as_start(
    v0: VectorLike | None, A: MatrixLike, shape: tuple[int, ...], solver: str
) -> Array | None:
    if v0 is None:
        return None
    v0 = np.atleast_1d(np.asarray(v0))
    if v0.dtype.kind not in "fc":
        raise ValueError("`v0` must be of floating or complex floating data type.")
    length = shape[0] if solver == "propack" else min(shape)
    if v0.shape != (length,):
        raise ValueError(f"`v0` must have shape {(length,)}.")
    return as_product(A).rmatvec(v0) if solver == "propack" and length >= shape[1] else v0


@drop_in()
def svds(
    A: MatrixLike,
    k: int = 6,
    ncv: int | None = None,
    tol: float = 0,
    which: str = "LM",
    v0: VectorLike | None = None,
    maxiter: int | None = None,
    return_singular_vectors: bool | str = True,
    solver: str = "arpack",
    rng: Seed = None,
    options: dict[str, object] | None = None,
    *,
    random_state: Seed = None,
) -> Array | tuple[Array | None, Array, Array | None]:
    """`scipy.sparse.linalg.svds`, by `krylov.svds`; the values ascend.

    "arpack" and "propack" both select restarted bidiagonalization, and keep their own meanings
    of `v0` and `maxiter` and their own exceptions. `options` has no effect, as in SciPy.

    Examples
    --------
    >>> import numpy as np
    >>> from krylov import compat
    >>> compat.svds(np.diag([1.0, 4, 3, 2]), k=2, return_singular_vectors=False).round(8)
    array([3., 4.])
    """
    solver = str(solver).lower()
    if solver not in _SOLVERS:
        raise ValueError(f"solver must be one of {_SOLVERS}.")
    A, shape = _as_matrix(A)
    n, which = min(shape), str(which).upper()
    if int(k) != k or not 0 < k < n + (solver == "propack"):
        raise ValueError("`k` must be an integer satisfying `0 < k < min(A.shape)`.")
    if solver != "arpack":
        ncv = None
    elif ncv is not None and (int(ncv) != ncv or not k < ncv < n):
        raise ValueError("`ncv` must be an integer satisfying `k < ncv < min(A.shape)`.")
    if tol < 0 or not math.isfinite(tol):
        raise ValueError("`tol` must be a non-negative floating point value.")
    if which not in ("LM", "SM"):
        raise ValueError("`which` must be in {'LM', 'SM'}.")
    if maxiter is not None and (int(maxiter) != maxiter or maxiter <= 0):
        raise ValueError("`maxiter` must be a positive integer.")
    if return_singular_vectors not in (True, False, "u", "vh"):
        raise ValueError("`return_singular_vectors` must be in {True, False, 'u', 'vh'}.")
    k, v0 = int(k), _as_start(v0, A, shape, solver)
    seed = as_seed(random_state if rng is None else rng, v0)
    # SciPy squares the tolerance, as if for the eigenvalues of AᴴA.
    request = Request(True, k, which, None, v0, ncv, as_limit(maxiter), min(tol, 1e-3) ** 2, seed)
    found = modest_triplets(A, request) if solver == "arpack" or maxiter is None else None
    if found and solver == "lobpcg":
        warn_if_crowded(n, k)
    U, s, Vh = found or _by_our_solver(as_operator(A), request, solver, tol)
    U, s, Vh = U[:, ::-1], s[::-1].copy(), Vh[::-1]
    if not return_singular_vectors:
        return s
    return (
        None if return_singular_vectors == "vh" else U.copy(),
        s,
        None if return_singular_vectors == "u" else Vh.copy(),
    )


def _by_our_solver(A: Form, request: Request, solver: str, tol: float) -> EigenResult:
    _, k, which, _, v0, ncv, maxiter, rtol, seed = request
    n = min(A.shape)
    steps = steps_for(maxiter, k, basis_size(ncv, k, n), n)
    if solver == "propack" and maxiter is not None:
        steps = maxiter
    triplets = SingularValueProblem(A, k, which, ncv, v0, Monitor("svds", rtol, 0, steps, seed))
    # AᴴA says nothing of values far below the norm.
    if solver == "lobpcg" and not triplets.stiff:
        return _by_lobpcg(triplets, tol, maxiter)
    with doubts_held():
        return _checked(triplets, solver)


def _checked(triplets: SingularValueProblem, solver: str) -> EigenResult:
    result = triplets.result(*triplets.run(None))
    if result.reason is Reason.ITERATION_LIMIT and result.all_converged:
        # SciPy would have stopped here, so the search for copies is not charged to maxiter.
        monitor, size = triplets.monitor, triplets.right.space.size
        monitor.stopped = None
        monitor.maxiter += steps_for(None, triplets.k, triplets.ncv, size)
        result = triplets.result(*triplets.run(None))
    if result.reason is Reason.ITERATION_LIMIT:
        if solver != "propack":
            raise no_convergence(result, result.converged)
        raise np.linalg.LinAlgError(
            f"k={triplets.k} singular triplets did not converge within {result.iterations} steps"
        )
    return result


def _by_lobpcg(triplets: SingularValueProblem, tol: float, maxiter: int | None) -> EigenResult:
    X = triplets.right.space.empty(triplets.k)
    for x in X:
        triplets.right.randomize(x)
    if triplets.start is not None:
        X[0] = triplets.start
    largest = triplets.which == "LM"
    tol = tol**2 or triplets.right.space.eps**0.75 * triplets.norm**2
    normal = triplets.A.H @ triplets.A
    # With a history, lobpcg iterates from our start at any size.
    found = lobpcg(normal, X.T, None, None, None, tol, maxiter or 1000, largest, 0, True)
    V = np.asarray(found[1])
    return triplets.result(triplets.completed(V.T if largest else V.T[::-1]), "lobpcg")
