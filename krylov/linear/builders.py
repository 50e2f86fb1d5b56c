"""Tells a function that builds a preconditioner from A from one that is applied to vectors."""

import inspect
from functools import partial


def builder_name(M: object) -> str | None:
    """The name of the builder that `M` is or names; None if `M` is ready to be applied.

    Builders are the functions of `precond` and `decomp` that start from a matrix, `inverse`,
    and any `functools.partial` of those that leaves the matrix open.
    """
    if isinstance(M, str):
        return M
    while isinstance(M, partial) and not M.args and "A" not in M.keywords:
        M = M.func
    if not (inspect.isfunction(M) or inspect.isclass(M)):
        return None
    package = str(M.__module__).partition(".")[0]
    ours = package in ("precond", "decomp") or (package, M.__name__) == ("krylov", "inverse")
    return M.__name__ if ours and list(inspect.signature(M).parameters)[:1] == ["A"] else None
