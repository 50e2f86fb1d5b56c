"""How every numba kernel is compiled."""

import warnings
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from operators.runtime.compiler.dispatch import Kernel
from operators.runtime.compiler.internals import MOVED

if MOVED:
    warnings.warn(
        f"Krylov does not know the insides of numba {numba.__version__} ({MOVED[0]}), so its "
        "kernels compile more slowly and run on one thread; upgrade Krylov, or use another numba",
        RuntimeWarning,
        stacklevel=1,
    )


def _compile(function: Callable[..., object], **options: set[str]) -> Any:
    common = {"nopython": True, "nogil": True, "error_model": "numpy"}
    if not MOVED:
        return Kernel(function, {**common, "no_cfunc_wrapper": True, **options})
    try:
        return numba.jit(function, cache=True, **common, **options)
    except RuntimeError:  # no folder for the cache can be written
        return numba.jit(function, **common, **options)


def kernel(function: Callable[..., object]) -> Any:
    """Compile on first use, free to reorder sums; NaN and infinity keep their meaning."""
    return _compile(function, fastmath={"reassoc", "contract"})


def strict_kernel(function: Callable[..., object]) -> Any:
    """Compile on first use, with arithmetic exactly as written.

    For code whose accuracy rests on the order of operations, and for loops so short that
    vectorizing them costs more than it saves.
    """
    return _compile(function)


def scalar_kernel(function: Callable[..., object]) -> Any:
    """Compile on first use with fused multiply-adds, but keep sums in order.

    Sparse rows are mostly too short for vector gathers to pay.
    """
    return _compile(function, fastmath={"contract"})


@kernel
def span(start: int, stop: int) -> range:
    """An unsigned range: indexing with it skips the wraparound test, so loops vectorize."""
    return range(np.uintp(start), np.uintp(stop))


@kernel
def abs2(value: complex) -> float:
    """The squared modulus of a real or complex number, in double precision."""
    real, imag = np.float64(value.real), np.float64(value.imag)
    return real * real + imag * imag
