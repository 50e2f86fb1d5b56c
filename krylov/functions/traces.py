"""Traces of matrix functions, by stochastic Lanczos quadrature (Ubaru, Chen and Saad, 2017)."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from krylov.eigen.processes.recurrence import Recurrence
from krylov.functions.function import FunctionLike, as_function
from krylov.functions.funm import Applier
from krylov.functions.lanczos import Ritz, ever_longer
from krylov.functions.result import TraceEstimate
from krylov.functions.run import Run, as_limit, as_points, in_double
from krylov.reason import Reason
from operators.core.checks import as_count, as_tolerance, require_square
from operators.core.form import Form
from operators.core.space import VectorSpace, space_for
from operators.forms.convert import as_operator
from operators.forms.symmetry import is_hermitian
from operators.runtime.ranks import Together, collective
from operators.types import Array, MatrixLike, VectorLike

_METHOD = "stochastic lanczos quadrature"


def _probes(space: VectorSpace, samples: int, seed: int, run: Run) -> Iterator[Array]:
    """Vectors of random signs, which give the least variance (Hutchinson, 1989)."""
    random = np.random.default_rng([as_count(seed, "seed"), space.rank])
    for _ in range(count := as_count(samples, "samples", 2)):
        run.begin(count)
        yield (2 * random.integers(2, size=space.length) - 1).astype(space.dtype)


def _quadrature(
    A: Form, space: VectorSpace, z: Array, f: Callable[[Ritz], Array], most: int, run: Run
) -> Array:
    """``zᴴ·f(A)·z`` by ever longer Gauss rules. `f` may give a row of values for each node."""
    recurrence, history = Recurrence(A, space), list[tuple[int, Array]]()
    recurrence.start(z)
    for ritz in ever_longer(recurrence, most):
        weights, images = (ritz.norm * ritz.first) ** 2, f(ritz)
        value, scale = weights @ images, np.max(weights @ abs(images), initial=0)
        # The error falls at least like 1/steps, so it is below the change since half as many.
        halves = [earlier for size, earlier in history if 2 * size <= recurrence.size]
        error = np.max(abs(value - halves[-1]), initial=0) if halves else math.inf
        error = 0.0 if recurrence.exhausted else error
        history.append((recurrence.size, value))
        if error <= run.tolerance(scale) and (scale or recurrence.size >= 64 or not error):
            break
    else:
        run.fail(Reason.ITERATION_LIMIT, "the quadrature is slow here; raise maxiter or rtol")
    run.note(error + space.eps * scale, scale)
    run.matvecs, run.iterations = run.matvecs + recurrence.products, run.iterations + 1
    return value


def _mean(values: list[Array], run: Run, method: str, points: Array | None = None) -> TraceEstimate:
    unit = np.max(np.abs(values), initial=0) or 1.0
    if not unit < math.inf:
        raise OverflowError("the trace is too large for float64")
    scaled = np.divide(values, unit)
    spread = unit * scaled.std(axis=0, ddof=1) / math.sqrt(len(values))
    run.warn()
    return TraceEstimate(*run.outcome(method), unit * scaled.mean(axis=0), spread, points)


@collective
def funm_trace(
    f: FunctionLike,
    A: MatrixLike,
    *,
    samples: int = 30,
    seed: int = 0,
    rtol: float = 1e-4,
    hermitian: bool | None = None,
    maxiter: int | None = None,
    progress: bool = False,
) -> TraceEstimate:
    """The trace of f(A), as the mean of ``zᴴ·f(A)·z`` over random vectors z.

    Memory: three vectors for Hermitian A. Any other goes through `funm_multiply`.

    Parameters
    ----------
    f, A, hermitian, maxiter, progress
        As for `funm_multiply`.
    samples : int, optional
        The number of random vectors. Four times as many halve the standard error.
    seed : int, optional
    rtol : float, optional
        The accuracy of each sample, relative to ``zᴴ·|f(A)|·z``. Keep it below the relative
        standard error.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = np.diag(np.arange(1.0, 101))
    >>> round(krylov.funm_trace(np.square, A).value)
    338350
    """
    A = as_operator(A)
    apply = Applier(as_function(f), A, hermitian, None, maxiter)
    space = space_for(A, np.promote_types(A.dtype, float))
    by_quadrature = apply.hermitian and apply.f.name != "sign"
    values: list[Array] = []
    with Run("funm_trace", space.dtype, rtol, 0.0, progress) as run:
        for z in _probes(space, samples, seed, run):
            if not space.size:
                values.append(np.zeros(()))
            elif by_quadrature:
                values.append(_quadrature(apply.iterated, space, z, apply.f.at, apply.maxiter, run))
            else:
                value = space.reduce(np.vdot(z, apply(space, z, run)).item())
                values.append(np.asarray(value.real if apply.hermitian else value))
    return _mean(values, run, _METHOD if by_quadrature else f"sampled {apply.method}")


@collective
def logdet(
    A: MatrixLike,
    *,
    samples: int = 30,
    seed: int = 0,
    rtol: float = 1e-4,
    maxiter: int | None = None,
    progress: bool = False,
) -> TraceEstimate:
    """An estimate of the log-determinant of a positive definite matrix too large to factor.

    It is the trace of log(A), and the arguments are those of `funm_trace`. If A can be factored,
    ``decomp.cholesky(A).logdet()`` is exact.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = krylov.operators.gallery.poisson((20, 20))
    >>> estimate = krylov.logdet(A)
    >>> bool(abs(estimate.value - np.linalg.slogdet(A.toarray())[1]) < 4 * estimate.standard_error)
    True
    """
    return funm_trace(
        "log", A, samples=samples, seed=seed, rtol=rtol, maxiter=maxiter, progress=progress
    )


@collective
def spectral_density(
    A: MatrixLike,
    points: VectorLike | None = None,
    *,
    width: float | None = None,
    samples: int = 30,
    seed: int = 0,
    rtol: float = 1e-3,
    maxiter: int | None = None,
    progress: bool = False,
) -> TraceEstimate:
    """The density of states of a Hermitian matrix: its eigenvalues, each blurred by a Gaussian.

    The density has integral 1. Memory: three vectors.

    Parameters
    ----------
    A : operator
    points : array_like, optional
        Where to give it. By default 401 points cover the spectrum; the result holds them.
    width : float, optional
        The standard deviation of the Gaussian; by default a hundredth of the spectrum's width.
        The work grows as it shrinks.
    rtol : float, optional
        The accuracy of each sample, relative to the highest value at the points.
    samples, seed, maxiter, progress
        As for `funm_trace`.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> density = krylov.spectral_density(krylov.operators.gallery.poisson((20, 20)), samples=4)
    >>> round(float(np.trapezoid(density.value, density.points)), 3)
    1.0
    """
    A = as_operator(A)
    with Together(A.comm):
        require_square(A.shape, "spectral_density")
        grid = None if points is None else as_points(points, "points")
    space = space_for(A, np.promote_types(A.dtype, float))
    if not space.size or not is_hermitian(A):
        raise ValueError("spectral_density needs a Hermitian matrix that is not empty")
    if grid is not None and grid.dtype.kind == "c":
        raise ValueError("points must be real")
    if width is not None and not as_tolerance(width, "width"):
        raise ValueError("width must be positive")
    tuned, most = in_double(A)._tuned(), as_limit(maxiter, "maxiter", 1) or 4000
    with Run("spectral_density", space.dtype, rtol, 0.0, progress) as run:
        if grid is None or width is None:
            survey, z = Recurrence(tuned, space), space.empty()
            space.randomize(z, 0)
            survey.start(z)
            survey.extend_to(60)
            low, high = survey.ritz()[0][[0, -1]]
            width = width or max(high - low, 1e-6 * abs(high)) / 100 or 1.0
            grid = np.linspace(low - 5 * width, high + 5 * width, 401) if grid is None else grid
            run.matvecs += survey.products

        def bells(ritz: Ritz) -> Array:
            distances = np.subtract.outer(ritz.values, grid) / width
            return np.exp(-0.5 * distances**2) / (math.sqrt(2 * math.pi) * width * space.size)

        run.atol = run.rtol / (space.size * width)  # far less than one eigenvalue's share
        probes = _probes(space, samples, seed, run)
        values = [_quadrature(tuned, space, z, bells, most, run) for z in probes]
    return _mean(values, run, _METHOD, grid)
