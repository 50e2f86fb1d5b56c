"""SciPy's eigensolvers: `eigsh` and `eigs` here, and `lobpcg` and `svds` from their own files."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from krylov.compat.eigen_arguments import as_seed, no_convergence, steps_for
from krylov.compat.eigen_lobpcg import lobpcg
from krylov.compat.eigen_svds import svds
from krylov.compat.serial import require_serial
from krylov.eigen.core.monitor import Monitor, warn_if_failed
from krylov.eigen.core.problem import Problem, as_shift
from krylov.eigen.core.result import EigenResult
from krylov.eigen.core.selection import GENERAL_CHOICES, HERMITIAN_CHOICES
from krylov.eigen.search.driver import solve
from krylov.eigen.search.nearly_real import NearlyReal
from krylov.eigen.search.restarted import basis_size
from krylov.eigen.solvers.eigsh import Route
from krylov.eigen.transforms.shift_invert import MODES, ShiftInvert
from krylov.eigen.transforms.spectral import choose_transform
from krylov.eigen.transforms.transform import Transform
from krylov.reason import Reason
from operators.core.checks import as_count, require_choice, require_square
from operators.core.form import Form
from operators.errors import warn
from operators.forms.convert import as_operator
from operators.types import Array

__all__ = ["eigs", "eigsh", "lobpcg", "svds"]


def eigsh(
    A: Any,
    k: int = 6,
    M: Any = None,
    sigma: float | None = None,
    which: str = "LM",
    v0: Any = None,
    ncv: int | None = None,
    maxiter: int | None = None,
    tol: float = 0,
    return_eigenvectors: bool = True,
    Minv: Any = None,
    OPinv: Any = None,
    mode: str = "normal",
    rng: Any = None,
) -> Any:
    """`scipy.sparse.linalg.eigsh`, by `krylov.eigsh`.

    Unlike SciPy's, it returns every copy of a repeated eigenvalue, accepts an eigenvalue as
    `sigma`, refuses a matrix that is not Hermitian, and is repeatable without `rng`.

    Examples
    --------
    >>> import numpy as np
    >>> from krylov import compat
    >>> compat.eigsh(np.diag([1.0, 3, 3, 2]), k=2)[0]
    array([3., 3.])
    """
    require_choice(which, HERMITIAN_CHOICES, "which")
    require_choice(mode, MODES, "mode")
    if as_count(k, "k", 1) >= _order(A, "eigsh"):
        _require_dense(A, M, "k >= N", "eigh", "eigsh")
        return scipy.linalg.eigh(A, _dense(M), eigvals_only=not return_eigenvectors)
    inverse = _inverse(M, sigma, Minv, OPinv)

    def run(problem: Problem) -> EigenResult:
        return Route(problem, k, ncv, v0).run(
            which, sigma, "normal" if sigma is None else mode, inverse
        )

    result = _converged(run, "eigsh", A, M, k, ncv, maxiter, tol, rng, v0)
    if return_eigenvectors:
        return result.values, result.vectors
    # Without vectors, ARPACK leaves the values of an untransformed problem with the best last.
    values = result.values
    if sigma is None and which != "BE":
        measure = abs(values) if which[1] == "M" else values
        return values[np.argsort(measure if which[0] == "L" else -measure, kind="stable")]
    return values


def eigs(
    A: Any,
    k: int = 6,
    M: Any = None,
    sigma: complex | None = None,
    which: str = "LM",
    v0: Any = None,
    ncv: int | None = None,
    maxiter: int | None = None,
    tol: float = 0,
    return_eigenvectors: bool = True,
    Minv: Any = None,
    OPinv: Any = None,
    OPpart: str | None = None,
    rng: Any = None,
) -> Any:
    """`scipy.sparse.linalg.eigs`, by `krylov.eigs`.

    It differs from SciPy's as `eigsh` does, and M may be indefinite or unsymmetric. For a real
    matrix and a complex `sigma`, `which` refers to the part `OPpart` of the transformed values,
    as in SciPy; `krylov.eigs` gives those nearest to sigma.

    Examples
    --------
    >>> import numpy as np
    >>> from krylov import compat
    >>> compat.eigs(np.diag([1.0, 4, 3, 2]), k=2)[0].real
    array([4., 3.])
    """
    require_choice(which, GENERAL_CHOICES, "which")
    if as_count(k, "k", 1) >= _order(A, "eigs") - 1:
        _require_dense(A, M, "k >= N - 1", "eig", "eigs")
        return scipy.linalg.eig(A, _dense(M), right=return_eigenvectors)
    inverse, shift = _inverse(M, sigma, Minv, OPinv), None if sigma is None else as_shift(sigma)
    part = OPpart.lower() if isinstance(OPpart, str) else OPpart
    require_choice(part, (None, "r", "i"), "OPpart")

    def run(problem: Problem) -> EigenResult:
        real = problem.space.dtype.kind == "f"
        if part is not None and (shift is None or not real):
            raise ValueError("OPpart should not be specified with sigma=None or complex A")
        if part == "i" and not isinstance(shift, complex):
            raise ValueError("OPpart cannot be 'i' if sigma is real")
        if real and isinstance(shift, complex):
            transform = _part_transform(problem, which, k, shift, inverse, part == "i")
        else:
            transform = choose_transform(problem, which, k, shift, inverse=inverse)
        find, start = NearlyReal(problem, k, ncv), problem.start_vector(v0)
        return problem.monitor.result(solve(problem, transform, k, find, start)[0], "eigs")

    result = _converged(run, "eigs", A, M, k, ncv, maxiter, tol, rng, v0)
    return (result.values, result.vectors) if return_eigenvectors else result.values


class _Part(Form):
    """The real or the imaginary part of a complex operator."""

    def __init__(self, A: Form, dtype: np.dtype, imaginary: bool) -> None:
        self.base, self.imaginary = A._tuned(), imaginary
        self.shape, self.dtype = A.shape, dtype

    def _apply(self, x: Array, out: Array) -> None:
        y = self.base.matvec(x)
        out[:] = y.imag if self.imaginary else y.real


def _part_transform(
    problem: Problem, which: str, k: int, sigma: complex, inverse: Any, imaginary: bool
) -> Transform:
    """One part of shift-invert, which keeps the arithmetic real (Parlett and Saad, 1987)."""
    A, M, rtol = problem.given_A, problem.given_M, 100 * problem.space.eps
    whole = ShiftInvert(A, sigma, M=M, inverse=inverse, rtol=rtol)
    # A real OPinv is the wanted part already.
    operator = _Part(whole, problem.space.dtype, imaginary and whole.dtype.kind == "c")
    transform = Transform(operator, which, k, 0.0, False, problem.monitor)
    transform.graded, transform.may_filter = True, False
    return transform


def _order(A: Any, name: str) -> int:
    require_serial(A)
    shape = A.shape if hasattr(A, "shape") else as_operator(A).shape
    return require_square(shape if len(shape) == 2 else as_operator(A).shape, name)


def _dense(M: Any) -> Any:
    return M.toarray() if sp.issparse(M) else M


def _require_dense(A: Any, M: Any, condition: str, dense: str, native: str) -> None:
    """Follow SciPy, which hands a request for nearly all values to LAPACK."""
    warn(f"{condition} for N * N square matrix; using scipy.linalg.{dense} instead", RuntimeWarning)
    if sp.issparse(A) or hasattr(A, "matvec") or hasattr(M, "matvec"):
        raise TypeError(
            f"Cannot use scipy.linalg.{dense} for a sparse matrix or an operator with {condition}; "
            f"use krylov.{native}, which takes any k, or pass an array"
        )


def _inverse(M: Any, sigma: Any, Minv: Any, OPinv: Any) -> Any:
    if sigma is None and OPinv is not None:
        raise ValueError("OPinv should not be specified with sigma = None")
    if Minv is not None and (M is None or sigma is not None):
        raise ValueError("Minv should not be specified with M = None, or with a sigma")
    return Minv if sigma is None else OPinv


def _converged(
    run: Callable[[Problem], EigenResult],
    name: str,
    A: Any,
    M: Any,
    k: int,
    ncv: int | None,
    maxiter: int | None,
    tol: float,
    rng: Any,
    v0: Any,
) -> EigenResult:
    """Run with SciPy's meanings of `maxiter` and `tol`, and fail in SciPy's way."""
    n, seed = _order(A, name), as_seed(rng, v0)
    for restarts in (maxiter, None):
        steps = steps_for(restarts, k, basis_size(ncv, k, n), n)
        problem = Problem(A, M, name == "eigsh", Monitor(name, max(tol, 0), 0, steps, seed), v0)
        result = run(problem)
        # ARPACK would have stopped here, so the search for copies is not charged to maxiter.
        if not (result.reason is Reason.ITERATION_LIMIT and result.converged.all()):
            break
    lengths = np.linalg.norm(result.vectors, axis=0)
    if result.reason is Reason.ITERATION_LIMIT:
        # A pair that is still improving has not met tol=0, even if it is near rounding.
        settled = problem.allowed(result.values, problem.norm_M * lengths, lengths, units=10)
        raise no_convergence(result, result.converged & (result.residuals <= settled))
    # tol=0 asks for the best that can be had, which needs a warning only if it is poor.
    fair = problem.allowed(result.values, 0, lengths, units=problem.space.eps**-0.4)
    return result if (result.residuals <= fair).all() else warn_if_failed(result, "")
