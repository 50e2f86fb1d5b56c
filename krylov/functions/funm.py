"""Any function of a matrix, times vectors."""

import math

import numpy as np

from krylov.eigen.core.geometry import Geometry
from krylov.eigen.core.rows import accumulate
from krylov.eigen.processes.arnoldi import Arnoldi
from krylov.functions.function import Function, FunctionLike, as_function
from krylov.functions.lanczos import assemble, ever_longer, length, recurrence_for
from krylov.functions.result import FunctionResult
from krylov.functions.run import Columns, Run, as_limit, in_double, precision_of
from krylov.reason import Reason
from operators.core.checks import require_square
from operators.core.form import Form
from operators.core.space import VectorSpace
from operators.forms.convert import as_operator
from operators.forms.symmetry import is_hermitian
from operators.runtime.ranks import Together, collective
from operators.types import Array, MatrixLike, VectorLike


class Applier:
    """Applies f(A) to one vector after another."""

    def __init__(
        self, f: Function, A: Form, hermitian: bool | None, ncv: int | None, maxiter: int | None
    ) -> None:
        with Together(A.comm):
            require_square(A.shape, "a matrix function")
        self.hermitian = is_hermitian(A) if hermitian is None else bool(hermitian)
        self.method = "lanczos" if self.hermitian else "restarted arnoldi"
        self.f, self._A, self._ncv = f, in_double(A)._tuned(), as_limit(ncv, "ncv", 1)
        # Both limits keep the small dense problem small.
        self.maxiter = as_limit(maxiter, "maxiter", 1) or (4000 if self.hermitian else 900)
        # sign(A) is (A²)^(-1/2)·A, and A² has no Ritz values in the gap around zero.
        self._squares = f.name == "sign"
        self.iterated = self._A @ self._A if self._squares else self._A

    def __call__(self, space: VectorSpace, b: Array, run: Run) -> Array:
        if not space.norm(b):
            return b
        before = run.matvecs
        if self._squares and not space.norm(b := self._A @ b):
            raise ValueError("sign is undefined here: A is singular")
        x, error, ended = (self._lanczos if self.hermitian else self._restarted)(space, b, run)
        run.matvecs += self._squares * (run.matvecs - before + 1)
        if not ended:
            run.fail(
                Reason.ITERATION_LIMIT,
                "f is hard to approximate by a polynomial on the spectrum of A; raise maxiter"
                + ("" if self.hermitian else " or ncv"),
            )
        run.judge(error, space.norm(x))
        return x

    def _lanczos(self, space: VectorSpace, b: Array, run: Run) -> tuple[Array, float, bool]:
        f, earlier = self.f, math.inf
        recurrence = recurrence_for(self.iterated, space, self._ncv, self.maxiter)
        recurrence.start(b)
        for ritz in ever_longer(recurrence, self.maxiter):
            images = f.at(ritz)
            estimate = ritz.estimate(f, images, f.beyond(ritz))
            # A function that vanishes on all Ritz values may not do so between them.
            seen = estimate.size or recurrence.exhausted or recurrence.size >= 64
            if ended := bool(seen and estimate.suffices(run.tolerance(estimate.size) / 2, earlier)):
                break
            earlier = estimate.truncation
            run.show_error(estimate.error, estimate.size)
        x = np.zeros((1, space.length), np.result_type(b, images))
        drift = assemble(recurrence, ritz, lambda z: f(z)[:, None], x, run)
        run.matvecs, run.iterations = run.matvecs + recurrence.products, run.iterations + 1
        return x[0], estimate.error + drift, ended

    def _restarted(self, space: VectorSpace, b: Array, run: Run) -> tuple[Array, float, bool]:
        """Each cycle borders one Hessenberg matrix (Eiermann and Ernst, 2006)."""
        f, norm, m = self.f, space.norm(b), min(self._ncv or 30, space.size)
        process = Arnoldi._on(self.iterated, Geometry(space), m, b)
        H: Array = np.zeros((0, 0), space.scalar)
        used, x = np.zeros(0), space.zeros(1)
        rest, changes, ended = 0.0, [], False
        while not ended and len(H) < self.maxiter:
            if old := len(H):
                process._start_over(self.iterated, process._V[m].copy())
            while process.extend().size < m and process._H[process.size, process.size - 1]:
                pass
            size = process.size
            H = np.pad(H, (0, size))
            H[old, old - 1] = rest
            H[old:, old:], rest = process.matrix, abs(process._H[size, size - 1])
            run.matvecs, run.iterations = run.matvecs + size, run.iterations + 1
            f.require_defined(process.matrix, rest)
            c = norm * f.of_matrix(H)
            if not np.isfinite(c).all():
                ritz_values = np.linalg.eigvals(process.matrix)
                f.require_finite(f(ritz_values + 0j) if f.name == "f" else 0 * c, ritz_values)
                run.fail(Reason.NON_FINITE, "f is not finite on the projected matrix; raise ncv")
                return x[0], math.inf, True
            x = x.astype(np.result_type(x, c), copy=False)
            accumulate(space, process._V, c[old:, None], x)
            used, total = np.append(used, c[old:]), space.norm(x[0])
            changes.append(length(c[old:]))
            truncation = _remainder(changes) if rest else 0.0
            ended = truncation <= max(run.tolerance(total) / 2, space.eps * max(changes))
            run.show_error(truncation, total)
        # Rounding in H, and in f itself, shows in how a slightly different H is answered.
        noise = np.random.default_rng(0).standard_normal(H.shape) * (abs(H) > 0)
        nearby = H + precision_of(self._A) * abs(H).max() * noise
        rounding = 8 * length(norm * f.of_matrix(nearby) - used) + 8 * space.eps * sum(changes)
        return x[0], truncation + rounding, ended


