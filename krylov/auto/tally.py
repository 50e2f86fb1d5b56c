"""The running account of one solve, over all the routes that it tries."""

from typing import Any

import numpy as np

from krylov.auto.null_space import NullSpace
from krylov.auto.route import Attempt
from krylov.linear.problem import Controls
from krylov.linear.residual import true_residual
from krylov.linear.result import Result
from krylov.reason import Reason
from operators.core.checks import for_kernels
from operators.core.form import Form
from operators.core.space import space_for
from operators.types import Array


class Tally:
    """Holds the best answer so far. For a block, each figure has an entry per column."""

    def __init__(
        self, A: Form, b: Array, x0: Array | None, dtype: np.dtype, controls: Controls
    ) -> None:
        self.A, self.b, self.x0 = A, for_kernels(b, dtype), x0
        self.attempts: list[Attempt] = []
        self.matvecs, self.method, self.normal_norm = 0, "none", None
        self.rhs_norm = self.norms(self.b)
        if not np.isfinite(self.rhs_norm).all():
            raise ValueError("the norm of b overflows; scale the system down")
        self.targets = np.maximum(controls.relative_tolerance(dtype) * self.rhs_norm, controls.atol)
        if x0 is None:
            self.x, self.norm = np.zeros((A.shape[1], *b.shape[1:]), dtype), self.rhs_norm
        else:
            self.x = np.where(self.rhs_norm == 0, 0, x0).astype(dtype)
            self.norm = self.residual_norms(self.x)
        self._history = [np.array([self.norm])]

    @property
    def iterations(self) -> int:
        return sum(map(len, self._history)) - 1

    @property
    def met(self) -> bool:
        return bool(np.all(self.norm <= self.targets))

    def _by_columns(self, measure: Any, *arrays: Array) -> Any:
        dtype = np.result_type(*arrays)
        space = space_for(self.A, dtype)
        if arrays[0].ndim == 1:
            return measure(space, *(for_kernels(array, dtype) for array in arrays))
        columns = zip(*(array.T for array in arrays), strict=True)
        return np.array([self._by_columns(measure, *column) for column in columns])

    def norms(self, y: Array) -> Any:
        """The norm of a vector like b, or of each column."""
        return self._by_columns(lambda space, y: space.norm(y), y)

    def residual_norms(self, x: Array) -> Any:
        """‖b - A·x‖, recomputed."""

        def measure(space: Any, b: Array, x: Array) -> float:
            self.matvecs += 1
            return true_residual(self.A, space, b, x, space.empty())

        return self._by_columns(measure, self.b, x)

    def rounding(self, x: Array) -> Any:
        """About how much of a computed residual of `x` is rounding error."""
        signs = np.resize(_SIGNS, len(x)).reshape(-1, *[1] * (x.ndim - 1))
        self.matvecs += 1 if x.ndim == 1 else x.shape[1]
        return float(np.finfo(x.dtype).eps) * self.norms(self.A.matvec(signs * x))

    def absorb(self, result: Result, name: str, null_space: NullSpace | None, guard: bool) -> bool:
        """Take over the columns of `result` that are better; False if it was nothing but noise."""
        x, norm = result.x, result.residual_norm
        self.matvecs += result.matvecs
        self._history.append(result.history[1:])
        # The huge x of a singular system can have any computed residual, even zero.
        sound = self.rounding(x) <= 0.01 * self.rhs_norm if guard else np.True_
        if null_space is not None:
            x = x - null_space.part_of(x)
            norm = self.residual_norms(x)
        fitted = result.converged and result.normal_residual_norm is not None
        better = sound & ((norm <= self.norm) | fitted)
        if np.any(better) or self.method == "none":
            self.method, self.normal_norm = name, result.normal_residual_norm
        self.x = x if np.all(better) else np.where(better, x, self.x)
        self.norm = np.where(better, norm, self.norm)[()]
        return bool(np.all(sound))

    def result(self, reason: Reason) -> Result:
        history = np.concatenate(self._history)
        history[-1] = self.norm
        return Result(
            x=self.x,
            reason=reason,
            method=self.method,
            iterations=self.iterations,
            matvecs=self.matvecs,
            residual_norm=self.norm if self.b.ndim == 2 else float(self.norm),
            rhs_norm=self.rhs_norm,
            history=history,
            normal_residual_norm=self.normal_norm,
            attempts=tuple(self.attempts),
        )


_SIGNS = np.random.default_rng(0).choice(np.array([-1, 1], np.float32), 8191)
