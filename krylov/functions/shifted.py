"""Many shifted systems from one Krylov space, which a shift leaves as it is."""

import math

import numpy as np

from krylov.eigen.core.geometry import Geometry
from krylov.eigen.core.rows import accumulate
from krylov.eigen.processes.arnoldi import Arnoldi
from krylov.eigen.processes.recurrence import Recurrence
from krylov.functions.result import FunctionResult
from krylov.functions.run import Columns, Run, as_limit, as_points, in_double
from krylov.linear.scaling import RowCheck
from krylov.reason import Reason
from operators.core.checks import as_count, require_square
from operators.core.form import Form
from operators.core.space import VectorSpace, space_for
from operators.forms.convert import as_operator
from operators.forms.symmetry import is_hermitian
from operators.runtime.ranks import Together, collective
from operators.types import Array, MatrixLike, VectorLike


class _Family:
    """The systems ``(A + σ·I)·x = b``. Each method adds its solutions to the rows of X."""

    def __init__(self, A: Form, space: VectorSpace, ncv: int, limit: int, run: Run) -> None:
        self.A, self.space, self.ncv, self.limit, self.run = A, space, ncv, limit, run

    def minres(self, b: Array, shifts: Array, X: Array, target: float) -> Array:
        """One recurrence, with rotations for each shift. Returns their least singular values."""
        space, run = space_for(self.A, b.dtype), self.run
        recurrence = Recurrence(self.A, space)
        recurrence.start(b)
        directions = np.zeros((2, *X.shape), X.dtype)
        cosines, sines = np.ones((2, len(X)), shifts.dtype), np.zeros((2, len(X)))
        residuals = np.full(len(X), recurrence.norm, shifts.dtype)
        active, largest = np.ones(len(X), bool), np.zeros(len(X))
        while active.any() and run.matvecs < self.limit and not recurrence.exhausted:
            j = recurrence.size
            recurrence.extend_to(j + 1)
            above, below = recurrence.beta[j - 1] if j else 0.0, recurrence.beta[j]
            old, new, diagonal = j % 2, (j + 1) % 2, recurrence.alpha[j] + shifts
            far, near = sines[old] * above, cosines[old] * above
            pivot = cosines[new] * diagonal - sines[new] * near
            near = cosines[new].conj() * near + sines[new] * diagonal
            radius = np.hypot(abs(pivot), below)
            active &= radius > space.eps * (abs(diagonal) + above + below)
            cosines[old], sines[old] = pivot / radius, below / radius
            for i in np.flatnonzero(active):
                w = directions[old, i]
                space.axpby(-near[i] / radius[i], directions[new, i], -far[i] / radius[i], w)
                square = space.axpby_square(1 / radius[i], recurrence.vector(j), 1.0, w)
                space.axpby(cosines[old, i].conjugate() * residuals[i], w, 1.0, X[i])
                largest[i] = math.hypot(largest[i], math.sqrt(square))
            residuals *= -sines[old]
            active &= abs(residuals) > target
            run.matvecs += 1
            run.show_error(abs(residuals[active]).max(initial=0), recurrence.norm)
        run.iterations += 1
        return 1 / largest  # (A + σ·I)·W is orthonormal, so W shows the norm of the inverse

    def gmres(self, b: Array, shifts: Array, X: Array, target: float) -> Array:
        """Restarts that keep all residuals parallel (Frommer and Glässner, 1998)."""
        space, run, m = self.space, self.run, min(self.ncv, self.space.size)
        process = Arnoldi._on(self.A, Geometry(space), m, b)
        first = space.norm(b)
        residuals: Array = np.full(len(X), first, space.scalar)
        smallest, active, stalls = np.full(len(X), math.inf), np.arange(len(X)), 0
        while len(active) and run.matvecs < self.limit and stalls < 3:
            while process.extend().size < m and process._H[process.size, process.size - 1]:
                pass
            k, worst = process.size, abs(residuals[active]).max()
            H, Y = process._H[: k + 1, :k], np.zeros((k, len(X)), space.scalar)
            run.matvecs, run.iterations = run.matvecs + k, run.iterations + 1
            # The slowest system is minimized, and its residual gives the direction for all.
            leader = shifts[active[abs(residuals[active]).argmax()]]
            direction = np.linalg.qr(H + leader * np.eye(k + 1, k), "complete")[0][:, -1]
            for i in active:
                shifted = H + shifts[i] * np.eye(k + 1, k)
                unit = np.linalg.norm(shifted, 1) or 1.0
                system = np.column_stack([shifted / unit, direction])
                y = np.linalg.lstsq(system, residuals[i] * np.eye(k + 1)[0])[0]
                Y[:, i], residuals[i] = y[:-1] / unit, y[-1]
                smallest[i] = min(smallest[i], np.linalg.svd(shifted, compute_uv=False)[-1])
            accumulate(space, process._V, Y, X)
            active = active[abs(residuals[active]) > target] if H[k, k - 1] else active[:0]
            if len(active):
                stalls = stalls + 1 if 0.999 < abs(residuals[active]).max() / worst < 1.001 else 0
                active = active[abs(residuals[active]) < 1e8 * first]
                process._start_over(self.A, direction @ process._V[: k + 1])
                run.show_error(worst, first)
        return smallest

    def solve(self, b: Array, shifts: Array, hermitian: bool, rows: RowCheck) -> Array:
        """The solutions, each judged by its recomputed residual."""
        space, run = self.space, self.run
        X, size = space.zeros(len(shifts)), space.norm(b)
        if not size or not len(shifts):
            return X
        method, target = self.minres if hermitian else self.gmres, run.tolerance(size)
        smallest = method(b if hermitian else b.astype(space.dtype), shifts, X, target / 2)
        for i, x in enumerate(X):
            before = math.inf
            while True:
                r = b - self.A @ x - shifts[i] * x
                residual, run.matvecs = space.norm(r), run.matvecs + 1
                if not residual <= size:
                    x[:], r, residual = 0, b.astype(space.dtype), size
                if residual <= target or not residual < before / 2 or run.matvecs >= self.limit:
                    break
                # Rounding, or a restart that suited another shift, has left this one behind.
                before, alone = residual, method(r, shifts[i : i + 1], x[None], target / 2)
                smallest[i] = min(smallest[i], alone[0])
            run.note(max(residual, space.eps * size) / smallest[i], space.norm(x))
            if residual > target:
                run.fail(
                    Reason.ITERATION_LIMIT if run.matvecs >= self.limit else Reason.STAGNATION,
                    f"the shift {shifts[i]:.6g} is left with a relative residual of "
                    f"{residual / size:.1e}; solve that system with krylov.solve, which can "
                    "precondition it",
                )
            elif residual and rows.excess(b + 0 * r, r, residual / size, target / size):
                run.note(math.inf, 1.0)
                run.fail(
                    Reason.STAGNATION,
                    "the residual is small only in the largest rows of A; eliminate boundary "
                    "values that are set by a penalty, or solve each system with krylov.solve",
                )
        return X


