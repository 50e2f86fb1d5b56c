"""A solver as an operator."""

import threading
from functools import cached_property
from typing import Any

import numpy as np

from krylov.auto.options import require_options
from krylov.auto.solver import Solver, warn_of_failure
from krylov.linear.builders import builder_name
from krylov.reason import Reason
from operators.core.composite import Composite
from operators.core.form import Form
from operators.forms.convert import as_operator
from operators.types import MatrixLike, PreconditionerLike


class _SolvedInverse(Composite):
    def __init__(self, A: Form, options: dict[str, Any]) -> None:
        self._A, self._options, self._lock = A, options, threading.RLock()
        self._forward = Solver(A, warm_start=False, **options)
        self._compose((A.shape[1], A.shape[0]), A)

    @cached_property
    def _backward(self) -> Solver:
        traits, options = self._forward._search.traits, dict(self._options)
        if traits.square and traits.hermitian:
            return self._forward
        options.pop("null_space", None)
        if isinstance(M := options.get("M"), tuple):
            options["M"] = tuple(self._adjoint_of(part) for part in M[::-1])
        else:
            options["M"] = self._adjoint_of(M) if traits.square else None
        return Solver(self._A.H, warm_start=False, **options)

    def _adjoint_of(self, M: PreconditionerLike | None) -> PreconditionerLike | None:
        return M if M is None or builder_name(M) else as_operator(M, self.shape, name="M").H

    def _run(self, x: np.ndarray, out: np.ndarray, adjoint: bool) -> None:
        with self._lock:
            solver = self._backward if adjoint else self._forward
            result = solver._solve(x, None, solver._controls)
        if result.reason is not Reason.ITERATION_LIMIT or solver._controls.maxiter is None:
            warn_of_failure(result)
        out[...] = result.x

    def _details(self) -> str:
        return f"of {self._A!r}"


def inverse(A: MatrixLike, **options: Any) -> Form:
    """The inverse of `A` as an operator, whose every product is a verified solve.

    It nests inside a `Chain`, or serves as the M of a flexible method such as `fgmres`. It is
    linear only up to its tolerance. Of a rectangular A it is the pseudo-inverse. Memory: that of
    a `Solver`, and of a second one once the adjoint of an unsymmetric A is used.

    Parameters
    ----------
    A : operator
    **options
        Those of `Solver`, but for `warm_start`. A solve that fails warns, except when it ends
        on a `maxiter` that you set, which is how to ask for a rough inverse.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = krylov.operators.gallery.poisson((30, 30))
    >>> rough = krylov.inverse(A, method="cg", rtol=0.01)
    >>> krylov.fgmres(A, np.ones(900), M=rough).iterations <= 5
    True
    """
    require_options("inverse", Solver, options.get("method", "auto"), options)
    return _SolvedInverse(as_operator(A), options)
