"""SLEPc's exp(A)·b. A job has "options" and "rtol"; the clock covers set-up and solve."""

import time

from petsc4py import PETSc
from petsc_io import Problem, serve, set_options
from slepc4py import SLEPc


def solve(problem: Problem, job: dict) -> dict:
    A = problem.matrix()
    b, x, truth = (A.createVecRight() for _ in range(3))
    b.array[:], truth.array[:] = (problem.arrays[name][problem.rows] for name in ("b", "truth"))
    set_options(job["options"])
    PETSc.COMM_WORLD.barrier()
    start = time.perf_counter()
    solver = SLEPc.MFN().create()
    solver.setOperator(A)
    solver.getFN().setType(SLEPc.FN.Type.EXP)
    solver.setTolerances(job["rtol"], 10_000)
    solver.setFromOptions()
    solver.solve(b, x)
    seconds = time.perf_counter() - start
    solver.destroy()
    return {"seconds": seconds, "error": (x - truth).norm() / truth.norm()}


serve(solve)
