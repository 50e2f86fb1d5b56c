"""CG with algebraic multigrid, set-up and solve to 1e-8, against PyAMG, GAMG and hypre.

Name the parts to run, or none for all: python -m bench.suites.multigrid cube scaling
"""

import argparse
import importlib.util
import tracemalloc
import warnings
from typing import Any

import numpy as np
import pyamg
import scipy.io

import krylov
from bench.applications import load
from bench.external import run_peer
from bench.harness import (
    CORES,
    compare,
    duration,
    matrix_files,
    relative_residual,
    row,
    table,
    timed,
    timed_ours,
)
from operators import gallery, is_hermitian
from precond import amg

RTOL = 1e-8

GAMG = {"pc_type": "gamg"}
HYPRE = {"pc_type": "hypre"}
# The settings that hypre's authors advise for large problems, in 3-D above all.
HMIS = HYPRE | {
    "pc_hypre_boomeramg_coarsen_type": "HMIS",
    "pc_hypre_boomeramg_interp_type": "ext+i",
    "pc_hypre_boomeramg_P_max": 4,
}
AGGRESSIVE = HMIS | {"pc_hypre_boomeramg_agg_nl": 1}


def right_side(A: Any) -> np.ndarray:
    """Random numbers with a mean, which excite rough and smooth modes alike."""
    return np.random.default_rng(0).random(A.shape[0])


def solve(A: Any, b: np.ndarray, **options: Any) -> Any:
    """Our set-up and solve."""
    return krylov.cg(A, b, M=amg(A, **options), rtol=RTOL, maxiter=500)


def solve_with_pyamg(build: Any, A: Any, b: np.ndarray, **options: Any) -> tuple[int, float]:
    """PyAMG's set-up and solve, which run on one thread."""
    history: list[float] = []
    x = build(A, **options).solve(b, tol=RTOL, accel="cg", maxiter=500, residuals=history)
    return len(history) - 1, relative_residual(A, x, b)


def race(
    name: str,
    A: Any,
    petsc: dict[str, dict],
    targets: tuple[float, float | None],
    modes: np.ndarray | None = None,
    block_size: int = 1,
) -> None:
    """Compare with the best of PyAMG's methods, and the best of the given PETSc options."""
    b = right_side(A)
    ours = timed_ours(lambda: solve(A, b, near_null_space=modes), 4.0)
    single = timed_ours(lambda: solve(A, b, near_null_space=modes, single_precision=True), 3.0)

    def report(peer: str, seconds: float, steps: int, residual: float, target: Any) -> None:
        notes = (
            f"{ours.value.iterations} and {steps} iterations, residuals "
            f"{relative_residual(A, ours.value.x, b):.0e} and {residual:.0e}"
        )
        compare(name, ours.seconds, peer, seconds, target, notes)

    builders = {"smoothed aggregation": (pyamg.smoothed_aggregation_solver, {"B": modes})}
    if modes is None:
        builders["classical"] = (pyamg.ruge_stuben_solver, {})
    theirs = A if block_size == 1 else A.tobsr((block_size, block_size))
    timings = {
        method: timed(lambda f=build, o=options: solve_with_pyamg(f, theirs, b, **o), 0)
        for method, (build, options) in builders.items()
    }
    best = min(timings, key=lambda method: timings[method].seconds)
    report(f"PyAMG, {best}", timings[best].seconds, *timings[best].value, targets[0])

    common = {"ksp_type": "cg", "ksp_rtol": RTOL}
    # A first run pays for fresh memory, as ours does; hypre is quick enough to be given a second.
    jobs = [
        {"options": common | options, "block_size": block_size, "repeats": 1 + (options != GAMG)}
        for options in petsc.values()
    ]
    arrays = {} if modes is None else {"near_null_space": np.linalg.qr(modes)[0]}
    if (records := run_peer("petsc", A, jobs, b=b, **arrays)) is None:
        compare(name, ours.seconds, "PETSc", None, targets[1])
    else:
        method, record = min(zip(petsc, records, strict=True), key=lambda pair: pair[1]["seconds"])
        peer = f"PETSc, {method}, {record['ranks']} rank(s)"
        report(peer, record["seconds"], record["iterations"], record["residual"], targets[1])
    notes = f"{single.value.iterations} iterations"
    compare(f"{name}, single precision", single.seconds, "our default", ours.seconds, None, notes)


def cube() -> None:
    """3-D Poisson."""
    peers = {"GAMG": GAMG, "hypre (HMIS, aggressive)": AGGRESSIVE}
    race("3-D Poisson, n = 10⁶", gallery.poisson((100, 100, 100)), peers, (3, 2))


def square() -> None:
    """2-D Poisson."""
    peers = {"GAMG": GAMG, "hypre": HYPRE, "hypre (HMIS)": HMIS}
    race("2-D Poisson, n = 10⁶", gallery.poisson((1000, 1000)), peers, (1.5, 1))


def elasticity() -> None:
    """A clamped cube, with its rigid-body modes."""
    A, modes, block_size = gallery.elasticity((40, 40, 40))
    race("3-D elasticity, n = 192,000", A, {"GAMG": GAMG}, (2, None), modes, block_size)


def mesh() -> None:
    """Linear elements on an unstructured mesh."""
    peers = {"GAMG": GAMG, "hypre (HMIS)": HMIS}
    race("unstructured mesh, n = 300,000", gallery.unstructured_poisson(300_000), peers, (2, None))