@collective
def solve_shifted(
    A: MatrixLike,
    b: VectorLike,
    shifts: VectorLike,
    *,
    rtol: float | None = None,
    atol: float = 0.0,
    hermitian: bool | None = None,
    ncv: int = 30,
    maxiter: int | None = None,
    progress: bool = False,
) -> FunctionResult:
    """Solve ``(A + σ·I)·x = b`` for many shifts σ, with the products of the hardest one.

    Use it for frequency sweeps, regularization paths and rational functions of A. It takes no
    preconditioner, since that would give each shift a space of its own. Memory: three vectors a
    shift for Hermitian A (MINRES), or else one a shift and `ncv` more (restarted GMRES).

    Parameters
    ----------
    A : operator
    b : array_like
        A vector, or a block of columns.
    shifts : list of numbers
        Real or complex. They give x its first axis.
    rtol, atol : float, optional
        Each recomputed residual must be at most ``max(rtol·‖b‖, atol)``. The default `rtol` is
        1e-8, or 1e-5 in single precision.
    hermitian : bool, optional
        By default A is tested.
    ncv : int, optional
        The steps between restarts.
    maxiter : int, optional
        The most products for one column: by default ten times the order of A, and 1,000 more.
    progress : bool, optional

    Examples
    --------
    >>> import krylov
    >>> krylov.solve_shifted([[1, 0], [0, 3]], [4, 4], [0, 1]).x.round(4)
    array([[4.    , 1.3333],
           [2.    , 1.    ]])
    """
    A = as_operator(A)
    with Together(A.comm) as ranks:
        require_square(A.shape, "solve_shifted")
        given = as_points(shifts, "shifts")
        ranks.require_same(shifts=tuple(given.reshape(-1)))
    columns, ncv = Columns.of(A, [b]), as_count(ncv, "ncv", 1)
    most = as_limit(maxiter, "maxiter", 1) or 10 * columns.space.size + 1000
    hermitian = is_hermitian(A) if hermitian is None else bool(hermitian)
    space = space_for(A, np.result_type(columns.rows, given))
    tuned, row_check, answers = in_double(A)._tuned(), RowCheck(A, space), []
    with Run("solve_shifted", columns.dtype, rtol, atol, progress) as run:
        for rows, unit in zip(columns.rows, columns.units, strict=True):
            run.begin(len(columns.units), unit)
            family = _Family(tuned, space, ncv, run.matvecs + most, run)
            answers.append(family.solve(rows[0], given.reshape(-1), hermitian, row_check))
    method = "shifted minres" if hermitian else "shifted gmres"
    return run.result(columns.restore(answers, given.shape), method)
