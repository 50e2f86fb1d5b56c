"""PETSc's linear solvers. A job has "options" for KSP, and may have a "block_size".

With a "cap", its iteration is stopped after so many seconds.
The clock covers set-up and solve, but not the copy into PETSc's own matrix.
"""

import time

from petsc4py import PETSc
from petsc_io import Problem, serve, set_options


def _stop_at(deadline: float, solver: PETSc.KSP, goal: float) -> None:
    """The usual test of convergence, and a look at the clock that all ranks share."""
    clock = PETSc.Vec().createMPI((1, None))

    def test(_: PETSc.KSP, steps: int, norm: float) -> int:
        if norm <= goal:
            return PETSc.KSP.ConvergedReason.CONVERGED_RTOL
        if steps % 8 == 0:
            clock.array[:] = time.perf_counter() > deadline
            if clock.norm(PETSc.NormType.INFINITY) or norm != norm:
                return PETSc.KSP.ConvergedReason.DIVERGED_MAX_IT
        return 0

    solver.setConvergenceTest(test)


def solve(problem: Problem, job: dict) -> dict:
    A = problem.matrix(job.get("block_size", 1))
    x, b = A.createVecs()
    b.array[:] = problem.arrays["b"][problem.rows]
    if "near_null_space" in problem.arrays:  # orthonormal columns
        modes = [b.duplicate() for _ in problem.arrays["near_null_space"].T]
        for mode, column in zip(modes, problem.arrays["near_null_space"].T, strict=True):
            mode.array[:] = column[problem.rows]
        A.setNearNullSpace(PETSc.NullSpace().create(vectors=modes))
    set_options({"ksp_norm_type": "unpreconditioned", "ksp_max_it": 100_000, **job["options"]})
    PETSc.COMM_WORLD.barrier()
    start = time.perf_counter()
    solver = PETSc.KSP().create()
    solver.setOperators(A)
    solver.setFromOptions()
    if "cap" in job:
        _stop_at(start + job["cap"], solver, solver.rtol * b.norm())
    solver.solve(b, x)
    seconds = time.perf_counter() - start
    iterations = solver.getIterationNumber()
    solver.destroy()
    return {"seconds": seconds, "iterations": iterations, "residual": (b - A * x).norm() / b.norm()}


serve(solve)
