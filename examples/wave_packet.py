"""A quantum wave packet swings in a harmonic well, and its centre follows the classical path."""

import numpy as np
import scipy.sparse as sp

import krylov

n = 1500
x, h = np.linspace(-10, 10, n, retstep=True)
H = krylov.operators.gallery.poisson((n,)) / (2 * h**2) + sp.diags_array(x**2 / 2)
packet = np.exp(-((x - 2) ** 2) / 2)
packet /= np.linalg.norm(packet)

times = np.linspace(0, np.pi, 5)
result = krylov.expm_multiply(H, packet, t=-1j * times)  # one call gives every time
print(result)

for t, psi in zip(times, result.x, strict=True):
    density = abs(psi) ** 2
    centre = density @ x
    print(f"t = {t:.2f}: centre {centre:+.4f}, norm {density.sum():.12f}")
    assert abs(centre - 2 * np.cos(t)) < 1e-3, "more than the grid accounts for"
