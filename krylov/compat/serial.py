"""SciPy's interface knows of one process only."""


def require_serial(A: object) -> None:
    """Refuse an operator that is spread over MPI ranks."""
    # As `ranks.comm_of`, whose import would load the compiler for a job that needs none.
    if getattr(A, "comm", None) is not None and hasattr(A, "matvec"):
        raise TypeError(
            "krylov.compat takes no distributed operator; call the solver of the same name in "
            "krylov itself"
        )
