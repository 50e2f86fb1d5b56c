"""The vector update of the Chebyshev recurrence."""

from operators.runtime.jit import kernel, span
from operators.runtime.threads import Parallel
from operators.types import Array


@Parallel
@kernel
def recur(start: int, stop: int, weights: Array, Ay: Array, y: Array, older: Array) -> None:
    """older = weights[0]·Ay + weights[1]·y - older."""
    a, b = weights[0], weights[1]
    for i in span(start, stop):
        older[i] = a * Ay[i] + b * y[i] - older[i]
