"""SciPy's `eigsh` and `eigs`."""

from collections.abc import Callable
from typing import cast

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from krylov.compat.eigen.arguments import (
    Seed,
    as_limit,
    as_seed,
    is_fair,
    no_convergence,
    steps_for,
)
from krylov.compat.eigen.modest import Request, modest_pairs
from krylov.compat.factors import doubts_held
from krylov.compat.fallback import drop_in
from krylov.compat.serial import require_serial
from krylov.eigen.core.arguments import as_shift
from krylov.eigen.core.monitor import Monitor
from krylov.eigen.core.problem import Eigenproblem
from krylov.eigen.core.result import Pairs
from krylov.eigen.core.selection import GENERAL_CHOICES, HERMITIAN_CHOICES
from krylov.eigen.core.verdict import ROUNDING
from krylov.eigen.search.nearly_real import NearlyReal
from krylov.eigen.search.restarted import basis_size
from krylov.eigen.solvers.eigs import general_pairs
from krylov.eigen.solvers.hermitian_route import HermitianRoute
from krylov.eigen.transforms.shift_invert import MODES, ShiftInvert
from krylov.eigen.transforms.spectral import choose_transform
from krylov.eigen.transforms.transform import Transform
from krylov.reason import Reason
from operators.core.checks import as_count, require_choice, require_square
from operators.core.form import Form
from operators.errors import warn
from operators.forms.convert import as_operator
from operators.types import Array, MatrixLike, Scalar, VectorLike


@drop_in()
def eigsh(
    A: MatrixLike,
    k: int = 6,
    M: MatrixLike | None = None,
    sigma: float | None = None,
    which: str = "LM",
    v0: VectorLike | None = None,
    ncv: int | None = None,
    maxiter: int | None = None,
    tol: float = 0,
    return_eigenvectors: bool = True,
    Minv: MatrixLike | None = None,
    OPinv: MatrixLike | None = None,
    mode: str = "normal",
    rng: Seed = None,
) -> Array | tuple[Array, Array]:
    """`scipy.sparse.linalg.eigsh`, by `krylov.eigsh`.

    Unlike SciPy's, it returns every copy of a repeated eigenvalue, accepts an eigenvalue as
    `sigma`, and is repeatable without `rng`. Modest sizes go to LAPACK or ARPACK first.

    Examples
    --------
    >>> import numpy as np
    >>> from krylov import compat
    >>> compat.eigsh(np.diag([1.0, 3, 3, 2]), k=2)[0]
    array([3., 3.])
    """
    require_choice(which, HERMITIAN_CHOICES, "which")
    require_choice(mode, MODES, "mode")
    if (k := as_count(k, "k", 1)) >= (n := _order(A, "eigsh")):
        _require_dense(A, M, "k >= N", "eigh", "eigsh")
        return scipy.linalg.eigh(A, _dense(M), eigvals_only=not return_eigenvectors)
    inverse = _inverse(M, sigma, Minv, OPinv)

    def run(problem: Eigenproblem) -> tuple[Pairs, str]:
        return HermitianRoute(problem, k, ncv, v0).run(
            which, sigma, "normal" if sigma is None else mode, inverse
        )

    def pose(monitor: Monitor) -> Eigenproblem:
        buckling = sigma is not None and mode == "buckling"
        return Eigenproblem(A, M, True, monitor, v0, buckling=buckling)

    shift = None if sigma is None else as_shift(sigma, real=True)
    request = Request(
        True, k, which, shift, v0, ncv, as_limit(maxiter), max(tol, 0), as_seed(rng, v0)
    )
    found = modest_pairs(A, M, request, inverse) if sigma is None or mode == "normal" else None
    values, vectors = found or _converged(pose, run, n, request, inverse is not None)
    if return_eigenvectors:
        return values, vectors
    # Without vectors, ARPACK leaves the values of an untransformed problem with the best last.
    if sigma is None and which != "BE":
        measure = abs(values) if which[1] == "M" else values
        return values[np.argsort(measure if which[0] == "L" else -measure, kind="stable")]
    return values


@drop_in()
def eigs(
    A: MatrixLike,
    k: int = 6,
    M: MatrixLike | None = None,
    sigma: complex | None = None,
    which: str = "LM",
    v0: VectorLike | None = None,
    ncv: int | None = None,
    maxiter: int | None = None,
    tol: float = 0,
    return_eigenvectors: bool = True,
    Minv: MatrixLike | None = None,
    OPinv: MatrixLike | None = None,
    OPpart: str | None = None,
    rng: Seed = None,
) -> Array | tuple[Array, Array]:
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
    if (k := as_count(k, "k", 1)) >= (n := _order(A, "eigs")) - 1:
        _require_dense(A, M, "k >= N - 1", "eig", "eigs")
        return scipy.linalg.eig(A, _dense(M), right=return_eigenvectors)
    inverse, shift = _inverse(M, sigma, Minv, OPinv), None if sigma is None else as_shift(sigma)
    part = OPpart.lower() if isinstance(OPpart, str) else OPpart
    require_choice(part, (None, "r", "i"), "OPpart")

    def run(problem: Eigenproblem) -> tuple[Pairs, str]:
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
        return general_pairs(find, transform, start)[0], "eigs"

    def pose(monitor: Monitor) -> Eigenproblem:
        return Eigenproblem(A, M, False, monitor, v0)

    request = Request(
        False, k, which, shift, v0, ncv, as_limit(maxiter), max(tol, 0), as_seed(rng, v0)
    )
    found = modest_pairs(A, M, request, inverse) if part is None else None
    values, vectors = found or _converged(pose, run, n, request, inverse is not None)
    return (values, vectors) if return_eigenvectors else values


