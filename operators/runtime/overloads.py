"""Functions whose compiled code depends on the types of their arguments."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.extending import overload


def inner(a: complex, b: complex) -> Any:
    """conj(a)·b in double precision, where single could overflow or underflow."""
    return np.conj(a) * b


@overload(inner, jit_options={"fastmath": {"reassoc", "contract"}}, strict=False)
def _inner_in_kernels(a: numba.types.Type, b: numba.types.Type) -> Callable[..., complex]:
    if isinstance(a, numba.types.Complex) or isinstance(b, numba.types.Complex):
        return lambda a, b: np.conj(np.complex128(a)) * np.complex128(b)
    return lambda a, b: np.float64(a) * np.float64(b)
