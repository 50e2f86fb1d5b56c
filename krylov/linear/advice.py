"""What to tell the user when a solve fails."""

import numpy as np

from krylov.linear.result import Result
from krylov.reason import Reason
from operators.errors import AccuracyWarning, ConvergenceWarning, warn

_ADVICE = {
    Reason.ITERATION_LIMIT: "Raise maxiter, use a stronger preconditioner M, check that the "
    "matrix suits the method, or let krylov.solve choose.",
    Reason.STAGNATION: "The tolerance may be below what rounding allows, or the system may have "
    "no solution; if not, use a stronger preconditioner M or a longer restart.",
    Reason.DIVERGENCE: "The method does not suit this matrix, or the system has no solution; "
    "try gmres with a preconditioner M.",
    Reason.BREAKDOWN: "Restarting did not help. The matrix may be singular (lsmr gives a least "
    "squares solution); if not, try gmres, or minres if it is Hermitian.",
    Reason.INDEFINITE_MATRIX: "The matrix is indefinite or singular; use minres if it is "
    "Hermitian, and gmres if not.",
    Reason.INDEFINITE_PRECONDITIONER: "This method needs a Hermitian definite M; use another "
    "preconditioner, or gmres.",
    Reason.NON_FINITE: "A or M gave NaN or infinity, or the solution overflows; check the "
    "operators and the scale of the problem.",
    Reason.CALLBACK: "Pass result.x as x0 to go on.",
}


def warn_if_failed(result: Result, advice: str | None = None) -> Result:
    """Issue the one `ConvergenceWarning` of a failed solve, and hand the result on.

    An answer that passed only because the rows differ in size gets an `AccuracyWarning`.
    """
    if not result.converged:
        warn(
            f"{result.method} did not converge ({result.reason} after {result.iterations} "
            f"iterations, relative residual {np.max(result.relative_residual):.1e}). "
            f"{advice or _ADVICE[result.reason]}",
            ConvergenceWarning,
        )
    elif result._scaled_residual is not None:
        warn(
            f"{result.method} met its tolerance, but x may be far off: the rows of A differ "
            "greatly in size, and with them scaled alike the relative residual is "
            f"{result._scaled_residual:.1e}. Let krylov.solve choose the method, scale the rows, "
            "or eliminate boundary values that are set by a penalty.",
            AccuracyWarning,
        )
    return result
