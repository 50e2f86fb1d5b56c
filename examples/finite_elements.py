"""Poisson's equation on a disc: assembled by scikit-fem, and solved by CG with multigrid.

It needs ``pip install scikit-fem``.
"""

from typing import Any

import numpy as np
import skfem
from skfem.models.poisson import laplace

import krylov


def exact(x: np.ndarray) -> np.ndarray:
    return np.sin(3 * x[0]) * np.cos(2 * x[1])


@skfem.LinearForm
def load(v: Any, w: Any) -> Any:
    return 13 * exact(w.x) * v  # -Δu = 13·u


@skfem.Functional
def squared_error(w: Any) -> Any:
    return (w["u"] - exact(w.x)) ** 2


errors = []
print("unknowns  iterations  L2 error")
for refinements in range(4, 8):
    basis = skfem.Basis(skfem.MeshTri.init_circle(refinements), skfem.ElementTriP1())
    u = exact(basis.doflocs)  # only its values on the boundary are used
    A, b, u, inside = skfem.condense(
        laplace.assemble(basis), load.assemble(basis), x=u, D=basis.get_dofs()
    )
    result = krylov.cg(A, b, M=krylov.precond.amg(A), rtol=1e-10)
    u[inside] = result.x
    errors.append(np.sqrt(squared_error.assemble(basis, u=basis.interpolate(u))))
    print(f"{len(b):8,}  {result.iterations:10}  {errors[-1]:8.1e}")
    assert result.converged

order = np.log2(errors[-2] / errors[-1])
print(f"The error falls with order {order:.2f}; linear elements promise 2.")
assert abs(order - 2) < 0.1
