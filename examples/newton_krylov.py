"""Bratu's problem -Δu = λ·exp(u) by Newton's method, without ever forming the Jacobian."""

import numpy as np

import krylov

n, heat = 127, 6.0  # on the unit square, there is no solution beyond λ = 6.808
h = 1 / (n + 1)


def F(u: np.ndarray) -> np.ndarray:
    """The residual, times h²: all that the simulation has to supply."""
    v = np.pad(u.reshape(n, n), 1)
    neighbours = v[:-2, 1:-1] + v[2:, 1:-1] + v[1:-1, :-2] + v[1:-1, 2:]
    return 4 * u - neighbours.ravel() - h**2 * heat * np.exp(u)


def jacobian(u: np.ndarray) -> krylov.operators.Form:
    """Products with F'(u), by central differences."""

    def product(v: np.ndarray) -> np.ndarray:
        step = 1e-5 / (abs(v).max() or 1)
        return (F(u + step * v) - F(u - step * v)) / (2 * step)

    return krylov.as_operator(product, shape=(n * n, n * n), dtype=float)


# Diffusion is the stiff part and does not change, so one preconditioner serves every step.
M = krylov.precond.amg(krylov.operators.gallery.poisson((n, n)))

u = np.zeros(n * n)
first = np.linalg.norm(F(u))
for step in range(1, 21):
    # Solve roughly while far away; tightening with the residual keeps convergence quadratic.
    forcing = np.clip(np.linalg.norm(F(u)) / first, 1e-5, 0.1)
    result = krylov.gmres(jacobian(u), -F(u), M=M, rtol=forcing)
    u += result.x
    residual = np.linalg.norm(F(u)) / first
    print(f"Newton step {step}: {result.iterations:2} GMRES steps, residual {residual:.1e}")
    if residual < 1e-10:
        break

# Sweeps of u ← (-Δ)⁻¹·λ·exp(u) rise to the same solution, slowly, and share no code with F.
factor, v = krylov.decomp.cholesky(krylov.operators.gallery.poisson((n, n))), np.zeros(n * n)
for _ in range(60):
    v = factor.solve(h**2 * heat * np.exp(v))
print(f"The peak is {u.max():.6f}, and a fixed-point iteration differs by {abs(u - v).max():.0e}.")
assert residual < 1e-10 and abs(u - v).max() < 1e-8
