"""SciPy's functions of a matrix times vectors."""

import contextlib
import warnings
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from krylov.compat.fallback import SCIPY, drop_in, is_small
from krylov.functions.exponential import Exponential
from krylov.functions.function import Function
from krylov.functions.funm import Applier, apply_to_columns
from krylov.functions.run import Columns
from operators.forms.convert import as_operator
from operators.types import Array, MatrixLike, Scalar, VectorLike


@np.errstate(all="ignore")
def _small(
    theirs: Callable[..., Array], *arguments: MatrixLike, **keywords: MatrixLike
) -> Array | None:
    """SciPy's answer for a small matrix, if it is finite."""
    place = int(theirs.__name__ == "funm_multiply_krylov")
    if not is_small(arguments[place] if len(arguments) > place else keywords.get("A")):
        return None
    x = theirs(*arguments, **keywords)
    return x if sp.issparse(x) or np.isfinite(x).all() else None


@drop_in(_small)
def expm_multiply(
    A: MatrixLike,
    B: VectorLike,
    start: Scalar | None = None,
    stop: Scalar | None = None,
    num: int | None = None,
    endpoint: bool | None = None,
    traceA: Scalar | None = None,
) -> Array | sp.sparray:
    """``exp(t·A)·B`` at t = 1 or on an even grid of times, as `scipy.sparse.linalg.expm_multiply`.

    It works to the accuracy that rounding allows, relative to the norm of each column. The trace
    is not needed, but SciPy's warning about it stays. SciPy's own Taylor series takes small
    matrices, sparse B at one time, extended precision, answers that overflow, and those that
    rounding would spoil.

    Examples
    --------
    >>> import numpy as np
    >>> from krylov import compat
    >>> compat.expm_multiply(np.array([[0.0, 1], [0, 0]]), np.array([0.0, 1])).round(12)
    array([1., 1.])
    """
    one_time = start is None and stop is None and num is None and endpoint is None
    # Whatever we refuse, SciPy either computes or refuses in its own words.
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        grid = {"num": 50 if num is None else num, "endpoint": endpoint is None or endpoint}
        times = 1.0 if one_time else np.linspace(start, stop, **grid)  # type: ignore[call-overload]
        if not (one_time and sp.issparse(B)) and not isinstance(B, np.matrix):
            run, x, method = Exponential(A, rtol=2.0**-50)._sum("", [B], times, verify=False)
            if run.error <= max(1e-9, 1000 * run.eps) or method.startswith("shift"):
                if isinstance(A, LinearOperator) and traceA is None:
                    warnings.warn(
                        "Trace of LinearOperator not available; Krylov does not need it",
                        stacklevel=2,
                    )
                return x
    return SCIPY["expm_multiply"](A, B, start, stop, num, endpoint, traceA)


@drop_in(_small)
def funm_multiply_krylov(
    f: Callable[[Array], Array],
    A: MatrixLike,
    b: Array,
    *,
    assume_a: str = "general",
    t: Scalar = 1.0,
    atol: float = 0.0,
    rtol: float = 1e-6,
    restart_every_m: int | None = None,
    max_restarts: int = 20,
) -> Array:
    """``f(t·A)·b`` for a function of dense matrices, as `scipy.sparse.linalg.funm_multiply_krylov`.

    Like SciPy's, it says nothing if the restarts run out; `krylov.funm_multiply` does.

    Examples
    --------
    >>> import numpy as np
    >>> from krylov import compat
    >>> A = np.array([[1.0, 2], [0, 3]])
    >>> compat.funm_multiply_krylov(lambda X: X @ X, A, np.ones(2)).round(9)
    array([9., 9.])
    """
    if assume_a not in ("hermitian", "general", "her", "gen"):
        raise ValueError(f"assume_a={assume_a!r} is not a recognized matrix structure")
    if np.ndim(b) != 1:
        raise ValueError("argument 'b' must be a 1D array.")
    m = 20 if restart_every_m is None else restart_every_m
    for name, count in (("restart_every_m", m), ("max_restarts", max_restarts)):
        if count <= 0:
            raise ValueError(f"argument '{name}' must be positive.")
    form, function = as_operator(A), Function(lambda X: f(t * X), on_matrices=True)
    apply = Applier(function, form, assume_a.startswith("her"), m, m * max_restarts)
    # SciPy tests the last change, which the error is mostly far below.
    return apply_to_columns(apply, Columns.of(form, [b]), rtol * 1e-3, atol, False)[1]
