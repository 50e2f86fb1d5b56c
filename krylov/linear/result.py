"""What a linear solve returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from krylov.reason import Reason
from precond.preconditioner import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PerColumn: TypeAlias = float | np.ndarray
"""A figure for one right-hand side, or an array with one for each column."""


@dataclass(frozen=True)
class Attempt:
    """One route that `solve` or `Solver` tried.

    Attributes
    ----------
    route : str
        Such as "cg + amg" or "cholesky".
    why : str
        What in the matrix, or in the attempts before, suggested it.
    outcome : str
        "converged", or what went wrong.
    iterations : int
        A direct solve counts as one.
    setup_seconds, solve_seconds : float
        The first is zero where an earlier set-up was used again.

    Examples
    --------
    >>> import krylov
    >>> print(krylov.solve([[2, 1], [1, 2]], [3, 3]).attempts[0])
    cholesky (dense, Hermitian, with a positive diagonal): converged after 1 step
    """

    route: str
    why: str
    outcome: str
    iterations: int
    setup_seconds: float
    solve_seconds: float

    def __str__(self) -> str:
        steps = f" after {self.iterations} step{'s' * (self.iterations != 1)}"
        return f"{self.route} ({self.why}): {self.outcome}{steps if self.iterations else ''}"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The answer of a linear solver, and the evidence for it.

    Attributes
    ----------
    x : ndarray
        Shaped like ``b``. It is finite, and no worse than the starting guess, even on failure.
    converged : bool
        Whether ``‖b - A·x‖ ≤ max(rtol·‖b‖, atol)``, on a residual recomputed from `x`.
        A least-squares method also accepts a small `normal_residual_norm`. `solve` also
        looks at the residual with the rows scaled, and at `xtol`.
    all_converged : bool
        The same, under the name that every kind of result has.
    reason : Reason
        Why the method stopped.
    method : str
        Its name.
    iterations : int
        Steps taken, over all restarts; for several right-hand sides, the most that one took.
    matvecs : int
        Products of A or its adjoint with a vector, the checks included.
    residual_norm, rhs_norm, relative_residual : float
        The recomputed ``‖b - A·x‖``, ``‖b‖`` and their ratio; one per column if ``b`` is 2-D.
    normal_residual_norm : float or None
        From a least-squares method, the recomputed ``‖Aᴴ·(b - A·x)‖``. With `damp`, this and
        the other norms belong to A stacked on ``damp·I``, and b on zeros.
    error_estimate : float or None
        The estimated relative error of `x`, one per column if ``b`` is 2-D: from `solve` and
        `Solver` with `xtol`, or where ill-conditioning kept a factorization from `rtol`.
    history : ndarray, shape (iterations + 1,) or (iterations + 1, columns)
        The residual norm at the start and after each step: the method's own estimate, but
        the recomputed value at each restart and at the end.
    attempts : tuple
        From `solve` and `Solver`: each route that was tried, and why.

    Examples
    --------
    >>> import krylov
    >>> result = krylov.cg([[2, 0], [0, 2]], [2, 4])
    >>> result.x, result.converged, result.iterations
    (array([1., 2.]), True, 1)
    """

    x: np.ndarray
    reason: Reason
    method: str
    iterations: int
    matvecs: int
    residual_norm: PerColumn
    rhs_norm: PerColumn
    history: np.ndarray
    normal_residual_norm: PerColumn | None = None
    error_estimate: PerColumn | None = None
    attempts: tuple[Attempt, ...] = ()
    _scaled_residual: float | None = None  # if it is far above the tolerance that was met

    @property
    def converged(self) -> bool:
        return self.reason is Reason.CONVERGED

    @property
    def all_converged(self) -> bool:
        return self.converged

    @property
    def relative_residual(self) -> PerColumn:
        return self.residual_norm / (self.rhs_norm + (self.rhs_norm == 0))

    def plot(self, *, axes: Axes | None = None) -> Figure:
        """Draw `history`, relative to ``‖b‖``, on matplotlib `axes` or in a new pyplot figure.

        Returns the figure. It needs the extra ``plot``.
        """
        from krylov.figures import history

        relative = self.history / (self.rhs_norm + (self.rhs_norm == 0))
        title = f"{self.reason} after {self.iterations:,} iterations"
        return history(relative, self.method, title, axes)

    def __repr__(self) -> str:
        steps = counted(self.iterations, "iteration")
        return (
            f"<Result of {self.method}: {self.reason} after {steps}, "
            f"relative residual {np.max(self.relative_residual, initial=0):.1e}>"
        )


def side_by_side(columns: list[Result], x: np.ndarray, method: str, matvecs: int) -> Result:
    """One result from those of the columns, whose solutions are copied into `x`."""
    iterations = max((column.iterations for column in columns), default=0)
    history = np.empty((iterations + 1, len(columns)))
    for j, column in enumerate(columns):
        x[:, j] = column.x
        history[:, j] = np.pad(column.history, (0, iterations - column.iterations), "edge")
    normal = [column.normal_residual_norm for column in columns]
    doubts = [c._scaled_residual for c in columns if c._scaled_residual is not None]
    return Result(
        x=x,
        reason=next((c.reason for c in columns if not c.converged), Reason.CONVERGED),
        method=method,
        iterations=iterations,
        matvecs=matvecs,
        residual_norm=np.array([column.residual_norm for column in columns]),
        rhs_norm=np.array([column.rhs_norm for column in columns]),
        history=history,
        normal_residual_norm=None if None in normal else np.array(normal),
        _scaled_residual=max(doubts, default=None),
    )
