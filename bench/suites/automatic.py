"""`solve` against our best hand-picked route on the gallery, and its reach on real matrices."""

import math
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import krylov
from bench.harness import duration, matrix_files, relative_residual, row, table, timed, timed_ours
from krylov import decomp, operators, precond
from krylov.operators import gallery

RTOL = 1e-8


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


def iterate(method: str, A: Any, b: Any, name: str | None, hints: dict, limit: float) -> Any:
    deadline = time.perf_counter() + limit
    M = precond.amg(A, **hints) if name == "amg" else name
    stop = lambda step: time.perf_counter() > deadline  # noqa: E731
    return getattr(krylov, method)(A, b, M=M, rtol=RTOL, maxiter=10**6, callback=stop).x


def factor(kind: str, A: Any, b: Any, limit: float) -> Any:
    if krylov.reorder.bandwidth(A) < 10:
        return getattr(decomp, kind)(operators.Band(A)).solve(b)
    if A.nnz > 2e7 * limit:  # the ordering alone would take longer
        return 0 * b
    analysis = decomp.analyze(A, kind)
    if analysis.flops > 2e11 * limit:
        return 0 * b
    return getattr(decomp, kind)(A, ordering=analysis).solve(b)


def hand_picked(A: Any, b: Any, hints: dict) -> Iterator[tuple[str, Callable[[float], Any]]]:
    """Each route that suits the symmetry of `A`, as a function of a time limit."""
    if operators.is_hermitian(A):
        kinds = ["cholesky", "ldl"]
        pairs = [("cg", M) for M in ("amg", None, "jacobi", "ic")]
        pairs += [("minres", M) for M in (None, "jacobi")]
    else:
        kinds = ["lu"]
        pairs = [(m, M) for M in ("amg", "ilu", None, "ilut") for m in ("bicgstab", "gmres")]
    for kind in kinds:
        yield kind, lambda limit, kind=kind: factor(kind, A, b, limit)
    for method, M in pairs:
        name = f"{method} + {M}" if M else method
        yield name, lambda limit, m=method, M=M: iterate(m, A, b, M, hints, limit)


def race(title: str) -> None:
    A, hints = PROBLEMS[title]()
    b = A @ np.random.default_rng(0).standard_normal(A.shape[0])
    automatic = timed_ours(lambda: krylov.solve(A, b, rtol=RTOL, **hints), 0.3)
    best, winner = math.inf, "none within twice the time"
    for name, route in hand_picked(A, b, hints):
        limit = min(best, 2 * automatic.seconds)
        try:
            timing = timed(lambda: route(limit), 0)  # noqa: B023
        except (np.linalg.LinAlgError, operators.TooLargeError):
            continue
        if relative_residual(A, timing.value, b) <= RTOL:
            seconds = min(timing.seconds, timed(lambda: route(limit), 0).seconds)  # noqa: B023
            best, winner = min((best, winner), (seconds, name))
    result, ratio = automatic.value, automatic.seconds / best
    path = " → ".join(attempt.route for attempt in result.attempts)
    verdict = f"{ratio:.2f}x" + ", missed" * (ratio > 2 or not result.converged)
    times = (
        duration(automatic.seconds),
        winner,
        *([duration(best), verdict] if ratio else ["", ""]),
    )
    row(f"{title}, n = {A.shape[0]:,}", path, *times)


def against_hand_picked(*words: str) -> None:
    columns = (
        "route of `solve`",
        "time",
        "best hand-picked",
        "its time",
        "ratio (target: 2x or less)",
    )
    table("Automatic choice", "problem", *columns)
    for small in (gallery.poisson((150, 150)), gallery.convection_diffusion((150, 150))):
        for _, route in hand_picked(small, np.ones(150**2), {}):
            route(math.inf)  # loads the kernels
    for title in PROBLEMS:
        if any(word in title for word in words or [""]):
            race(title)


def on_real_matrices() -> None:
    """b = A·(random x), on every square matrix."""
    matrices = {path.name.split(".")[0]: krylov.read_matrix(path) for path in matrix_files()}
    square = {name: A for name, A in matrices.items() if A.shape[0] == A.shape[1]}
    table("Real matrices solved to 1e-8", "method", "solved", "failed")
    for method in ("auto", "iterative"):
        failed = []
        for name, A in square.items():
            b = A @ np.random.default_rng(0).standard_normal(A.shape[0])
            x = krylov.solve(A, b, method=method, rtol=RTOL).x
            failed += [name] * (relative_residual(A, x, b) > RTOL)
        row(f'`"{method}"`', f"{len(square) - len(failed)} of {len(square)}", ", ".join(failed))


if __name__ == "__main__":
    warnings.simplefilter("ignore", krylov.ConvergenceWarning)
    warnings.simplefilter("ignore", krylov.AccuracyWarning)
    against_hand_picked(*sys.argv[1:])
    if matrix_files() and not sys.argv[1:]:
        on_real_matrices()
