"""Sets a method up once, and runs it on any right-hand sides."""

import functools
import math
from collections.abc import Mapping

import numpy as np

from krylov.linear.least_squares_solve import Damped, LeastSquaresSolve
from krylov.linear.lockstep import WIDTH, run_together
from krylov.linear.problem import Controls
from krylov.linear.result import Result, side_by_side
from krylov.linear.scaling import RowCheck
from krylov.linear.solve import Solve
from krylov.linear.system import Array, BlockCycle, Method, System
from krylov.reason import Reason
from operators.core.checks import as_tolerance, for_kernels, require_square
from operators.core.form import Form
from operators.runtime.ranks import Together


class Driver:
    """A method, set up for one matrix and preconditioner; it keeps its work space.

    `options` are the method's own, and `damp` for least squares. One thread may use it at a time.
    """

    def __init__(
        self,
        method: Method,
        A: Form,
        preconditioners: tuple[Form | None, Form | None],
        dtype: np.dtype,
        options: Mapping[str, object],
    ) -> None:
        self.method, self.A, self._options = method, A, dict(options)
        left, right = preconditioners
        with Together(A.comm):
            if (left or right) and not method.takes_M:
                raise TypeError(f"{method.name} takes no preconditioner M")
            if not method.least_squares:
                require_square(A.shape, method.name)
            elif left and not method.consistent:
                raise ValueError(
                    f"a left preconditioner would change the problem that {method.name} solves; "
                    "put M on the right"
                )
            elif damp := as_tolerance(self._options.pop("damp", 0.0), "damp"):
                A = Damped(A, damp)
            self.system = System(method, A, left, right, dtype)
            # In a rectangular problem the sizes of the rows are weights that the user has chosen.
            square = self.system.space.size == self.system.domain.size
            self._row_check = RowCheck(A, self.system.space, method.definite) if square else None
            with np.errstate(all="ignore"):
                self.cycle = method.setup(self.system, **self._options)

    @np.errstate(all="ignore")  # what is not finite is reported as a reason instead
    def solve(
        self,
        b: Array,
        x0: Array | None,
        controls: Controls,
        *,
        check_rows: bool = True,
        last: bool = False,
    ) -> Result:
        """Solve for a checked vector or block. Warnings are left to the caller.

        With `check_rows`, the result tells if only the sizes of the rows let the answer pass.
        The `last` solve gives up the work space to make room for that check.
        """
        system = self.system
        system.A.count = 0
        if b.ndim == 1:
            solve = self._start(b, x0, controls, None)
            solve.run(self.cycle)
            if last:
                del self.cycle, solve.spare[:]
            return solve.result(self._doubt(solve) if check_rows else None)
        columns: list[Result] = []
        count, stopped = b.shape[1], False
        for group in np.array_split(range(count), -(-count // self._width)) if count else ():
            solves = [
                self._start(b[:, j], None if x0 is None else x0[:, j], controls, j)
                for j in group.tolist()
            ]
            stopped = self._run(solves, stopped)
            columns += [s.result(self._doubt(s) if check_rows else None) for s in solves]
        X = np.empty((system.domain.length, count), system.space.dtype)
        return side_by_side(columns, X, self.method.name, system.A.count)

    def _doubt(self, solve: Solve) -> float | None:
        norm, check = solve.best.norm, self._row_check
        if check is None or not 0 < norm <= solve.target < solve.rhs_norm:
            return None
        before, size = check.products, solve.rhs_norm
        doubt = check.excess(solve.b, solve.r, norm / size or math.ulp(0), solve.target / size)
        self.system.A.count += check.products - before
        return doubt

    @property
    def _width(self) -> int:
        return WIDTH if self.method.block_setup else 1

    @functools.cached_property
    def _block_cycle(self) -> BlockCycle:
        assert self.method.block_setup is not None
        return self.method.block_setup(self.system, **self._options)

    def _start(self, b: Array, x0: Array | None, controls: Controls, column: int | None) -> Solve:
        space = self.system.space
        if len(b) < space.length:  # the rows of the damping
            b = np.pad(b, (0, space.length - len(b)))
        kind = LeastSquaresSolve if self.method.least_squares else Solve
        return kind(self.system, for_kernels(b, space.dtype), x0, controls, column)

    def _run(self, solves: list[Solve], stopped: bool) -> bool:
        """Finish `solves`, and say whether a callback has stopped this or an earlier one."""
        try:
            if len(solves) > 1 and not stopped:
                run_together(self.system, self._block_cycle, solves)
            for solve in solves:
                stopped = stopped or any(other.reason is Reason.CALLBACK for other in solves)
                if stopped:
                    solve.reason = solve.reason or Reason.CALLBACK
                solve.run(self.cycle)
        finally:
            for solve in solves:
                solve.monitor.close(solve.best.norm)
        return stopped or solves[-1].reason is Reason.CALLBACK
