"""CG with incomplete Cholesky and GMRES with incomplete LU, at zero fill, against PETSc's.

Times cover set-up and solve. On several ranks PETSc factors each rank's own block.
"""

import sys

import numpy as np
import scipy.sparse as sp

import krylov
from bench.external import run_peer
from bench.harness import compare, relative_residual, table, timed_ours
from krylov import precond
from krylov.operators import gallery

RTOL = 1e-8


def measure(problem: str, method: str, A: sp.csr_array) -> None:
    make, factor = (precond.ic, "icc") if method == "cg" else (precond.ilu, "ilu")
    work = f"{method} + {make.__name__}, {problem}, n = {A.shape[0]:,}"
    b = np.random.default_rng(0).standard_normal(A.shape[0])
    ours = timed_ours(lambda: getattr(krylov, method)(A, b, M=make(A), rtol=RTOL), 1.0)
    options = {"ksp_type": method, "ksp_rtol": RTOL, "pc_type": "bjacobi", "sub_pc_type": factor}
    job = {"options": options, "repeats": int(np.clip(1 / ours.seconds, 1, 20))}
    if not (records := run_peer("petsc", A, [job], b=b)):
        compare(work, ours.seconds, "PETSc", None, 1)
        return
    petsc = records[0]
    notes = (
        f"residual {relative_residual(A, ours.value.x, b):.1e} against {petsc['residual']:.1e}; "
        f"{ours.value.iterations} steps against {petsc['iterations']}"
    )
    compare(work, ours.seconds, f"PETSc, ranks: {petsc['ranks']}", petsc["seconds"], 1, notes)


def symmetric() -> None:
    measure("3-D Poisson, varying coefficients", "cg", gallery.poisson((100,) * 3, contrast=10))
    measure("2-D Poisson", "cg", gallery.poisson((500, 500)))
    measure("2-D Poisson", "cg", gallery.poisson((100, 100)))


def elements() -> None:
    measure("unstructured mesh", "cg", gallery.unstructured_poisson(300_000))
    measure("3-D elasticity", "cg", gallery.elasticity((28, 28, 28)).A)


def unsymmetric() -> None:
    for grid in ((100, 100, 100), (500, 500)):
        A = gallery.convection_diffusion(grid)
        measure(f"{len(grid)}-D convection-diffusion", "gmres", A)


if __name__ == "__main__":
    table("Incomplete factorizations at zero fill")
    for part in (symmetric, elements, unsymmetric):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
