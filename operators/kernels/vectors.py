"""Fused kernels on vectors. Each is called with the length first, and sums in double precision."""

from operators.runtime.jit import abs2, kernel, span
from operators.runtime.overloads import inner
from operators.runtime.threads import Parallel
from operators.types import Array


@Parallel
@kernel
def dot(start: int, stop: int, x: Array, y: Array) -> complex:
    """xᴴ·y."""
    total = 0.0
    for i in span(start, stop):
        total += inner(x[i], y[i])
    return total


@Parallel
@kernel
def dot_and_square(start: int, stop: int, x: Array, y: Array) -> tuple[complex, float]:
    """xᴴ·y and ‖x‖²."""
    total, square = 0.0, 0.0
    for i in span(start, stop):
        total += inner(x[i], y[i])
        square += abs2(x[i])
    return total, square


@Parallel
@kernel
def scaled_square(start: int, stop: int, alpha: float, x: Array) -> float:
    """‖alpha·x‖²."""
    square = 0.0
    for i in span(start, stop):
        square += abs2(alpha * x[i])
    return square


@Parallel
@kernel
def scale(start: int, stop: int, alpha: complex, x: Array) -> None:
    """x = alpha·x."""
    for i in span(start, stop):
        x[i] *= alpha


@Parallel
@kernel
def assign(start: int, stop: int, alpha: complex, x: Array, y: Array) -> None:
    """y = alpha·x."""
    for i in span(start, stop):
        y[i] = alpha * x[i]


@Parallel
@kernel
def axpby(start: int, stop: int, alpha: complex, x: Array, beta: complex, y: Array) -> None:
    """y = alpha·x + beta·y."""
    for i in span(start, stop):
        y[i] = alpha * x[i] + beta * y[i]


@Parallel
@kernel
def axpby_square(start: int, stop: int, alpha: complex, x: Array, beta: complex, y: Array) -> float:
    """y = alpha·x + beta·y, returning ‖y‖²."""
    square = 0.0
    for i in span(start, stop):
        y[i] = alpha * x[i] + beta * y[i]
        square += abs2(y[i])
    return square


@Parallel
@kernel
def advance(start: int, stop: int, alpha: complex, p: Array, q: Array, x: Array, r: Array) -> float:
    """x += alpha·p and r -= alpha·q, returning ‖r‖²."""
    square = 0.0
    for i in span(start, stop):
        x[i] += alpha * p[i]
        r[i] -= alpha * q[i]
        square += abs2(r[i])
    return square


@Parallel
@kernel
def multiply(start: int, stop: int, d: Array, x: Array, y: Array) -> complex:
    """y = d∘x, returning xᴴ·y."""
    total = 0.0
    for i in span(start, stop):
        value = d[i] * x[i]
        total += inner(x[i], value)
        y[i] = value
    return total
