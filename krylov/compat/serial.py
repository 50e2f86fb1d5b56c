"""SciPy's interface knows of one process only."""

from operators.runtime.ranks import comm_of
from operators.types import MatrixLike


def require_serial(A: MatrixLike) -> None:
    """Refuse an operator that is spread over MPI ranks."""
    if comm_of(A) is not None:
        raise TypeError(
            "krylov.compat takes no distributed operator; call the solver of the same name in "
            "krylov itself"
        )