class _Part(Form):
    """The real or the imaginary part of a complex operator."""

    def __init__(self, A: Form, dtype: np.dtype, imaginary: bool) -> None:
        self.base, self.imaginary = A._tuned(), imaginary
        self.shape, self.dtype = A.shape, dtype

    def _apply(self, x: Array, out: Array) -> None:
        y = self.base.matvec(x)
        out[:] = y.imag if self.imaginary else y.real


def _part_transform(
    problem: Eigenproblem,
    which: str,
    k: int,
    sigma: complex,
    inverse: MatrixLike | None,
    imaginary: bool,
) -> Transform:
    """One part of shift-invert, which keeps the arithmetic real (Parlett and Saad, 1987)."""
    A, M, rtol = problem.given_A, problem.given_M, 100 * problem.space.eps
    if inverse is not None and problem.balance is not None:
        inverse = problem.balance.inverse(as_operator(inverse, A.shape, name="OPinv"))
    whole = ShiftInvert(A, sigma, M=M, inverse=inverse, rtol=rtol)
    # A real OPinv is the wanted part already.
    operator = _Part(whole, problem.space.dtype, imaginary and whole.dtype.kind == "c")
    transform = Transform(operator, which, k, 0.0, False, problem.monitor)
    transform.graded, transform.deflates, transform.may_filter = True, True, False
    return transform


def _order(A: MatrixLike, name: str) -> int:
    require_serial(A)
    shape = A.shape if hasattr(A, "shape") else as_operator(A).shape
    return require_square(shape if len(shape) == 2 else as_operator(A).shape, name)


def _dense(M: MatrixLike | None) -> MatrixLike | None:
    return cast(sp.csr_array, M).toarray() if sp.issparse(M) else M


def _require_dense(
    A: MatrixLike, M: MatrixLike | None, condition: str, dense: str, native: str
) -> None:
    """Follow SciPy, which hands a request for nearly all values to LAPACK."""
    warn(f"{condition} for N * N square matrix; using scipy.linalg.{dense} instead", RuntimeWarning)
    if sp.issparse(A) or hasattr(A, "matvec") or hasattr(M, "matvec"):
        raise TypeError(
            f"Cannot use scipy.linalg.{dense} for a sparse matrix or an operator with {condition}; "
            f"use krylov.{native}, which takes any k, or pass an array"
        )


def _inverse(
    M: MatrixLike | None, sigma: Scalar | None, Minv: MatrixLike | None, OPinv: MatrixLike | None
) -> MatrixLike | None:
    if sigma is None and OPinv is not None:
        raise ValueError("OPinv should not be specified with sigma = None")
    if Minv is not None and (M is None or sigma is not None):
        raise ValueError("Minv should not be specified with M = None, or with a sigma")
    return Minv if sigma is None else OPinv


def _converged(
    pose: Callable[[Monitor], Eigenproblem],
    run: Callable[[Eigenproblem], tuple[Pairs, str]],
    n: int,
    request: Request,
    given_inverse: bool,
) -> tuple[Array, Array]:
    """Run within the limits, and fail in SciPy's way."""
    name, k, tol = "eigsh" if request.hermitian else "eigs", request.k, request.tol
    for restarts in (request.maxiter, None):
        steps = steps_for(restarts, k, basis_size(request.ncv, k, n), n)
        with doubts_held():
            problem = pose(monitor := Monitor(name, tol, 0, steps, request.seed))
            pairs, method = run(problem)
        result = problem.result(pairs, method)
        # ARPACK would have stopped here, so the search for copies is not charged to maxiter.
        if not (result.reason is Reason.ITERATION_LIMIT and result.all_converged):
            break
    if result.reason is Reason.ITERATION_LIMIT:
        # A pair that is still improving has not met tol=0, even if it is near rounding.
        share = 1.0 if tol > ROUNDING * monitor.eps else 0.1
        raise no_convergence(result, pairs.residuals <= share * pairs.allowed)
    if given_inverse and not is_fair(pairs, monitor):
        # SciPy trusts the inverse, so its callers may pass any A of the right shape.
        raise ValueError("OPinv or Minv is not the inverse that A, M and sigma call for")
    return result.values, result.vectors
