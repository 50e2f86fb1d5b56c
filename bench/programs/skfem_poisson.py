"""Poisson's equation on 26 x 26 x 26 trilinear elements, with scikit-fem's default solver."""

import numpy as np
import skfem
from skfem.models.poisson import laplace, unit_load

mesh = skfem.MeshHex.init_tensor(*[np.linspace(0, 1, 27)] * 3)
basis = skfem.Basis(mesh, skfem.ElementHex1(), intorder=2)
system = skfem.condense(laplace.assemble(basis), unit_load.assemble(basis), D=basis.get_dofs())
print(skfem.solve(*system).max())
