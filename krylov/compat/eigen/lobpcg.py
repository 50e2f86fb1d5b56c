"""SciPy's `lobpcg`."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
import scipy.sparse as sp

from krylov.compat.eigen.modest import Request, small_extremes
from krylov.compat.fallback import drop_in
from krylov.compat.serial import require_serial
from krylov.eigen.core.monitor import Monitor
from krylov.eigen.core.problem import Eigenproblem
from krylov.eigen.core.result import EigenStep
from krylov.eigen.search.lobpcg import minimize
from operators.algebra.sums import Scaled
from operators.core.checks import as_count, as_numbers
from operators.core.form import Form
from operators.errors import warn
from operators.forms.convert import as_operator
from operators.forms.matrix_free import MatrixFree
from operators.types import Array, MatrixLike, VectorLike

_WIDEST = {np.dtype(np.longdouble): np.float64, np.dtype(np.clongdouble): np.complex128}


def _in_double(A: Any) -> Any:
    """SciPy accepts extended precision here, though LAPACK then works in double."""
    wide = (isinstance(A, np.ndarray) or sp.issparse(A)) and A.dtype in _WIDEST
    return A.astype(_WIDEST[A.dtype]) if wide else A


def _operator(A: MatrixLike | None, X: Array, name: str) -> Form | None:
    """Any of SciPy's forms, among them a function that takes blocks only."""
    shape = (len(X), len(X))
    if callable(A) and not hasattr(A, "shape"):
        product = cast(Callable[[Array], Array], A)
        dtype = np.result_type(X, _in_double(np.asarray(product(X[:, :1].copy()))))
        return MatrixFree(lambda x: _in_double(product(x[:, None])), shape, dtype=dtype)
    if A is None:
        return None
    require_serial(A)
    form = as_operator(_in_double(A), shape, name=name)
    if np.finfo(form.dtype).eps > np.finfo(X.dtype).eps and name == "A":
        form = Scaled(form, 1.0)
        form.dtype = np.result_type(form.dtype, X.real.dtype)
    return form


def warn_if_crowded(free: int, k: int) -> None:
    """SciPy's warning for a block that fills much of the space."""
    if free < 5 * k:
        warn(
            f"The problem size {free} is small beside the block size {k}, so the block is widened "
            "to the whole space, and no step is needed",
            UserWarning,
        )


@drop_in()
def lobpcg(
    A: MatrixLike,
    X: VectorLike,
    B: MatrixLike | None = None,
    M: MatrixLike | None = None,
    Y: VectorLike | None = None,
    tol: float | None = None,
    maxiter: int | None = None,
    largest: bool = True,
    verbosityLevel: int = 0,
    retLambdaHistory: bool = False,
    retResidualNormsHistory: bool = False,
    restartControl: int = 20,
) -> tuple[Array | list[Array], ...]:
    """`scipy.sparse.linalg.lobpcg`, by `krylov.lobpcg`.

    A given `tol` is absolute, as in SciPy, but the default is relative to each eigenvalue, so
    that a small matrix does not pass at once. The columns of X need not be independent.
    `restartControl` has no effect, since the basis stays orthonormal. Small problems go to LAPACK,
    unless a history is asked for.

    Examples
    --------
    >>> import numpy as np
    >>> from krylov import compat
    >>> compat.lobpcg(np.diag(np.arange(20.0)), np.ones((20, 1)))[0].round(6)
    array([19.])
    """
    X = as_numbers(_in_double(X), "X")
    if X.ndim != 2:
        raise ValueError("expected rank-2 array for argument X")
    (n, k), constraints = X.shape, _in_double(Y)
    free = n - (0 if Y is None else np.shape(constraints)[-1])
    warn_if_crowded(free, k)
    steps: list[EigenStep] = []
    order = slice(None, None, -1 if largest else 1)
    watched = verbosityLevel or retLambdaHistory or retResidualNormsHistory
    if not watched and k and getattr(A, "shape", ()) == (n, n):
        request = Request(True, k, "LA" if largest else "SA")
        if found := small_extremes(A, B, constraints, request, X.dtype):
            return found[0][order], found[1][:, order]
    A = cast(Form, _operator(A, X, "A"))
    B, M = _operator(B, X, "B"), _operator(M, X, "M")
    rtol, atol = (0.0, tol) if tol is not None and tol > 0 else (None, 0.0)
    # SciPy takes one step more than it is asked to.
    limit = 1 + (20 if maxiter is None else as_count(maxiter, "maxiter"))
    monitor = Monitor("lobpcg", rtol, atol, limit, callback=steps.append)
    problem = Eigenproblem(A, B, True, monitor, X, constraints)
    if rtol is None:
        monitor.rtol = min(n * problem.space.eps**0.5, 1e-3)
    pairs = minimize(
        problem, k, "LA" if largest else "SA", M, X, constraints, n if free < 5 * k else None
    )
    result = problem.result(pairs, "lobpcg")
    values, residuals = result.values[order], result.residuals[order]
    if verbosityLevel:
        print(f"Solving {'standard' if B is None else 'generalized'} eigenvalue problem")
        for step in steps:
            print(f"iteration {step.iteration}: values {step.values}, residuals {step.residuals}")
    # Whatever meets SciPy's absolute default gets no warning.
    if not result.all_converged and not residuals.max() <= (atol or n * problem.space.eps**0.5):
        warn(
            f"Exited at iteration {result.iterations} with accuracies {residuals}, not reaching "
            f"the requested tolerance {pairs.allowed[order]}; raise maxiter, or give a better M",
            UserWarning,
        )
    answer: list[Array | list[Array]] = [values, result.vectors[:, order]]
    if retLambdaHistory:
        answer.append([np.squeeze(entry) for entry in (*(s.values for s in steps), values)])
    if retResidualNormsHistory:
        answer.append([np.squeeze(entry) for entry in (*(s.residuals for s in steps), residuals)])
    return tuple(answer)
