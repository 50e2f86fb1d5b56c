"""The automatic solve of one system."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING

from krylov.auto.options import require_options
from krylov.auto.solver import Solver
from krylov.linear.monitor import Step
from krylov.linear.problem import Preconditioning
from krylov.linear.result import Result
from operators.forms.band import Band
from operators.runtime.ranks import collective
from operators.types import MatrixLike, VectorLike

if TYPE_CHECKING:
    from precond.blocks.fields import Fields


class _OneShot(Solver):
    _expected_solves = 1


@functools.cache
def _band_solver() -> Callable[[Band, VectorLike, float | None], Result | None]:
    from krylov.auto.band_shortcut import solve_band  # which loads LAPACK

    return solve_band


@collective
def solve(
    A: MatrixLike,
    b: VectorLike,
    *,
    method: str = "auto",
    M: Preconditioning = None,
    x0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    xtol: float | None = None,
    maxiter: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
    null_space: VectorLike | None = None,
    near_null_space: VectorLike | None = None,
    coordinates: MatrixLike | None = None,
    fields: "Fields | None" = None,
    gradient: MatrixLike | None = None,
    **options: object,
) -> Result:
    """Solve ``A·x = b`` by a method chosen from the matrix, and verify the answer.

    The form, symmetry, diagonal, size and predicted fill decide the first route. If that fails
    or proves too slow, a stronger one takes over. A rectangular system gets least squares, and a
    singular but consistent one gets a solution. Memory: that of the route.

    Parameters
    ----------
    A : operator
        Anything that `as_operator` takes.
    b : array_like, shape (m,) or (m, k)
    method : str, optional
        "auto"; "iterative", which uses no complete factorization; "direct", which uses nothing
        else; one of "cholesky", "ldl", "lu" and "qr"; or the name of an iterative solver.
    M : operator, callable or str, optional
        A preconditioner, or a function of `precond` or `decomp` that builds one from A, or the
        name of one in `precond`. An automatic method tries it first.
    x0, rtol, atol, callback, progress
        As for `cg`. A factorization has no steps to report. Unless `method` names an iterative
        solver, `rtol` must also hold with the rows scaled to equal size; the plain residual then
        need not go below its own rounding. A residual within `atol` always passes.
    xtol : float, optional
        Go on until the estimated relative error of x is below this, and set the result's
        `error_estimate`. For square systems. It costs a factorization a few more solves, and an
        iterative route two to four times its steps.
    maxiter : int, optional
        The most steps over all routes.
    null_space : array_like, shape (n,) or (n, k), optional
        Vectors that A annihilates; `x` will be orthogonal to them. The constant vector is
        recognized without this.
    near_null_space : array_like, shape (n,) or (n, k), optional
        For multigrid: the rigid-body modes in elasticity, for example.
    coordinates : array_like, shape (nodes, d) or (n, d), optional
        For multigrid, which makes the rigid-body modes from them; see `precond.amg`. With
        `gradient`, those of the vertices.
    fields : array of int or bool, or list of index arrays, optional
        The blocks of a saddle point, if its entries do not show them; see `precond.saddle_point`.
    gradient : sparse matrix, shape (n, vertices), optional
        The discrete gradient of edge elements, for curl-curl problems; see `precond.ams`.
    **options
        For a named method, such as ``restart``.

    Returns
    -------
    Result
        Its `attempts` tell what was tried and why. A failure issues one `ConvergenceWarning`.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = krylov.operators.gallery.poisson((30, 30))
    >>> result = krylov.solve(A, np.ones(900))
    >>> result.converged, result.method
    (True, 'cholesky')
    """
    if type(A) is Band and method in ("auto", "direct") and not (options or atol or progress):
        usual = M is x0 is xtol is maxiter is callback is null_space is None
        unhinted = near_null_space is coordinates is fields is gradient is None
        if usual and unhinted and (result := _band_solver()(A, b, rtol)):
            return result
    require_options("solve", solve, method, options)
    solver = _OneShot(
        A,
        method=method,
        M=M,
        rtol=rtol,
        atol=atol,
        xtol=xtol,
        maxiter=maxiter,
        null_space=null_space,
        near_null_space=near_null_space,
        coordinates=coordinates,
        fields=fields,
        gradient=gradient,
        warm_start=False,
        **options,
    )
    return solver.solve(b, x0=x0, callback=callback, progress=progress)
