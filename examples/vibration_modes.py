"""The natural frequencies of a square cantilever, three ways, and their decay under damping."""

import numpy as np
import scipy.sparse as sp

import krylov

K, rigid_modes, block_size = krylov.operators.gallery.elasticity((30, 5, 5))
M = sp.eye_array(K.shape[0], format="csr")  # lumped masses

# The section is square, so each bending mode comes twice. Both copies are found.
modes = krylov.eigsh(K, k=8, M=M, sigma=0)
print(modes)
for value, residual in zip(modes.values, modes.residuals, strict=True):
    print(f"  frequency {np.sqrt(value) / (2 * np.pi):.6f}, residual {residual:.1e}")

# A band of frequencies, with a count that is certified by inertia.
band = np.array([0.01, 0.04])
inside = krylov.eigsh_interval(K, (2 * np.pi * band) ** 2, M=M)
print(f"{len(inside.values)} modes have a frequency between {band[0]} and {band[1]}")

# With no factorization, as for a model that is too large for one.
multigrid = krylov.precond.amg(K, near_null_space=rigid_modes, block_size=block_size)
again = krylov.lobpcg(K, k=8, M=M, preconditioner=multigrid)
print(f"{again}\n  differs by {abs(again.values / modes.values - 1).max():.0e}")

# Dampers at the free end make the problem quadratic: (K + λ·C + λ²·M)·x = 0.
C = sp.diags_array(0.005 * (np.arange(K.shape[0]) >= K.shape[0] - 75), format="csr")
damped = krylov.polyeig([K, C, M], k=10, sigma=0)
for value in damped.values[damped.values.imag > 0]:
    print(f"  frequency {value.imag / (2 * np.pi):.6f}, damping {-value.real / abs(value):.2%}")
