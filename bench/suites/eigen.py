"""Ten eigenpairs or singular triplets to 1e-8, beside SciPy and SLEPc.

``python -m bench.suites.eigen [PART ...]`` runs the named parts, on the named sizes; for
example ``smallest svds small``. Each peer runs with its default basis. A peer that reaches its
time cap gives a lower bound on the speed-up.
"""

import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse.linalg as spla

import krylov
from bench.external import run_peer
from bench.harness import CORES, compare, duration, row, table, timed, timed_ours, timed_peer
from operators import gallery

K, RTOL = 10, 1e-8
GRIDS = {"small": (200, 190), "large": (632, 600)}


def laplacian(grid: tuple[int, int]) -> Any:
    return gallery.poisson(grid, contrast=2)


def convection(grid: tuple[int, int]) -> Any:
    """The flow is the same on both grids, so the eigenvalues are equally well conditioned."""
    return gallery.convection_diffusion(grid, peclet=5 / grid[0], scheme="central")


class Work(NamedTuple):
    matrix: Callable[[tuple[int, int]], Any]
    kind: str
    options: dict[str, Any]
    slepc: dict[str, Any]
    targets: tuple[float, float | None]  # against SciPy and SLEPc


_INVERT = {"st_type": "sinvert", "eps_target": 0, "st_pc_type": "cholesky"}
_MUMPS = {"st_ksp_type": "preonly", "st_pc_factor_mat_solver_type": "mumps"}
WORK = {
    "smallest": Work(laplacian, "eigsh", {"which": "SA"}, {"eps_smallest_real": ""}, (5, 1.2)),
    "largest": Work(laplacian, "eigsh", {"which": "LA"}, {"eps_largest_real": ""}, (1.5, None)),
    "shift-invert": Work(laplacian, "eigsh", {"sigma": 0.0}, _INVERT | _MUMPS, (1.5, None)),
    "eigs": Work(convection, "eigs", {}, {}, (1.5, None)),
    "svds": Work(laplacian, "svds", {}, {"svd_type": "cross"}, (1.5, None)),
}


def scipy_sizes(work: Work, A: Any, cap: float) -> np.ndarray:
    """The magnitudes of SciPy's values; none if `cap` seconds pass first."""
    deadline = time.perf_counter() + cap

    def checked(B: Any) -> Callable[[np.ndarray], np.ndarray]:
        def multiply(x: np.ndarray) -> np.ndarray:
            if time.perf_counter() > deadline:
                raise TimeoutError
            return B @ x

        return multiply

    if "sigma" not in work.options:
        A = spla.LinearOperator(A.shape, checked(A), checked(A.T), dtype=A.dtype)
    tol = RTOL**0.5 if work.kind == "svds" else RTOL  # svds squares it
    try:
        answer = getattr(spla, work.kind)(A, K, tol=tol, rng=0, **work.options)
    except TimeoutError:
        return np.empty(0)
    return abs(answer[work.kind == "svds"])


def report(
    name: str, ours: Any, peer: str, seconds: float, sizes: Any, target: float | None
) -> None:
    """One row, which also says how well the two answers agree."""
    if len(sizes) < K:
        bound, goal = seconds / ours.seconds, "" if target is None else f"{target:g}x"
        if target is not None and bound < target:
            goal += ", not shown"
        cells = (f"over {duration(seconds)}", f"over {bound:.1f}x", goal, "stopped at its cap")
        row(name, duration(ours.seconds), peer, *cells)
        return
    gap = abs(np.sort(sizes) / np.sort(abs(ours.value.values)) - 1).max()
    compare(name, ours.seconds, peer, seconds, target, f"values agree to {gap:.0e}")


def race(name: str, size: str) -> None:
    work, small = WORK[name], size == "small"
    A, solver = work.matrix(GRIDS[size]), getattr(krylov, work.kind)
    solver(work.matrix(GRIDS["small"]), K, rtol=1e-2, **work.options)  # compiles
    ours = timed(lambda: solver(A, K, rtol=RTOL, **work.options))
    assert ours.value.reason == "converged"
    cap = 20.0 if small else float(np.clip(1.6 * work.targets[0] * ours.seconds, 10, 40))
    theirs = (timed_peer if small else timed)(lambda: scipy_sizes(work, A, cap))
    report(name, ours, "SciPy", theirs.seconds, theirs.value, work.targets[0])
    job = {"kind": work.kind, "options": work.slepc, "k": K, "rtol": RTOL, "cap": min(cap, 12.0)}
    job["repeats"] = 2 if theirs.seconds < 1 else 1
    records = run_peer("slepc", A, [job], ranks=(1, CORES) if small else (CORES,))
    if records is None:
        compare(name, ours.seconds, "SLEPc", None, None)
        return
    seconds, sizes, ranks = (records[0][key] for key in ("seconds", "sizes", "ranks"))
    report(name, ours, f"SLEPc, {ranks} rank{'s' * (ranks > 1)}", seconds, sizes, work.targets[1])


def restarts() -> None:
    table("The two restarts, unfiltered", "work", "Krylov-Schur", "steps", "implicit", "steps")
    cases = {
        "eigsh, largest": (krylov.eigsh, laplacian((200, 190)), {"method": "lanczos"}),
        "eigs": (krylov.eigs, convection((100, 95)), {"method": "arnoldi"}),
    }
    for name, (solver, A, options) in cases.items():
        cells = []
        for restart in ("krylov-schur", "implicit"):
            timing = timed_ours(lambda: solver(A, K, restart=restart, **options), 0.8)  # noqa: B023
            cells += [duration(timing.seconds), timing.value.iterations]
        row(name, *cells)


def main(names: list[str]) -> None:
    parts = [*WORK, "restarts"]
    if unknown := set(names) - {*parts, *GRIDS}:
        sys.exit(f"no part {min(unknown)}; choose from {', '.join([*parts, *GRIDS])}")
    chosen = [part for part in parts if part in names] or parts
    races = [part for part in chosen if part in WORK]
    for size in [size for size in GRIDS if size in names] or GRIDS:
        if races:
            table("{} pairs to {:g} on a {} x {} grid".format(K, RTOL, *GRIDS[size]))
        for name in races:
            race(name, size)
    if "restarts" in chosen:
        restarts()


if __name__ == "__main__":
    main(sys.argv[1:])
