"""Why an iteration ended."""

from enum import StrEnum


class Reason(StrEnum):
    """Why an iteration ended. Each member is also a string, and prints as that.

    Examples
    --------
    >>> import krylov
    >>> krylov.cg([[2.0]], [1.0]).reason == krylov.Reason.CONVERGED == "converged"
    True
    """

    CONVERGED = "converged"
    ITERATION_LIMIT = "iteration limit"
    STAGNATION = "stagnation"
    DIVERGENCE = "divergence"
    BREAKDOWN = "breakdown"
    INDEFINITE_MATRIX = "indefinite matrix"
    INDEFINITE_PRECONDITIONER = "indefinite preconditioner"
    NON_FINITE = "non-finite value"
    CALLBACK = "stopped by callback"
