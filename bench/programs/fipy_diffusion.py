"""Five implicit steps of diffusion on 200 x 200 cells, with FiPy's default solver."""

import fipy

mesh = fipy.Grid2D(nx=200, ny=200, dx=0.005, dy=0.005)
heat = fipy.CellVariable(mesh=mesh, value=0.0)
heat.constrain(1.0, mesh.facesLeft)
equation = fipy.TransientTerm() == fipy.DiffusionTerm(1.0)
for _ in range(5):
    equation.solve(var=heat, dt=0.01)
print(heat.value.mean())
