"""Kernels on a basis whose vectors are the rows of ``V``, read once per pass in strips.

Rows go four at a time, which keeps several memory streams busy and saves reloading ``w``.
"""

from operators.runtime.jit import abs2, kernel, span
from operators.runtime.overloads import inner
from operators.runtime.threads import Parallel
from operators.types import Array

STRIP = 2048
"""Entries per chunk: a strip of 30 vectors stays in the second-level cache for a second use."""


@kernel
def project_strip(start: int, stop: int, V: Array, count: int, w: Array, h: Array) -> None:
    """h[j] = V[j]ᴴ·w over one strip, for j < count."""
    grouped = count - count % 4
    for j in range(0, grouped, 4):
        a, b, c, d = V[j], V[j + 1], V[j + 2], V[j + 3]
        sa = sb = sc = sd = 0.0
        for i in span(start, stop):
            sa += inner(a[i], w[i])
            sb += inner(b[i], w[i])
            sc += inner(c[i], w[i])
            sd += inner(d[i], w[i])
        h[j], h[j + 1], h[j + 2], h[j + 3] = sa, sb, sc, sd
    for j in range(grouped, count):
        a, sa = V[j], 0.0
        for i in span(start, stop):
            sa += inner(a[i], w[i])
        h[j] = sa


@kernel
def combine_strip(start: int, stop: int, V: Array, h: Array, sign: float, w: Array) -> float:
    """w += sign·Σ h[j]·V[j] over one strip, returning ‖w‖²."""
    grouped = len(h) - len(h) % 4
    for j in range(0, grouped, 4):
        a, b, c, d = V[j], V[j + 1], V[j + 2], V[j + 3]
        ha, hb, hc, hd = sign * h[j], sign * h[j + 1], sign * h[j + 2], sign * h[j + 3]
        for i in span(start, stop):
            w[i] += ha * a[i] + hb * b[i] + hc * c[i] + hd * d[i]
    for j in range(grouped, len(h)):
        a, ha = V[j], sign * h[j]
        for i in span(start, stop):
            w[i] += ha * a[i]
    square = 0.0
    for i in span(start, stop):
        square += abs2(w[i])
    return square


combine = Parallel(combine_strip)


@Parallel
@kernel
def project(start: int, stop: int, V: Array, w: Array, partial: Array) -> None:
    """Each strip's part of Vᴴ·w, in its row of `partial`."""
    project_strip(start, stop, V, partial.shape[1], w, partial[start // STRIP])


@Parallel
@kernel
def subtract_and_project(
    start: int, stop: int, V: Array, h: Array, w: Array, partial: Array
) -> None:
    """w -= Σ h[j]·V[j]; then each strip's part of Vᴴ·w and of ‖w‖², while it is in cache."""
    row = partial[start // STRIP]
    row[len(h)] = combine_strip(start, stop, V, h, -1.0, w)
    project_strip(start, stop, V, len(h), w, row)
