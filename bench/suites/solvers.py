"""The core solvers, from a SciPy CSR matrix to the answer, against SciPy and PETSc."""

import sys
import warnings

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as spla

import krylov
from bench.external import run_peer
from bench.harness import compare, relative_residual, table, timed_ours, timed_peer
from krylov.operators import gallery

RTOL = 1e-8
STEPS = 300  # for the rows that are timed per iteration
PETSC_NAMES = {"cg": "cg", "gmres": "gmres", "bicgstab": "bcgs", "qmr": "bicg"}


def measure(
    work: str,
    method: str,
    A: sp.csr_array,
    targets: tuple[float, float | None],
    steps: int | None = None,
) -> None:
    """Solve to `RTOL`, or take a fixed number of `steps` and report the time for each."""
    b = np.random.default_rng(0).standard_normal(A.shape[0])
    rtol, limit, per = (RTOL, 100_000, 1) if steps is None else (1e-30, steps, steps)
    ours = timed_ours(lambda: getattr(krylov, method)(A, b, rtol=rtol, maxiter=limit), 1.5)
    result = ours.value
    if steps is not None and result.iterations != steps:
        raise RuntimeError(f"{work}: stopped after {result.iterations} of {steps} steps")
    reached = f"residual {relative_residual(A, result.x, b):.1e}"
    options = {"restart": 30, "maxiter": limit // 30} if method == "gmres" else {"maxiter": limit}
    scipy = timed_peer(lambda: getattr(spla, method)(A, b, rtol=rtol, **options), 1.5)
    notes = f"{reached} against {relative_residual(A, scipy.value[0], b):.1e}"
    if scipy.value[1] != (0 if steps is None else options["maxiter"]):
        notes += ", SciPy stopped early"
    compare(work, ours.seconds / per, "SciPy", scipy.seconds / per, targets[0], notes)

    ksp = {"ksp_type": PETSC_NAMES[method], "pc_type": "none", "ksp_rtol": rtol}
    ksp |= {"ksp_max_it": limit, "ksp_divtol": 1e100}
    repeats = int(np.clip(1 / ours.seconds, 2, 200))
    if not (records := run_peer("petsc", A, [{"options": ksp, "repeats": repeats}], b=b)):
        compare(work, ours.seconds / per, "PETSc", None, targets[1])
        return
    petsc = records[0]
    name = f"PETSc{' BiCG (it has no QMR)' * (method == 'qmr')}, ranks: {petsc['ranks']}"
    notes = f"{reached} against {petsc['residual']:.1e}"
    notes += f"; {result.iterations} steps against {petsc['iterations']}"
    seconds = petsc["seconds"] / (1 if steps is None else petsc["iterations"])
    compare(work, ours.seconds / per, name, seconds, targets[1], notes)


def stencil() -> None:
    A = gallery.poisson((100, 100, 100), contrast=10)
    measure("CG, 3-D 7-point, varying coefficients, n = 10⁶", "cg", A, (2.5, 1.3))


def unstructured() -> None:
    A = gallery.unstructured_poisson(300_000)
    measure("CG, unstructured finite elements, n = 3·10⁵", "cg", A, (1.8, 1.0))


def small() -> None:
    measure("CG, 2-D, n = 1,024", "cg", gallery.poisson((32, 32)), (3, None))


def unsymmetric() -> None:
    A = gallery.convection_diffusion((500, 500), peclet=0.05)
    rows = ("GMRES(30)", "gmres", 2.5, 1.8), ("BiCGSTAB", "bicgstab", 2.5, 1.1)
    for label, method, *targets in (*rows, ("QMR", "qmr", 2, None)):
        work = f"{label} step, convection-diffusion, n = 250,000"
        measure(work, method, A, tuple(targets), STEPS)


if __name__ == "__main__":
    warnings.simplefilter("ignore", krylov.ConvergenceWarning)
    table("Core solvers")
    for part in (stencil, unstructured, small, unsymmetric):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
