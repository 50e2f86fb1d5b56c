"""Assemble a 3-D Poisson problem rank by rank, and solve it. No rank holds more than its slab.

Run it as:  mpiexec -n 4 python -m mpi4py examples/distributed_poisson.py [points per side]
"""

import sys

import numpy as np
import scipy.sparse as sp
from mpi4py import MPI

import krylov
from krylov import operators, precond

comm = MPI.COMM_WORLD
side = int(sys.argv[1]) if len(sys.argv) > 1 else 24
n, h = side**3, 1 / (side + 1)

# This rank's consecutive rows of -Δu = f on the unit cube, with global column numbers.
mine = np.arange(n * comm.rank // comm.size, n * (comm.rank + 1) // comm.size)
position = np.array(np.unravel_index(mine, (side,) * 3))
rows, columns, values = [np.arange(len(mine))], [mine], [np.full(len(mine), 6 / h**2)]
for coordinate, stride in zip(position, (side**2, side, 1), strict=True):
    for step in (-1, 1):
        inside = np.flatnonzero((coordinate + step >= 0) & (coordinate + step < side))
        rows.append(inside)
        columns.append(mine[inside] + step * stride)
        values.append(np.full(len(inside), -1 / h**2))
local_rows = sp.coo_array(
    (np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))), shape=(len(mine), n)
)
A = operators.DistributedCSR(local_rows, comm)

x, y, z = (position + 1) * h
exact = np.sin(np.pi * x) * y * (1 - y) * z * (1 - z)
b = np.pi**2 * exact + 2 * np.sin(np.pi * x) * (y * (1 - y) + z * (1 - z))

automatic = krylov.solve(A, b)
two_level = krylov.cg(A, b, M=precond.schwarz(A, solver=precond.ic, coarse=True))
error = comm.allreduce(abs(two_level.x - exact).max(initial=0), op=MPI.MAX)

if comm.rank == 0:
    print(f"{n:,} unknowns on {comm.size} rank{'s' * (comm.size > 1)}")
    print("chosen by solve:  ", automatic)
    print("two-level Schwarz:", two_level)
    print(f"largest error against the exact solution: {error:.1e}")
