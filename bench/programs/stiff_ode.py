"""A reaction-diffusion front on 100 points by SciPy's BDF, which makes many tiny calls."""

import numpy as np
import scipy.sparse as sp
from scipy.integrate import solve_ivp

L = 100.0 * sp.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(100, 100), format="csc")
solution = solve_ivp(
    lambda t, u: L @ u + 50 * u * (1 - u) + np.sin(20 * t),
    (0, 10),
    np.exp(-np.arange(100.0)),
    method="BDF",
    jac=lambda t, u: L + sp.diags_array(50 * (1 - 2 * u)),
    rtol=1e-9,
    atol=1e-11,
)
print(solution.y[:, -1].mean())