def _remainder(changes: list[float]) -> float:
    """A bound on the sum of the changes still to come, if they go on falling as they have."""
    if len(changes) < 2 or not changes[-2]:
        return math.inf
    rate = changes[-1] / changes[-2]
    if len(changes) > 2 and changes[-3] and rate > 1e-3:  # cycles often alternate
        rate = max(rate, math.sqrt(changes[-1] / changes[-3]))
    return 3 * max(changes[-1], rate * changes[-2]) / (1 - rate) if rate < 1 else math.inf


@collective
def funm_multiply(
    f: FunctionLike,
    A: MatrixLike,
    b: VectorLike,
    *,
    rtol: float | None = None,
    atol: float = 0.0,
    hermitian: bool | None = None,
    ncv: int | None = None,
    maxiter: int | None = None,
    progress: bool = False,
) -> FunctionResult:
    """``f(A)·b``, for a function that is smooth on the spectrum of A.

    Use it to sample Gaussian fields, or for fractional powers and filters. A Hermitian A gets
    the Lanczos process, and any other restarted Arnoldi. Memory: `ncv` vectors.

    Parameters
    ----------
    f : {"sqrt", "invsqrt", "log", "sign"} or callable
        A function of numbers, such as ``np.cos``, or of a dense matrix, such as
        ``scipy.linalg.cosm``. If A is far from normal, the second kind is more accurate.
    A : operator
    b : array_like
        A vector, or a block of columns.
    rtol, atol : float, optional
        The estimated error of each x must be at most ``max(rtol·‖x‖, atol)``. The default `rtol`
        is 1e-8, or 1e-5 in single precision.
    hermitian : bool, optional
        By default A is tested.
    ncv : int, optional
        The most basis vectors to keep: by default 30. A Hermitian A gets up to 256 MB, and vectors
        beyond those are made twice, which loses none of the speed of convergence.
    maxiter : int, optional
        The most steps for one vector: by default 4,000 for Hermitian A, or else 900.
    progress : bool, optional

    Raises
    ------
    ValueError, OverflowError
        If f is undefined, or overflows, on a part of the spectrum that b touches.

    Examples
    --------
    >>> import krylov
    >>> krylov.funm_multiply("sqrt", [[5, 4], [4, 5]], [1, 0]).x.round(8)
    array([2., 1.])
    """
    A = as_operator(A)
    apply = Applier(as_function(f), A, hermitian, ncv, maxiter)
    run, x = apply_to_columns(apply, Columns.of(A, [b]), rtol, atol, progress)
    return run.result(x, apply.method)


def apply_to_columns(
    apply: Applier, columns: Columns, rtol: float | None, atol: float, progress: bool
) -> tuple[Run, Array]:
    """The answer for all columns, and the account of it."""
    answers = []
    with Run("funm_multiply", columns.dtype, rtol, atol, progress) as run:
        for rows, unit in zip(columns.rows, columns.units, strict=True):
            run.begin(len(columns.units), unit)
            answers.append(apply(columns.space, rows[0], run))
    return run, columns.restore(answers, ())
