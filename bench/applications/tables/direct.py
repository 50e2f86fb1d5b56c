"""Direct solves against PARDISO, MUMPS and KLU, each problem and solver in a fresh process.

``KRYLOV_PEERS=pardiso,klu`` limits the peers. Memory is measured on Linux only.
"""

import math
import multiprocessing
import os
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from bench.applications import LINEAR, load
from bench.external import run_peer
from bench.harness import compare, duration, geometric_mean, row, table, timed

KINDS = dict.fromkeys(LINEAR, "cholesky")
KINDS |= dict.fromkeys(("stokes", "darcy", "acoustics", "interior_point"), "ldl")
KINDS |= dict.fromkeys(("oseen", "power_flow", "queues"), "lu")


class Figures(NamedTuple):
    """Seconds, but for the last two."""

    whole: float
    factor: float
    """With the analysis, in double precision."""
    refactor: float
    one: float
    sixteen: float
    megabytes: float
    error: float


def _megabytes(field: str) -> float:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) * 1024 / 1e6


def _watch_memory() -> Callable[[], float]:
    """A function that gives the growth of the peak since now."""
    try:
        Path("/proc/self/clear_refs").write_text("5")
    except OSError:
        return lambda: math.nan
    before = _megabytes("VmRSS")
    return lambda: _megabytes("VmHWM") - before


def _system(name: str, scale: float) -> tuple[sp.csr_array, np.ndarray]:
    A = load(name, scale)
    return A, A @ np.random.default_rng(0).standard_normal(A.shape[0])


def _backward_error(A: sp.csr_array, x: np.ndarray, b: np.ndarray) -> float:
    return float(abs(b - A @ x).max() / (abs(A).sum(axis=1).max() * abs(x).max() + abs(b).max()))


def _again(refactor: Callable[[], object], first: float) -> float:
    """The time to refactor. For a long numerical phase, the first stands for it."""
    return first if first > 1.5 else timed(refactor, 0.5).seconds


def _load_kernels(name: str, scale: float) -> None:
    """Take a small problem of the same kind along the paths of a large one."""
    from unittest.mock import patch

    import krylov
    from decomp.sparse import mixed

    A, b = _system(name, min(scale, 0.05))
    krylov.solve(A, b, method="direct")
    always = dict.fromkeys(("_LEAST_ENTRIES", "_LEAST_FLOPS", "_LEAST_FLOPS_PER_ENTRY"), 0)
    with patch.multiple(mixed, _FLOPS_PER_VISIT=1e-3, **always):
        krylov.solve(A, b, method="direct")
    factor = getattr(krylov.decomp, KINDS[name])(A, ordering="nested_dissection")
    factor.solve(np.tile(b[:, None], 16), refine=False)


def _ours(name: str, scale: float) -> Figures:
    import krylov

    _load_kernels(name, scale)
    A, b = _system(name, scale)
    peak = _watch_memory()
    whole = timed(lambda: krylov.solve(A, b, method="direct").x, 0)
    megabytes = peak()
    analysis = timed(lambda: krylov.decomp.analyze(A, KINDS[name]), 0)
    first = timed(lambda: getattr(krylov.decomp, KINDS[name])(A, ordering=analysis.value), 0)
    factor, B = first.value, np.tile(b[:, None], 16)
    return Figures(
        whole.seconds,
        analysis.seconds + first.seconds,
        _again(lambda: factor.refactor(A), first.seconds),
        timed(lambda: factor.solve(b, refine=False), 0.3).seconds,
        timed(lambda: factor.solve(B, refine=False), 0.5).seconds,
        megabytes,
        _backward_error(A, whole.value, b),
    )


def _peer(peer: str, name: str, scale: float) -> Figures | None:
    try:
        if peer == "klu":
            from bench.peers.klu import KLU as Solver
        else:
            from bench.peers.pardiso import Pardiso as Solver
    except ImportError:
        return None
    for size in (min(scale, 0.05), scale):  # the first loads the library and starts its threads
        A, b = _system(name, size)
        peak = _watch_memory()
        solver = Solver(A) if peer == "klu" else Solver(A, KINDS[name])
        analysis, first = timed(solver.analyze, 0).seconds, timed(solver.factor, 0).seconds
        solve = timed(lambda solver=solver, b=b: solver.solve(b), 0)
    megabytes = peak()
    return Figures(
        analysis + first + solve.seconds,
        analysis + first,
        _again(solver.factor, first),
        timed(lambda: solver.substitute(b), 0.3).seconds,
        math.nan,
        megabytes,
        _backward_error(A, solve.value, b),
    )


def _mumps(name: str, scale: float) -> float | None:
    """Through PETSc, which is built for real numbers, on one rank and on all."""
    A, b = _system(name, scale)
    options = {"ksp_type": "preonly", "pc_factor_mat_solver_type": "mumps"}
    options |= {"pc_type": "lu" if KINDS[name] == "lu" else "cholesky", "mat_mumps_icntl_14": 100}
    jobs = [{"options": options}]
    records = None if A.dtype.kind == "c" else run_peer("petsc", A, jobs, b=b)
    return records[0]["seconds"] if records and records[0]["residual"] < 1e-6 else None


def main(names: list[str], scale: float) -> None:
    peers = os.environ.get("KRYLOV_PEERS", "pardiso,mumps,klu").split(",")
    names = [name for name in LINEAR if name in names or not names]
    if not names:
        return
    table(
        "Direct solves: our figure, and in brackets PARDISO's over ours",
        *("system", '`solve(method="direct")`', "peak memory", "backward error", "`refactor`"),
        *("substitution", "16 over 1", "MUMPS's time over ours"),
    )
    ratios, rivals = [], []
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for name in names:
            load(name, scale)
            ours = pool.apply(_ours, (name, scale))
            theirs = pool.apply(_peer, ("pardiso", name, scale)) if "pardiso" in peers else None
            ratio = Figures(*np.divide(theirs or math.nan, np.maximum(ours, 1e-300)))
            mumps = _mumps(name, scale) if "mumps" in peers else None
            row(
                name,
                f"{duration(ours.whole)} ({ratio.whole:.2f}x)",
                f"{ours.megabytes:.0f} MB ({ratio.megabytes:.2f}x)",
                f"{ours.error:.0e}",
                f"{duration(ours.refactor)} ({ratio.refactor:.2f}x)",
                f"{duration(ours.one)} ({ratio.one:.2f}x)",
                f"{ours.sixteen / ours.one:.1f}",
                f"{mumps / ours.whole:.2f}x" if mumps else "",
            )
            ratios.append(ratio._replace(sixteen=ours.sixteen / ours.one, error=1))
            if name == "power_flow" and "klu" in peers:
                rivals.append((ours, pool.apply(_peer, ("klu", name, scale))))
    mean = Figures(*map(geometric_mean, zip(*ratios, strict=True)))
    speeds = (f"{figure:.2f}x" for figure in (mean.whole, mean.megabytes, mean.refactor, mean.one))
    row("geometric mean", next(speeds), next(speeds), "", *speeds, f"{mean.sixteen:.1f}", "")
    row("target", "2x, none below 1x", "1x", "", "1.5x", "1.2x", "at most 4", "")
    for ours, klu in rivals:
        table("power_flow")
        compare("analysis and `lu`", ours.factor, "KLU", klu and klu.factor, 1)
        compare("`refactor`", ours.refactor, "KLU", klu and klu.refactor, 1)
