"""Heat flow in a cube by Crank-Nicolson steps, with one `Solver` for the whole run."""

import time

import numpy as np
import scipy.sparse as sp

import krylov

n = 40
h = 1 / (n + 1)
K = krylov.operators.gallery.poisson((n, n, n)) / h**2  # -Δ, with the walls held at zero
I = sp.eye_array(n**3, format="csr")
x, y, z = (axis.ravel() for axis in np.meshgrid(*[h * np.arange(1, n + 1)] * 3, indexing="ij"))


def exact(t: float) -> np.ndarray:
    """A broad mode, and a fine one that dies out quickly."""
    modes = np.pi * np.array([(1, 1, 1), (3, 2, 1)])
    return sum(
        np.exp(-t * k @ k) * np.sin(k[0] * x) * np.sin(k[1] * y) * np.sin(k[2] * z) for k in modes
    )


u, t = exact(0), 0.0
start = time.perf_counter()
solver = krylov.Solver(I, method="cg", M="jacobi", rtol=1e-9)

# Short steps while the fine mode lives, and longer ones after it.
for dt, steps in ((5e-4, 30), (2e-3, 20)):
    solver.update(I + dt / 2 * K)
    iterations = 0
    for _ in range(steps):
        result = solver.solve(u - dt / 2 * (K @ u))  # it starts from the last solution
        u, t, iterations = result.x, t + dt, iterations + result.iterations
    error = np.linalg.norm(u - exact(t)) / np.linalg.norm(exact(t))
    print(f"t = {t:.3f}: {iterations / steps:.1f} iterations a step, error {error:.1e}")
    assert error < 5e-3, "more than the grid and the steps account for"

print(f"{n**3:,} unknowns by {solver.route}, in {time.perf_counter() - start:.1f} s")
