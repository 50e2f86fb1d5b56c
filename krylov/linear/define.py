"""Makes a public solver, with the shared arguments and their documentation, from a method."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Any, Literal

from krylov.linear.advice import warn_if_failed
from krylov.linear.driver import Driver
from krylov.linear.monitor import Step
from krylov.linear.problem import Controls, as_preconditioners, as_right_hand_side
from krylov.linear.result import Result
from krylov.linear.system import Cycle, Method
from krylov.reason import Reason
from operators.core.checks import require_square
from operators.forms.convert import as_operator
from operators.forms.symmetry import is_hermitian
from operators.runtime.calls import explained
from operators.runtime.ranks import Together, collective
from operators.types import MatrixLike, PreconditionerLike, VectorLike

PreconditionerPair = tuple[PreconditionerLike | None, PreconditionerLike | None]
Side = Literal["right", "left"]

_BLAMELESS = (Reason.CONVERGED, Reason.CALLBACK, Reason.NON_FINITE)
_NOT_HERMITIAN = "A is not Hermitian, as this method needs; use gmres or bicgstab."
_SQUARE = """\
A : operator, shape (n, n)
    Anything that `as_operator` takes.
b : array_like, shape (n,) or (n, k)
"""
_PRECONDITIONER = """\
M : operator, callable, str or pair, optional
    A preconditioner, which approximates the inverse of A, or a function of `precond` or
    `decomp` that builds one from A, or the name of one in `precond`. A pair ``(left, right)``
    splits it.
side : {"right", "left"}, optional
    Where a single M is applied. The stopping test is the same for both.
"""
_RECTANGULAR = _SQUARE.replace("(n, n)", "(m, n)").replace("(n,) or (n, k)", "(m,) or (m, k)")
_RECTANGULAR_PRECONDITIONER = """\
M : operator, shape (n, n), optional
    Makes ``A·M`` better conditioned than A. It needs an adjoint. Of several solutions, the one
    found is then least in the norm of ``M⁻¹·x``.
"""
_CONTROLS = """\
x0 : array_like, optional
    The starting guess; zero by default.
rtol, atol : float, optional
    Stop once ``‖b - A·x‖ ≤ max(rtol·‖b‖, atol)``. The default `rtol` is 1e-8, or 1e-5 in
    single precision.{second_test}
maxiter : int, optional
    The most steps to take, over all restarts; ``max(1000, 10·n)`` by default.
callback : callable, optional
    Called with a `Step` after each step. It may return True to stop.
progress : bool, optional
    Show a bar that tracks the residual toward the tolerance.
"""
_SECOND_TEST = """ Also stop once that residual r has
    ``‖Aᴴ·r‖ ≤ ‖A‖₂·max(rtol·‖r‖, min(rtol, 4·eps)·‖b‖)``."""
_DAMP = """\
damp : float, optional
    Minimize ``‖b - A·x‖² + damp²·‖x‖²`` instead.
"""
_RETURNS = """\
Returns
-------
Result
    A solve that fails also issues one `ConvergenceWarning`.

"""


def linear_solver(**traits: Any) -> Callable[[Callable[..., Cycle]], Callable[..., Result]]:
    """Decorate a method's set-up function; `traits` are the fields of `Method`.

    Type checkers get the parameters of the solver from public.pyi.
    """
    return lambda setup: _publish(Method(setup.__name__, setup, **traits))


def _takes_damp(method: Method) -> bool:
    return method.least_squares and not method.consistent


def _takes_side(method: Method) -> bool:
    return method.takes_M and not _takes_damp(method)


def own_options(method: Method) -> list[inspect.Parameter]:
    """The keywords that a method takes beside the shared ones."""
    own = list(inspect.signature(method.setup).parameters.values())[1:]
    keyword = functools.partial(inspect.Parameter, kind=inspect.Parameter.KEYWORD_ONLY)
    if _takes_side(method):
        own.append(keyword("side", default="right", annotation="Side"))
    if _takes_damp(method):
        own.append(keyword("damp", default=0.0, annotation="float"))
    return own


def _publish(method: Method) -> Callable[..., Result]:
    own = own_options(method)
    known = {parameter.name for parameter in own}

    def solver(
        A: MatrixLike,
        b: VectorLike,
        *,
        M: PreconditionerLike | PreconditionerPair | None = None,
        x0: VectorLike | None = None,
        rtol: float | None = None,
        atol: float = 0.0,
        maxiter: int | None = None,
        callback: Callable[[Step], object] | None = None,
        progress: bool = False,
        **options: Any,
    ) -> Result:
        if unknown := options.keys() - known:
            raise TypeError(f"{method.name}() got an unexpected keyword argument {min(unknown)!r}")
        controls = Controls(rtol, atol, maxiter, callback, progress)
        A = as_operator(A)
        if not method.least_squares:
            with Together(A.comm):
                require_square(A.shape, method.name)
        preconditioners = as_preconditioners(M, A, options.pop("side", "right"))
        b, x0, dtype = as_right_hand_side(A, b, x0, *preconditioners)
        driver = Driver(method, A, preconditioners, dtype, options)
        result = driver.solve(b, x0, controls, last=True)
        misused = method.hermitian and result.reason not in _BLAMELESS and not is_hermitian(A)
        return warn_if_failed(result, _NOT_HERMITIAN if misused else None)

    shared = inspect.signature(solver)
    absent = {"options"} if method.takes_M else {"options", "M"}
    common = [parameter for parameter in shared.parameters.values() if parameter.name not in absent]
    signature = shared.replace(parameters=[*common, *own])
    functools.update_wrapper(solver, method.setup, ("__module__", "__name__", "__qualname__"))
    vars(solver).update(__signature__=signature, _method=method)
    solver.__doc__ = _documentation(method)
    return explained(collective(solver))


def _documentation(method: Method) -> str:
    """The method's docstring, with the shared parameters before its own."""
    heading = "Parameters\n----------\n"
    text, examples, rest = inspect.cleandoc(method.setup.__doc__ or "").partition("Examples\n")
    summary, _, own = text.partition(heading)
    parameters = _RECTANGULAR if method.least_squares else _SQUARE
    if method.takes_M:
        parameters += _PRECONDITIONER if _takes_side(method) else _RECTANGULAR_PRECONDITIONER
    parameters += _CONTROLS.format(second_test=_SECOND_TEST if method.least_squares else "")
    if _takes_damp(method):
        parameters += _DAMP
    return summary + heading + parameters + (own or "\n") + _RETURNS + examples + rest
