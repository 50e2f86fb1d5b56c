"""Kernels that substitute with a unit triangle, of which only the strict part is stored."""

import numpy as np

from operators.jit import scalar_kernel, span
from operators.threads import Parallel

Array = np.ndarray

# Task t is the runs of rows runs[tasks[t]:tasks[t + 1]]; a call does tasks first + start and on.
# Most rows wait for the row just before, so that unknown comes last, and from a register.


@Parallel
@scalar_kernel
def forward(
    start: int,
    stop: int,
    first: int,
    tasks: Array,
    runs: Array,
    indptr: Array,
    indices: Array,
    data: Array,
    b: Array,
    x: Array,
) -> None:
    """Solve (I + L)·x = b."""
    one = np.uintp(1)
    for run in range(tasks[first + start], tasks[first + stop]):
        value, found = x.dtype.type(0), np.uintp(len(x))
        for i in span(runs[run, 0], runs[run, 1]):
            previous, value = value, b[i]
            k, end = np.uintp(indptr[i]), np.uintp(indptr[i + one])
            while k < end:
                j = np.uintp(indices[k])
                if j == found:
                    value -= data[k] * previous
                    break
                value -= data[k] * x[j]
                k += one
            x[i], found = value, i


@Parallel
@scalar_kernel
def backward(
    start: int,
    stop: int,
    first: int,
    tasks: Array,
    runs: Array,
    indptr: Array,
    indices: Array,
    data: Array,
    scale: Array,
    x: Array,
) -> None:
    """Overwrite x with the solution of (I + U)·y = scale∘x. Runs count rows from the last."""
    one, last = np.uintp(1), np.uintp(len(x) - 1)
    for run in range(tasks[first + start], tasks[first + stop]):
        value, found = x.dtype.type(0), np.uintp(len(x))
        for step in span(runs[run, 0], runs[run, 1]):
            i = last - step
            previous, value = value, scale[i] * x[i]
            k, end = np.uintp(indptr[i + one]), np.uintp(indptr[i])
            while k > end:
                k -= one
                j = np.uintp(indices[k])
                if j == found:
                    value -= data[k] * previous
                    break
                value -= data[k] * x[j]
            x[i], found = value, i