def loads(A: Any) -> dict[str, np.ndarray]:
    """The load of a random solution, and a smooth one that is in proportion to the stiffness."""
    return {"random": A @ right_side(A), "smooth": A.diagonal() / A.diagonal().max()}


def pardiso_seconds(A: Any, b: np.ndarray) -> float:
    """PARDISO's ordering, Cholesky factorization and solve."""
    from bench.peers.pardiso import Pardiso

    def work() -> None:
        solver = Pardiso(A, "cholesky")
        solver.analyze()
        solver.factor()
        solver.solve(b)
        solver.close()

    return timed(work, 0).seconds


def systems() -> None:
    """High order and elasticity from the matrix alone, against the best of PARDISO and PETSc."""
    hypre = {"hypre (HMIS)": HMIS, "hypre (HMIS, aggressive)": AGGRESSIVE}
    cases = {
        "heat_p2": (1, hypre),
        "solid_p2": (3, {"GAMG": GAMG}),
        "topology": (2, {"GAMG": GAMG}),
    }
    common = {"ksp_type": "cg", "ksp_rtol": RTOL, "ksp_max_it": 500}
    for name, (size, petsc) in cases.items():
        A, peers = load(name), {}
        if importlib.util.find_spec("pypardiso"):
            peers["PARDISO"] = pardiso_seconds(A, right_side(A))
        for kind, b in loads(A).items():
            ours, times = timed_ours(lambda A=A, b=b: solve(A, b), 1.5), dict(peers)
            jobs = [{"options": common | options, "block_size": size} for options in petsc.values()]
            records = run_peer("petsc", A, jobs, (CORES,), b=b) or []
            for method, record in zip(petsc, records, strict=False):
                if record["residual"] < 10 * RTOL:
                    times[f"PETSc, {method}"] = record["seconds"]
            best = min(times, key=times.__getitem__, default="PARDISO")
            notes = f"{ours.value.iterations} iterations"
            compare(f"{name}, {kind} load", ours.seconds, best, times.get(best), 2, notes)


def growth() -> None:
    """Iterations on those systems should grow by at most 30% over a factor of 8 in size."""
    table("Multigrid on growing systems", "system", "n", "random", "smooth", "bytes/entry held")
    for name in ("heat_p2", "solid_p2", "topology"):
        for scale in (0.25, 2):
            M = amg(A := load(name, scale))
            steps = [krylov.cg(A, b, M=M, rtol=RTOL).iterations for b in loads(A).values()]
            row(name, f"{A.shape[0]:,}", *steps, sum(level.nbytes for level in M.levels) // A.nnz)


def scaling() -> None:
    """Iterations should grow by at most half from 10⁵ to 10⁷ unknowns, and memory not at all."""
    columns = ("grid", "n", "levels", "iterations", "set-up", "solve")
    table("Multigrid on growing Poisson problems", *columns, "bytes/n held", "bytes/n at peak")
    solve(small := gallery.poisson((300, 300)), right_side(small))
    for dimension in (2, 3):
        for n in (10**5, 10**6, 10**7):
            grid = (round(n ** (1 / dimension)),) * dimension
            measure_growth(" x ".join(map(str, grid)), gallery.poisson(grid))


def measure_growth(name: str, A: Any) -> None:
    """One row of the scaling table."""
    b, n = right_side(A), A.shape[0]
    tracemalloc.start()
    M = amg(A)
    held, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    run = timed(lambda: krylov.cg(A, b, M=M, rtol=RTOL), 0)
    times = duration(timed(lambda: amg(A), 0).seconds), duration(run.seconds)
    row(name, f"{n:,}", len(M.levels), run.value.iterations, *times, held // n, peak // n)


def matrices() -> None:
    """The symmetric matrices with a positive diagonal in KRYLOV_MATRICES."""
    table("Multigrid on real matrices (500 iterations at most)", "matrix", "n", "Krylov", "PyAMG")
    for path in matrix_files():
        A = scipy.io.mmread(path, spmatrix=False).tocsr()
        if A.dtype == float and is_hermitian(A) and A.diagonal().min() > 0 and A.data.min() < 0:
            measure_matrix(path.name.split(".")[0], A)


def measure_matrix(name: str, A: Any) -> None:
    """One row of the table of real matrices."""
    b = A @ np.random.default_rng(0).standard_normal(A.shape[0])
    with warnings.catch_warnings(record=True):  # the residuals tell of any failure
        ours = timed_ours(lambda: solve(A, b), 0.05)
        theirs = timed(lambda: solve_with_pyamg(pyamg.smoothed_aggregation_solver, A, b), 0.05)
    ours.value = ours.value.iterations, relative_residual(A, ours.value.x, b)
    cells = [
        "{}, {} iterations, residual {:.0e}".format(duration(run.seconds), *run.value)
        for run in (ours, theirs)
    ]
    row(name, f"{A.shape[0]:,}", *cells)


RACES = {part.__name__: part for part in (cube, square, elasticity, mesh, systems)}
PARTS = RACES | {part.__name__: part for part in (growth, scaling, matrices)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    chosen = parser.parse_args().parts or list(PARTS)
    if unknown := sorted(set(chosen) - set(PARTS)):
        parser.error(f"no part {', '.join(unknown)}; choose from {', '.join(PARTS)}")
    if RACES.keys() & chosen:
        table("CG with multigrid, set-up and solve to 1e-8")
    for name, part in PARTS.items():
        if name in chosen:
            part()
