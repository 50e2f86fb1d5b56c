"""SLEPc's eigensolvers. A job has a "kind" ("eigsh", "eigs" or "svds"), "options" and a "cap".

The clock covers set-up and solve, but not the copy into PETSc's own matrix. An eigensolver
stops at the first restart after "cap" seconds; the default SVD solver cannot be stopped.
The arrays may hold a mass matrix, and the number of "columns" of a matrix that is not square.
"""

import time
from typing import Any

from petsc4py import PETSc
from petsc_io import Problem, serve, set_options
from slepc4py import SLEPc


def matrices(problem: Problem) -> list[Any]:
    """The matrix, and the mass matrix if there is one."""
    arrays, rows = problem.arrays, problem.rows
    sizes = (rows.stop - rows.start, problem.size)
    if "columns" in arrays:
        return [PETSc.Mat().createAIJ((sizes, (None, int(arrays["columns"]))), csr=problem.csr)]
    if "mass_data" not in arrays:
        return [problem.matrix()]
    indptr = arrays["mass_indptr"][rows.start : rows.stop + 1]
    own = slice(indptr[0], indptr[-1])
    csr = (indptr - indptr[0], arrays["mass_indices"][own], arrays["mass_data"][own])
    return [problem.matrix(), PETSc.Mat().createAIJ((sizes, sizes), csr=csr)]


def solve(problem: Problem, job: dict) -> dict:
    pencil, k = matrices(problem), job["k"]
    for A in pencil if job["kind"] == "eigsh" else ():
        A.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        if job.get("definite"):
            A.setOption(PETSc.Mat.Option.SPD, True)
    clocks = PETSc.Vec().createMPI((1, None))
    set_options(job["options"])
    PETSc.COMM_WORLD.barrier()
    start = time.perf_counter()
    family = SLEPc.SVD if job["kind"] == "svds" else SLEPc.EPS
    solver, reasons = family().create(), family.ConvergedReason

    def stop(solver: Any, restarts: int, limit: int, converged: int, wanted: int) -> int:
        if converged >= wanted:
            return reasons.CONVERGED_TOL
        clocks.array[0] = time.perf_counter() - start  # all ranks must agree
        return reasons.CONVERGED_USER if clocks.max()[1] > job["cap"] else reasons.ITERATING

    solver.setOperators(*pencil)
    if family is SLEPc.EPS:
        types = SLEPc.EPS.ProblemType
        hermitian = types.HEP if len(pencil) == 1 else types.GHEP
        solver.setProblemType(hermitian if job["kind"] == "eigsh" else types.NHEP)
        solver.setStoppingTest(stop)
    solver.setDimensions(k)
    solver.setTolerances(job["rtol"], 1_000_000)
    solver.setFromOptions()
    solver.solve()
    seconds = time.perf_counter() - start
    value = solver.getValue if family is SLEPc.SVD else solver.getEigenvalue
    sizes = [abs(value(j)) for j in range(min(k, solver.getConverged()))]
    solver.destroy()
    return {"seconds": seconds, "sizes": sizes}


serve(solve)
