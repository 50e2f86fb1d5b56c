"""The vector update of the Chebyshev recurrence."""

import numpy as np

from operators.jit import kernel, span
from operators.threads import Parallel

Array = np.ndarray


@Parallel
@kernel
def recur(start: int, stop: int, weights: Array, Ay: Array, y: Array, older: Array) -> None:
    """older = weights[0]·Ay + weights[1]·y - older."""
    a, b = weights[0], weights[1]
    for i in span(start, stop):
        older[i] = a * Ay[i] + b * y[i] - older[i]
