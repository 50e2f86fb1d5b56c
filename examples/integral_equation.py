"""An integral equation with a Green's function for its kernel, solved in linear time.

    y(x) + ∫ G(x, t) c(t) y(t) dt = f(x),    G(x, t) = min(x, t)·(1 - max(x, t)),    0 < x < 1

G belongs to -y'' with y(0) = y(1) = 0. It has rank one on each side of x = t, so the trapezoidal
rule gives a dense matrix that is diagonal plus semiseparable.
"""

import numpy as np

from krylov import decomp, operators


def largest_error(n: int) -> float:
    """Solve on n points with c(t) = -30·t, for the f that makes y(x) = sin(πx)."""
    h = 1 / (n + 1)
    x = h * np.arange(1, n + 1)
    weights = h * -30 * x
    diagonal = operators.Band.from_diagonals([1 + x * (1 - x) * weights], [0], shape=(n, n))
    A = operators.BandSemiseparable(diagonal, x, (1 - x) * weights, 1 - x, x * weights)

    exact = np.sin(np.pi * x)
    integral = x * exact / np.pi**2 + 2 * (np.cos(np.pi * x) - 1 + 2 * x) / np.pi**3
    return np.abs(decomp.lu(A).solve(exact - 30 * integral) - exact).max()


print("   points     error   dense matrix")
for n in (100, 1_000, 10_000, 100_000):
    print(f"{n:9,}   {largest_error(n):.1e}   {8e-6 * n * n:9,.1f} MB")
