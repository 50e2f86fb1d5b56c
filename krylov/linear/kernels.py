"""Fused vector kernels that several methods share. Each is called with the length first."""

from operators.runtime.jit import abs2, kernel, span
from operators.runtime.overloads import inner
from operators.runtime.threads import Parallel
from operators.types import Array


@Parallel
@kernel
def recur(
    start: int, stop: int, a: complex, u: Array, b: complex, v: Array, c: complex, w: Array
) -> float:
    """w = a·u + b·v + c·w, returning ‖w‖²."""
    square = 0.0
    for i in span(start, stop):
        w[i] = a * u[i] + b * v[i] + c * w[i]
        square += abs2(w[i])
    return square


@Parallel
@kernel
def sum_square(start: int, stop: int, a: complex, u: Array, b: complex, v: Array) -> float:
    """‖a·u + b·v‖², without storing the sum."""
    square = 0.0
    for i in span(start, stop):
        square += abs2(a * u[i] + b * v[i])
    return square


@Parallel
@kernel
def subtract(
    start: int, stop: int, alpha: complex, q: Array, r: Array, shadow: Array
) -> tuple[complex, float]:
    """r -= alpha·q, returning shadowᴴ·r and ‖r‖²."""
    rho, square = 0.0, 0.0
    for i in span(start, stop):
        r[i] -= alpha * q[i]
        rho += inner(shadow[i], r[i])
        square += abs2(r[i])
    return rho, square
