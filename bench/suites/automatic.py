"""`solve` against our own best route, on the gallery and on real matrices."""

import sys
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

import krylov
from bench.harness import (
    duration,
    geometric_mean,
    matrix_files,
    relative_residual,
    row,
    table,
    timed_ours,
)
from bench.own_routes import RTOL, OwnRoutes, attainable, loads
from krylov.operators import gallery


def plain(build: Callable[..., Any], *grid: Any, **options: Any) -> Callable[[], tuple[Any, dict]]:
    return lambda: (build(*grid, **options), {})


def solid(*grid: int) -> tuple[Any, dict]:
    problem = gallery.elasticity(grid)
    return problem.A, {"near_null_space": problem.near_null_space}


PROBLEMS = {
    "Poisson 1-D": plain(gallery.poisson, 200_000),
    "Poisson 2-D": plain(gallery.poisson, (400, 400)),
    "Poisson 2-D, large": plain(gallery.poisson, (1000, 1000)),
    "Poisson 2-D, anisotropic": plain(gallery.poisson, (400, 400), anisotropy=(1, 1e-3)),
    "Poisson 2-D, Neumann": plain(gallery.poisson, (400, 400), boundary="neumann"),
    "Poisson 3-D": plain(gallery.poisson, (50, 50, 50)),
    "Poisson 3-D, contrast 10⁴": plain(gallery.poisson, (50, 50, 50), contrast=1e4),
    "Poisson 3-D, large": plain(gallery.poisson, (100, 100, 100), contrast=10),
    "unstructured mesh": plain(gallery.unstructured_poisson, 100_000),
    "convection 2-D": plain(gallery.convection_diffusion, (400, 400)),
    "convection 2-D, weak": plain(gallery.convection_diffusion, (400, 400), peclet=0.01),
    "convection 2-D, strong": plain(gallery.convection_diffusion, (400, 400), peclet=20),
    "convection 3-D": plain(gallery.convection_diffusion, (50, 50, 50)),
    "Helmholtz 2-D": plain(gallery.helmholtz, (320, 320)),
    "Helmholtz 2-D, damped": plain(gallery.helmholtz, (320, 320), damping=0.1),
    "Helmholtz 3-D": plain(gallery.helmholtz, (47, 47, 47)),
    "elasticity 2-D": lambda: solid(230, 230),
    "elasticity 3-D": lambda: solid(33, 33, 33),
    "Stokes 2-D": plain(lambda: gallery.saddle_point((185, 185)).A),
    "Stokes 3-D": plain(lambda: gallery.saddle_point((30, 30, 30)).A),
    "planar graph": plain(gallery.graph_laplacian, 100_000),
    "scale-free graph": plain(gallery.graph_laplacian, 100_000, kind="scale_free"),
}


def race(title: str, A: sp.csr_array, hints: dict, ratios: dict[str, list[float]]) -> None:
    routes, cells = OwnRoutes(A, hints), []
    for load, b in loads(A).items():
        if load == "smooth" and not abs(A @ np.ones(A.shape[0])).max() > 1e-12 * abs(A).max():
            b = np.linspace(-1, 1, A.shape[0])  # a constant would not be in the range
        timing = timed_ours(partial(krylov.solve, A, b, rtol=RTOL, **hints), 0.05 + A.nnz * 2e-7)
        result, goal = timing.value, attainable(A, timing.value.x, b)
        if relative_residual(A, result.x, b) > goal or goal > 1e-3:
            cells += [result.method, duration(timing.seconds), "singular or nearly so", ""]
            continue
        seconds, winner = routes.best(b, goal, timing.seconds)
        ratios.setdefault(load, []).append(ratio := max(1.0, timing.seconds / seconds))
        steps = ", ".join(f"{attempt.route} {attempt.iterations}" for attempt in result.attempts)
        cells += [
            steps,
            duration(timing.seconds),
            winner,
            f"{ratio:.2f}" + ", missed" * (ratio > 1.5),
        ]
    row(f"{title}, n = {A.shape[0]:,}", *cells)


def against_own_routes(title: str, problems: Iterable[tuple[str, tuple[Any, dict]]]) -> None:
    columns = "time", "own best", "time over it"
    table(title, "problem", "random load", *columns, "smooth load", *columns)
    ratios: dict[str, list[float]] = {}
    for name, (A, hints) in problems:
        race(name, sp.csr_array(A), hints, ratios)
    for load, found in ratios.items():
        within = f"{sum(ratio <= 1.5 for ratio in found)} of {len(found)} within 1.5"
        print(f"\n{load}: {within}, mean ratio {geometric_mean(found):.2f}, worst {max(found):.2f}")


def reach(matrices: dict[str, Any]) -> None:
    """b = A·(random x), on every square matrix."""
    table("Real matrices solved to 1e-8", "method", "solved", "failed")
    for method in ("auto", "iterative"):
        failed = []
        for name, A in matrices.items():
            b = loads(A)["random"]
            x = krylov.solve(A, b, method=method, rtol=RTOL).x
            failed += [name] * (relative_residual(A, x, b) > RTOL)
        solved = f"{len(matrices) - len(failed)} of {len(matrices)}"
        row(f'`"{method}"`', solved, ", ".join(failed))


def main(words: list[str]) -> None:
    """Run the problems whose titles have one of the `words`; "real" stands for the files."""
    for small in (gallery.poisson((150, 150)), gallery.convection_diffusion((150, 150))):
        OwnRoutes(small).best(np.ones(150**2), 0, 0.3)  # loads the kernels
    if titles := [title for title in PROBLEMS if any(word in title for word in words or [""])]:
        against_own_routes("The gallery", ((title, PROBLEMS[title]()) for title in titles))
    if matrix_files() and (not words or "real" in words):
        matrices = {path.name.split(".")[0]: krylov.read_matrix(path) for path in matrix_files()}
        square = {name: A for name, A in matrices.items() if A.shape[0] == A.shape[1]}
        against_own_routes("Real matrices", ((name, (A, {})) for name, A in square.items()))
        reach(square)


if __name__ == "__main__":
    warnings.simplefilter("ignore", krylov.ConvergenceWarning)
    warnings.simplefilter("ignore", krylov.AccuracyWarning)
    main(sys.argv[1:])
