"""SciPy's own loops for linear systems, with their reports of success checked.

They take small systems, which they finish before ours are set up, and the calls that ours refuse.
"""

import math
from collections.abc import Callable
from typing import TypedDict, Unpack

import numpy as np
from scipy.linalg import blas

from krylov.compat.fallback import is_small
from krylov.compat.products import Product, as_product
from operators.types import Array, MatrixLike, VectorLike

Outcome = tuple[Array, int]

_RESTARTED = ("gmres", "lgmres", "gcrotmk")
_TESTING = ("cgs", *_RESTARTED)
_CYCLES = 50  # beyond these, ours are quicker, and notice when no progress is left


class Options(TypedDict, total=False):
    """The keywords of SciPy's solvers that matter here; the others are passed on."""

    rtol: float
    atol: float
    shift: float
    maxiter: int | None
    M: MatrixLike | None
    callback: Callable[[Array], object] | None
    callback_type: str | None
    show: bool
    outer_v: list[tuple[Array, Array | None]] | None
    CU: list[tuple[Array | None, Array]] | None


def _norm(x: Array) -> float:
    """The length of `x`, free of overflow and underflow."""
    return blas.dznrm2(x) if x.dtype.kind == "c" else blas.dnrm2(x)


def _image(A: Product, x: Array) -> Array:
    """A·x, in double precision if A is stored."""
    single = x.dtype.char in "fF" and A.entries is not None
    return A.matvec(x.astype(np.promote_types(x.dtype, float)) if single else x)


def _shortfall(A: Product, b: VectorLike, x: Array, options: Options) -> float:
    """By how much the residual of `x` exceeds the tolerance."""
    b = np.asarray(b).reshape(-1)
    residual = b - _image(A, x)
    if shift := options.get("shift"):
        residual += shift * x
    return _norm(residual) - max(options.get("rtol", 1e-5) * _norm(b), options.get("atol", 0.0))


@np.errstate(all="ignore")
def checked_solve(
    solver: Callable[..., Outcome],
    A: MatrixLike,
    b: VectorLike,
    x0: VectorLike | None = None,
    **options: Unpack[Options],
) -> Outcome:
    """SciPy's answer, with ``info == 0`` just if the recomputed residual meets the tolerance."""
    x, info = solver(A, b, x0, **options)
    return x, 0 if _shortfall(as_product(A), b, x, options) <= 0 else info or 1


@np.errstate(all="ignore")
def small_solve(
    solver: Callable[..., Outcome],
    A: MatrixLike,
    b: VectorLike,
    x0: VectorLike | None = None,
    **options: Unpack[Options],
) -> Outcome | None:
    """SciPy's answer if it is right or has used up the caller's `maxiter`, or else None."""
    name, M, callback = solver.__name__, options.get("M"), options.get("callback")
    if not is_small(A) or hasattr(A, "psolve") or options.get("show"):
        return None
    if (x0 is not None and np.iscomplexobj(np.asarray(x0))) or (M is not None and name == "tfqmr"):
        return None  # SciPy drops the imaginary part, and misapplies M
    if callback is not None and name == "gmres" and options.get("callback_type") is None:
        return None  # ours gives the warning for that
    operator, b = as_product(A), np.asarray(b)
    seen: list[Array] = []
    b = b if b.dtype.kind in "fc" else b.astype(float)
    if M is not None:
        options["M"] = as_product(M)
    if callback is not None:

        def with_copy(x: Array) -> None:
            seen[:] = [x.copy()]
            callback(x.copy())

        options["callback"] = with_copy
    carried: list | None = options.get("CU" if name == "gcrotmk" else "outer_v")  # type: ignore[assignment]
    before = [tuple(v if v is None else v.copy() for v in pair) for pair in carried or ()]
    maxiter = options.get("maxiter")
    if maxiter is None and callback is None and name in _RESTARTED:
        options["maxiter"] = _CYCLES
    x, info = solver(operator, b, x0, **options)
    # These test the true residual themselves, if they take a step and its squares stay in range.
    tested = info == 0 != maxiter and name in _TESTING
    tested = tested and x.dtype.char in "dD" and 1e-100 < _norm(b) < 1e100
    shortfall = 0.0 if tested else _shortfall(operator, b, x, options)
    finite = _norm(x) < math.inf
    if shortfall <= 0 and finite:
        if callback and seen and seen[0].ndim and not np.array_equal(seen[0], x):
            callback(x.copy())  # some of SciPy's leave out the last step
        return x.copy(), 0  # x may be b itself
    if 0 < info == maxiter and finite and shortfall < math.inf:
        return x, info
    if carried:
        carried[:] = before  # SciPy's attempt has rewritten the list and its vectors
    return None


@np.errstate(all="ignore")
def small_least_squares(
    solver: Callable[..., tuple],
    A: MatrixLike,
    b: VectorLike,
    damp: float = 0.0,
    atol: float = 1e-6,
    btol: float = 1e-6,
    *limits: float | None,
    x0: VectorLike | None = None,
    **options: float | None,
) -> tuple | None:
    """SciPy's answer with its norms recomputed, or None if they deny its report."""
    if not is_small(A) or len(limits) > 2 or options.get("show"):
        return None
    operator, b = as_product(A), np.asarray(b).reshape(-1)
    b = b.astype(np.promote_types(b.dtype, float), copy=False)
    x, istop, steps, *more = solver(operator, b, damp, atol, btol, *limits, x0=x0, **options)
    is_lsqr, residual = solver.__name__ == "lsqr", b - operator.matvec(x)
    change = damp * (x if x0 is None else x - np.asarray(x0).ravel())
    plain, size, norm_of_A = _norm(residual), _norm(x), more[2]
    damped, slope = (
        math.hypot(plain, _norm(change)),
        _norm(operator.rmatvec(residual) - damp * change),
    )
    if istop == 0:
        sound = slope == 0 and (plain == 0 or _norm(operator.rmatvec(residual / plain)) == 0)
    elif istop in (1, 2):
        consistent = damped <= btol * _norm(b) + atol * norm_of_A * size
        sound = consistent or slope <= atol * norm_of_A * damped
        istop = 1 if consistent else 2
    else:
        sound = True
    if not (sound and damped + size + norm_of_A < math.inf):
        return None
    if is_lsqr:
        return x, istop, steps, plain, damped, norm_of_A, more[3], slope, size, more[6]
    return x, istop, steps, damped, slope, norm_of_A, more[3], size
