"""Assemble linear finite elements in parallel, and step a nonlinear problem with multigrid.

-div((1 + u²) grad u) = f on the unit square, with u = 0 on the boundary. Each rank computes its own
triangles, and `Assembler` sends their contributions to the owners of the rows.

Run it as:  mpiexec -n 4 python -m mpi4py examples/distributed_elements.py [cells per side]
"""

import sys

import numpy as np
from mpi4py import MPI

import krylov
from krylov import operators, precond

comm = MPI.COMM_WORLD
side = int(sys.argv[1]) if len(sys.argv) > 1 else 64
n = (side - 1) ** 2

# This rank's cells, each cut into two triangles. `corners` has the shape (triangles, 3, 2).
cells = np.arange(side**2 * comm.rank // comm.size, side**2 * (comm.rank + 1) // comm.size)
halves = np.array([[(0, 0), (1, 0), (1, 1)], [(0, 0), (1, 1), (0, 1)]])
corners = (np.column_stack(np.divmod(cells, side))[:, None, None] + halves).reshape(-1, 3, 2)
free = ((corners > 0) & (corners < side)).all(axis=2)
unknown = (corners[..., 0] - 1) * (side - 1) + corners[..., 1] - 1
edges = (np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1)) / side
area = 0.5 / side**2
stiffness = np.einsum("tik,tjk->tij", edges, edges) / (4 * area)

# The places are given once. Later only values are sent.
triangle, i, j = np.nonzero(free[:, :, None] & free[:, None, :])
matrix = operators.Assembler((unknown[triangle, i], unknown[triangle, j]), (n, n), comm)
vector = operators.Assembler((unknown[free],), (n,), comm)

# The mean of u on each of this rank's triangles is a product with a rectangular matrix.
rows = 2 * (side**2 * comm.rank // comm.size) + np.nonzero(free)[0]
sizes = {"local_rows": len(corners), "local_columns": len(vector.rows)}
means = operators.Assembler((rows, unknown[free]), (2 * side**2, n), comm, **sizes)
mean = means.assemble(np.full(len(rows), 1 / 3))

x, y = np.pi * corners.mean(axis=1).T / side
wave = np.sin(x) * np.sin(y)
slope = (np.cos(x) * np.sin(y)) ** 2 + (np.sin(x) * np.cos(y)) ** 2
load = 2 * np.pi**2 * wave * (1 + wave**2 - slope)
b = vector.assemble(np.repeat(load * area / 3, 3)[free.ravel()])

u, M = np.zeros(len(b)), None
for _ in range(8):  # Picard's iteration
    conductivity = 1 + (mean @ u) ** 2
    A = matrix.assemble(conductivity[triangle] * stiffness[triangle, i, j])
    M = M.update(A) if M else precond.amg(A)
    result = krylov.cg(A, b, x0=u, M=M)
    u = result.x

x, y = np.pi * (np.array(np.divmod(np.array(A.rows, int), side - 1)) + 1) / side
error = comm.allreduce(abs(u - np.sin(x) * np.sin(y)).max(initial=0), op=MPI.MAX)
if comm.rank == 0:
    print(M)
    print(result)
    print(f"largest error against the exact solution: {error:.1e}")
