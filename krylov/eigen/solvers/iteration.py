"""Power, inverse and subspace iteration."""

import numpy as np

from krylov.eigen.core.arguments import as_shift, as_wanted_count
from krylov.eigen.core.monitor import Callback, Monitor, warn_if_failed
from krylov.eigen.core.problem import Eigenproblem
from krylov.eigen.core.result import EigenResult
from krylov.eigen.core.rows import apply_rows, gram, new_rows, rotate
from krylov.eigen.core.schur import hermitian_schur, ordered_schur
from krylov.eigen.search.driver import Subspace, solve
from krylov.eigen.transforms.spectral import choose_transform
from krylov.eigen.transforms.transform import Transform
from operators.core.checks import as_count
from operators.runtime.ranks import collective
from operators.types import Array, MatrixLike, Scalar, VectorLike


def _iterate(
    problem: Eigenproblem, transform: Transform, k: int, width: int, start: Array | None
) -> Subspace:
    """Multiply and orthonormalize a block until its first k Schur vectors are invariant."""
    space, monitor, geometry = problem.space, problem.monitor, problem.geometry
    X, Y, r = new_rows(space, width), new_rows(space, width), space.empty()
    for x in X:
        geometry.randomize(x)
    if start is not None:
        X[0] = start
    symmetric = problem.hermitian and problem.M is None
    while True:
        for j in range(width):
            geometry.append(X, j)
        apply_rows(transform.operator, X, Y)
        monitor.iterations += 1
        schur = (hermitian_schur if symmetric else ordered_schur)(
            gram(space, X, Y), transform.order
        )
        rotate(X, schur.Z)
        rotate(Y, schur.Z)
        count = schur.whole(k)
        theta, residuals = schur.values[:count], np.empty(count)
        for j in range(count):
            r[:] = Y[j]
            space.combine(X, np.array(schur.T[:count, j], space.scalar), r, -1.0)
            residuals[j] = space.norm(r)
        tolerance = np.maximum(transform.tolerance(theta), 16 * space.eps * abs(schur.values).max())
        monitor.report(transform.eigenvalues(theta[:k]), residuals[:k], tolerance[:k])
        if (residuals <= tolerance).all() or monitor.must_stop():
            return Subspace(X[:count], schur.T[:count, :count], transform)
        X, Y = Y, X


def _run(
    monitor: Monitor,
    A: MatrixLike,
    M: MatrixLike | None,
    k: int,
    width: int | None,
    sigma: Scalar | None,
    inverse: MatrixLike | None,
    v0: VectorLike | None,
) -> EigenResult:
    sigma = None if sigma is None else as_shift(sigma)
    with monitor:
        problem = Eigenproblem(
            A, M, False if isinstance(sigma, complex) else None, monitor, v0, sigma
        )
        k = as_wanted_count(k, problem.space.size)
        width = max(2 * k, k + 8) if width is None else as_count(width, "block_size", k)
        width = min(width, problem.space.size)
        start = problem.start_vector(v0)
        transform = choose_transform(problem, "LM", k, sigma, inverse=inverse)
        pairs, _ = solve(
            problem, transform, k, lambda t, v: _iterate(problem, t, k, width, v), start
        )
    advice = "the next eigenvalue dominates nearly as much; use eigsh or eigs, or raise maxiter"
    return warn_if_failed(problem.result(pairs, monitor.label), advice)


@collective
def power_iteration(
    A: MatrixLike,
    *,
    M: MatrixLike | None = None,
    v0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    seed: int = 0,
    callback: Callback = None,
    progress: bool = False,
) -> EigenResult:
    """Find the eigenpair of largest magnitude by repeated multiplication.

    Use it when one eigenvalue dominates and memory is short; the error falls by ``|λ₂/λ₁|`` a
    step. It fails, with a warning, if two share the largest magnitude. Memory: 6 vectors.

    Parameters
    ----------
    A, M, v0, rtol, atol, maxiter, seed, callback, progress
        As for `eigs`. A Hermitian problem gets a real value.

    Examples
    --------
    >>> import krylov
    >>> krylov.power_iteration([[2, 1], [1, 2]]).values.round(8)
    array([3.])
    """
    monitor = Monitor("power_iteration", rtol, atol, maxiter, seed, callback, progress)
    return _run(monitor, A, M, 1, 1, None, None, v0)


@collective
def inverse_iteration(
    A: MatrixLike,
    sigma: complex = 0.0,
    *,
    M: MatrixLike | None = None,
    inverse: MatrixLike | None = None,
    v0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    seed: int = 0,
    callback: Callback = None,
    progress: bool = False,
) -> EigenResult:
    """Find the eigenpair nearest to `sigma` by repeated solves.

    Use it for the vector of an eigenvalue that is known roughly, or exactly; then a step or two
    suffice. Memory: a factorization and 6 vectors.

    Parameters
    ----------
    A, sigma, M, inverse, v0, rtol, atol, maxiter, seed, callback, progress
        As for `eigs`. A Hermitian problem with a real `sigma` gets a real value.

    Examples
    --------
    >>> import krylov
    >>> krylov.inverse_iteration([[2, 1], [1, 2]], 0.9).values.round(8)
    array([1.])
    """
    monitor = Monitor("inverse_iteration", rtol, atol, maxiter, seed, callback, progress)
    return _run(monitor, A, M, 1, 1, as_shift(sigma), inverse, v0)


@collective
def subspace_iteration(
    A: MatrixLike,
    k: int = 6,
    *,
    M: MatrixLike | None = None,
    sigma: complex | None = None,
    inverse: MatrixLike | None = None,
    block_size: int | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    seed: int = 0,
    callback: Callback = None,
    progress: bool = False,
) -> EigenResult:
    """Find the k eigenpairs of largest magnitude, or nearest to `sigma`, by block power steps.

    It is slower than `eigs`, but a block holds every copy of a repeated eigenvalue from the
    start. Use it when the spectrum falls off fast. Memory: ``2·block_size`` vectors.

    Parameters
    ----------
    A, k, M, sigma, inverse, rtol, atol, seed, callback, progress
        As for `eigs`. A Hermitian problem gets real, ascending values.
    block_size : int, optional
        Vectors in the block, ``max(2k, k + 8)`` by default. Each step reduces the error by the
        ratio of the first eigenvalue outside the block to the last wanted one.
    maxiter : int, optional
        The most steps, each of which multiplies the whole block.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> krylov.subspace_iteration(np.diag(0.5 ** np.arange(40)), k=2).values.round(8)
    array([0.5, 1. ])
    """
    monitor = Monitor("subspace_iteration", rtol, atol, maxiter, seed, callback, progress)
    return _run(monitor, A, M, k, block_size, sigma, inverse, None)
