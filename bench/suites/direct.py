"""Sparse direct solves, ordering and one solve included, against SuperLU and CHOLMOD."""

import multiprocessing
import resource
import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.io
import scipy.sparse as sp
import scipy.sparse.linalg

from bench.harness import (
    compare,
    duration,
    geometric_mean,
    matrix_files,
    row,
    table,
    timed,
    timed_ours,
    timed_peer,
)
from krylov import compat, decomp
from operators import gallery

PROBLEMS: dict[str, tuple[Callable[..., Any], tuple[int, ...]]] = {
    "Poisson 500²": (gallery.poisson, (500, 500)),
    "Poisson 40³": (gallery.poisson, (40, 40, 40)),
    "convection-diffusion 40³": (gallery.convection_diffusion, (40, 40, 40)),
}


class Result(NamedTuple):
    seconds: float
    megabytes: float
    fill: int | None
    error: float


def backward_error(A: Any, x: np.ndarray, b: np.ndarray) -> float:
    return float(abs(b - A @ x).max() / (abs(A).sum(axis=1).max() * abs(x).max() + abs(b).max()))


# Each solver prepares its input, and returns the work. That returns x, and how to find the fill.


def factoring(factorize: Callable[[Any], Any], A: Any, b: np.ndarray) -> Callable[[], Any]:
    def work() -> Any:
        factor = factorize(A)
        return factor.solve(b), lambda: factor.nnz

    return work


def solving(spsolve: Callable[..., Any], A: Any, b: np.ndarray) -> Callable[[], Any]:
    return lambda: (spsolve(A, b), lambda: None)


def cholmod(A: Any, b: np.ndarray) -> Callable[[], Any]:
    import cvxopt.cholmod

    lower = sp.tril(A, format="coo")
    matrix = cvxopt.spmatrix(lower.data, lower.row.astype(int), lower.col.astype(int))

    def work() -> Any:
        factor, x = cvxopt.cholmod.symbolic(matrix), cvxopt.matrix(b)
        cvxopt.cholmod.numeric(matrix, factor)
        cvxopt.cholmod.solve(factor, x)
        return np.ravel(x), lambda: np.count_nonzero(cvxopt.cholmod.getfactor(factor).V)

    return work


SOLVERS = {
    "cholesky": partial(factoring, decomp.cholesky),
    "lu": partial(factoring, decomp.lu),
    "compat.spsolve": partial(solving, compat.spsolve),
    "splu": partial(factoring, scipy.sparse.linalg.splu),
    "CHOLMOD": cholmod,
}


def peak_megabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def measure(solver: str, problem: str) -> Result | None:
    build, grid = PROBLEMS[problem]
    small, A = sp.csc_array(build((16, 16, 16))), sp.csc_array(build(grid))
    b = np.random.default_rng(0).standard_normal(A.shape[0])
    try:
        SOLVERS[solver](small, b[: small.shape[0]])()
    except ImportError:
        return None
    work, before = SOLVERS[solver](A, b), peak_megabytes()
    first = timed(work, 0)
    megabytes = peak_megabytes() - before
    x, fill = first.value
    result = Result(first.seconds, megabytes, fill(), backward_error(A, x, b))
    del first, fill
    if result.seconds > 5:
        return result
    again = (timed_peer if solver in ("splu", "CHOLMOD") else timed)(lambda: work()[0], 2.5)
    return result._replace(seconds=min(result.seconds, again.seconds))


def model_problems() -> None:
    results: dict[tuple[str, str], Any] = {}
    table("Fill and memory", "problem", "solver", "time", "fill", "peak memory", "backward error")
    # A process for each, since the peak memory of a process never falls.
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for problem in PROBLEMS:
            ours = ["cholesky", "CHOLMOD"] if "Poisson" in problem else ["lu"]
            for solver in (*ours, "compat.spsolve", "splu"):
                if result := pool.apply(measure, (solver, problem)):
                    results[problem, solver] = result.seconds
                    fill = f"{result.fill / 1e6:.1f} million" if result.fill else ""
                    figures = f"{result.megabytes:.0f} MB", f"{result.error:.0e}"
                    row(problem, solver, duration(result.seconds), fill, *figures)
    table("Ordering, factorization and one solve")
    plane, cube, flow = PROBLEMS
    for solver, problem, peer, target in (
        ("cholesky", plane, "splu", 3),
        ("cholesky", cube, "splu", 10),
        ("cholesky", plane, "CHOLMOD", None),
        ("cholesky", cube, "CHOLMOD", None),
        ("compat.spsolve", plane, "splu", 2),  # SciPy's spsolve is splu and one solve
        ("compat.spsolve", cube, "splu", 8),
        ("compat.spsolve", flow, "splu", 3),
    ):
        theirs = results.get((problem, peer))
        compare(f"{solver}, {problem}", results[problem, solver], peer, theirs, target)
    if (plane, "CHOLMOD") in results:
        mine, theirs = (
            geometric_mean(results[problem, solver] for problem in (plane, cube))
            for solver in ("cholesky", "CHOLMOD")
        )
        compare("cholesky, geometric mean", mine, "CHOLMOD", theirs, 1)


def real_matrices() -> None:
    table("`compat.spsolve` on real matrices; the notes give its backward error, then SciPy's")
    times = []
    for path in matrix_files():
        A = sp.csc_array(scipy.io.mmread(path))
        if A.shape[0] != A.shape[1]:
            continue
        A = A.astype(np.promote_types(A.dtype, float))
        b = np.random.default_rng(0).standard_normal(A.shape[0])
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            ours = timed_ours(partial(compat.spsolve, A, b), 0.1)
            singular = bool(caught)
            theirs = timed(partial(scipy.sparse.linalg.spsolve, A, b), 0.1)
        times.append((ours.seconds, theirs.seconds))
        errors = ", ".join(f"{backward_error(A, t.value, b):.0e}" for t in (ours, theirs))
        notes = errors + ("; warns that it is singular or nearly so" if singular else "")
        compare(path.name.split(".")[0], ours.seconds, "spsolve", theirs.seconds, None, notes)
    ours_mean, theirs_mean = map(geometric_mean, zip(*times, strict=True))
    compare("geometric mean", ours_mean, "spsolve", theirs_mean, 1)


if __name__ == "__main__":
    model_problems()
    if matrix_files():
        real_matrices()
