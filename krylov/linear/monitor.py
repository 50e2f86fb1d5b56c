"""Follows one solve: its history, its callback and its progress bar."""

from collections.abc import Callable

import numpy as np

from krylov.progress import ProgressBar
from operators.core.space import VectorSpace
from operators.runtime.ranks import consult, on_any_rank


class Step:
    """What a callback is handed after each step. Return True from the callback to stop.

    Attributes
    ----------
    iteration : int
        Steps taken so far.
    residual_norm : float
        The method's estimate of ``‖b - A·x‖``.
    x : ndarray
        The iterate, as a new array. It is formed on request, and only during the callback.
    column : int or None
        Which column of a 2-D ``b`` this is about; each has steps of its own.

    Examples
    --------
    >>> import krylov
    >>> _ = krylov.cg([[2.0]], [1.0], callback=lambda step: print(step.iteration, step.x))
    1 [0.5]
    """

    def __init__(
        self,
        iteration: int,
        residual_norm: float,
        iterate: Callable[[], np.ndarray],
        column: int | None = None,
    ) -> None:
        self.iteration, self.residual_norm, self.column = iteration, residual_norm, column
        self._iterate: Callable[[], np.ndarray] | None = iterate

    @property
    def x(self) -> np.ndarray:
        if self._iterate is None:
            raise RuntimeError("step.x exists only during the callback; keep step.x, not step")
        return self._iterate()

    def _stops(self, callback: Callable[["Step"], object]) -> bool:
        try:
            answer = callback(self)
        except StopIteration:
            return True
        return answer is True or answer is np.True_

    def __repr__(self) -> str:
        return f"<Step {self.iteration}, residual {self.residual_norm:.1e}>"


class Monitor:
    """Keeps the history, and tells the callback and the bar about each step."""

    def __init__(
        self,
        callback: Callable[[Step], object] | None,
        progress: bool,
        label: str,
        column: int | None,
        start: float,
        target: float,
        space: VectorSpace,
    ) -> None:
        self.history, self._column = [start], column
        label = label if column is None else f"{label}, column {column}"
        self._callback = callback
        shown = progress and space.rank == 0
        self._bar = ProgressBar(label, start, target) if shown else None
        # Unless a callback is known to give all MPI ranks one answer, they vote after each step.
        partial = self._callback is not None and not getattr(self._callback, "unanimous", False)
        self._voters = space.comm if on_any_rank(space.comm, partial) else None
        self.watched = shown or self._callback is not None or self._voters is not None

    @property
    def iterations(self) -> int:
        return len(self.history) - 1

    def report(self, iterate: Callable[[], np.ndarray]) -> bool:
        """Show the newest entry of the history; True if the callback asks to stop."""
        if self._bar is not None:
            self._bar.show(self.iterations, self.history[-1])
        return consult(self._voters, self._ask, iterate)

    def _ask(self, iterate: Callable[[], np.ndarray]) -> bool:
        if self._callback is None:
            return False
        step = Step(self.iterations, self.history[-1], iterate, self._column)
        try:
            return step._stops(self._callback)
        finally:
            step._iterate = None

    def close(self, residual_norm: float) -> None:
        """End the history and the bar on the residual of the answer."""
        self.history[-1] = residual_norm
        if self._bar is not None:
            self._bar.show(self.iterations, residual_norm)
            self._bar.close()
            self._bar = None
