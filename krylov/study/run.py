"""The records of a study."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

OUT_OF_TIME, INACCURATE, ERROR = "out of time", "inaccurate", "error"


@dataclass(frozen=True)
class ProblemSummary:
    """What a study remembers of one system; `skipped` tells what did not apply to it, and why."""

    name: str
    description: str
    rtol: float
    right_hand_side: str
    skipped: tuple[str, ...] = ()


class Trace(NamedTuple):
    """Samples along a run, in arrays of one length. NaN stands for what is not known."""

    iterations: np.ndarray
    matvecs: np.ndarray
    seconds: np.ndarray
    residual: np.ndarray
    error: np.ndarray


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Run:
    """How one method, with one preconditioner, did on one problem of a `Study`.

    Attributes
    ----------
    problem, method : str
    preconditioner : str or None
    label : str
        Such as "cg + amg".
    converged : bool
        The verdict of the study, on the residual that it recomputed.
    outcome : str
        "converged"; the method's own `Reason`; "out of time"; "inaccurate", for an answer that
        was handed in but misses the tolerance, if only once the rows are scaled; or "error".
    detail : str
        The message of an error, or the route that an automatic method took.
    iterations, matvecs : int or None
        None where a contestant does not tell.
    setup_seconds, solve_seconds, seconds : float
        For the preconditioner or factorization, for the rest, and their sum. Never for compiling.
    residual, error : float
        ``‖b - A·x‖/‖b‖``, and the relative distance from the solution; NaN if not known.
    trace : named tuple
        The arrays ``iterations``, ``matvecs``, ``seconds``, ``residual`` and ``error``, sampled
        along the run. These residuals are recomputed too.
    code : str
        A line of Python that repeats the run, given `krylov`, ``A`` and ``b``.

    Examples
    --------
    >>> import krylov
    >>> study = krylov.compare([[2, 0], [0, 1]], methods="cg", preconditioners="jacobi")
    >>> study.winner.label, study.winner.iterations
    ('cg + jacobi', 1)
    """

    problem: str
    method: str
    preconditioner: str | None
    outcome: str
    detail: str = ""
    iterations: int | None = None
    matvecs: int | None = None
    setup_seconds: float = 0.0
    solve_seconds: float = 0.0
    residual: float = math.nan
    error: float = math.nan
    code: str
    trace: Trace = field(default_factory=lambda: Trace(*np.empty((5, 0))))

    @property
    def label(self) -> str:
        return self.method + (f" + {self.preconditioner}" if self.preconditioner else "")

    @property
    def converged(self) -> bool:
        return self.outcome == "converged"

    @property
    def seconds(self) -> float:
        return self.setup_seconds + self.solve_seconds

    def __repr__(self) -> str:
        return f"<Run of {self.label} on {self.problem}: {self.outcome}>"
