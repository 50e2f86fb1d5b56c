"""Kernels on single numbers."""

from operators.runtime.jit import scalar_kernel


@scalar_kernel
def abs1(value: complex) -> float:
    """|re| + |im|, which serves to compare pivots and cannot underflow."""
    return abs(value.real) + abs(value.imag)
