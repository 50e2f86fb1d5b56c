"""`solve` from the matrix alone, beside the best peer and the best of our own routes.

Only the peers that can win a system are run on it, unless ``KRYLOV_ALL_PEERS`` is set.
"""

import math
import os
import time
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
import scipy.sparse as sp

import krylov
from bench import applications
from bench.external import run_peer
from bench.harness import (
    CORES,
    duration,
    geometric_mean,
    relative_residual,
    row,
    table,
    timed,
    timed_ours,
)
from bench.own_routes import RTOL, OwnRoutes, attainable, loads
from operators.types import Array

_HYPRE = {
    "pc_type": "hypre",
    "pc_hypre_boomeramg_coarsen_type": "HMIS",
    "pc_hypre_boomeramg_interp_type": "ext+i",
    "pc_hypre_boomeramg_P_max": 4,
    "pc_hypre_boomeramg_strong_threshold": 0.5,
}
_SCHUR = {
    "ksp_gmres_restart": 100,
    "pc_type": "fieldsplit",
    "pc_fieldsplit_detect_saddle_point": "true",
    "pc_fieldsplit_type": "schur",
    "pc_fieldsplit_schur_fact_type": "upper",
    "pc_fieldsplit_schur_precondition": "selfp",
    "fieldsplit_0_ksp_type": "preonly",
    "fieldsplit_1_ksp_type": "preonly",
}
_PETSC: dict[str, dict] = {
    "hypre": _HYPRE,
    "GAMG": {"pc_type": "gamg"},
    "ILU": {"pc_type": "bjacobi"},
    "ILU, BiCGSTAB": {"pc_type": "bjacobi", "ksp_type": "bcgs"},
    "fieldsplit, GAMG": _SCHUR | {"fieldsplit_0_pc_type": "gamg", "fieldsplit_1_pc_type": "jacobi"},
    "fieldsplit, hypre": _SCHUR
    | {"fieldsplit_0_pc_type": "bjacobi", "fieldsplit_1_pc_type": "hypre"},
    "MUMPS": {"pc_type": "lu", "pc_factor_mat_solver_type": "mumps"},
}
_CONTENDERS = {
    "heat_p2": ("hypre", "GAMG", "ILU"),
    "solid_p2": ("PARDISO", "GAMG"),
    "stokes": ("PARDISO", "fieldsplit, GAMG"),
    "darcy": ("PARDISO", "fieldsplit, hypre"),
    "acoustics": ("PARDISO", "ILU, BiCGSTAB"),
    "power_flow": ("PARDISO", "KLU"),
    "queues": ("ILU", "ILU, BiCGSTAB"),
    "bracket_q1": ("PARDISO", "ILU", "hypre"),
    "disc_p3": ("PARDISO", "hypre"),
    "time_step_q1": ("ILU",),
    "channel_mini": ("PARDISO",),
    "plume_p1": ("ILU", "ILU, BiCGSTAB"),
    "sieve_p2": ("PARDISO", "hypre", "GAMG"),
    "strata_s2": ("PARDISO", "hypre", "GAMG", "ILU"),
    "shaft_q1": ("PARDISO", "hypre", "GAMG", "ILU"),
    "filter_cr": ("PARDISO", "fieldsplit, GAMG"),
    "river_q2": ("PARDISO", "hypre", "ILU, BiCGSTAB"),
}
_PATIENCE = 6  # times our own time, after which an iterative peer is stopped

Times = Iterator[tuple[str, float, str]]
"""The load, the seconds and the name of each peer that solved it."""


def _kind(A: sp.csr_array) -> str:
    if not krylov.operators.is_symmetric(A):
        return "lu"
    return "cholesky" if A.dtype.kind == "f" and (A.diagonal() > 0).all() else "ldl"


def _factored(peer: str, A: sp.csr_array, B: dict[str, Array], goals: dict[str, float]) -> Times:
    """One factorization serves the loads, and is charged to each. Its time counts even if its
    answer misses the goal, since refining that would take little more."""
    try:
        from bench.peers.klu import KLU
        from bench.peers.pardiso import Pardiso
    except ImportError:
        return
    if peer == "KLU" and A.dtype.kind == "c":
        return
    kind = _kind(A)
    for attempt in (kind, "ldl") if kind == "cholesky" else (kind,):
        solver = KLU(A) if peer == "KLU" else Pardiso(A, attempt)
        start = time.perf_counter()
        try:
            solver.analyze()
            solver.factor()
        except RuntimeError:  # not definite after all
            solver.close()
            continue
        setup = time.perf_counter() - start
        for load, b in B.items():
            timing = timed(lambda: solver.solve(b), 0)  # noqa: B023
            met = relative_residual(A, timing.value, b) <= 10 * goals[load]
            yield load, setup + timing.seconds, peer if met else f"{peer} (inexact)"
        solver.close()
        return


def _petsc(peers: list[str], A: sp.csr_array, b: Array, goal: float, cap: float) -> Times:
    method = {"ksp_type": "cg"} if _kind(A) == "cholesky" else {"ksp_pc_side": "right"}
    jobs = [{"options": method | _PETSC[peer] | {"ksp_rtol": goal}, "cap": cap} for peer in peers]
    ranks = (1, CORES) if A.nnz < 1e6 else (CORES,)
    for peer, record in zip(peers, run_peer("petsc", A, jobs, ranks, b=b) or [], strict=False):
        if record["residual"] <= 10 * goal:
            yield "", record["seconds"], f"PETSc {peer}"


def _report(name: str, scale: float, ratios: dict[str, list[tuple[float, float]]]) -> None:
    A = applications.load(name, scale)
    B, peers = loads(A), _CONTENDERS.get(name, ("PARDISO",))
    if os.environ.get("KRYLOV_ALL_PEERS"):
        peers = ("PARDISO", *["KLU"] * (A.nnz < 1e6), *_PETSC)
    ours = {load: timed_ours(partial(krylov.solve, A, b, rtol=RTOL), 0.8) for load, b in B.items()}
    goals = {load: attainable(A, ours[load].value.x, b) for load, b in B.items()}
    routes = OwnRoutes(A)
    own = {load: routes.best(b, goals[load], ours[load].seconds) for load, b in B.items()}
    direct = [
        found for peer in peers if peer not in _PETSC for found in _factored(peer, A, B, goals)
    ]
    for load, b in B.items():
        seconds, result = ours[load].seconds, ours[load].value
        times = [(theirs, peer) for which, theirs, peer in direct if which == load]
        if iterative := [peer for peer in peers if peer in _PETSC]:
            cap = min(times, default=(_PATIENCE * seconds,))[0]
            times += [found[1:] for found in _petsc(iterative, A, b, goals[load], cap)]
        theirs, peer = min(times, default=(math.inf, "none in time"))
        speed_up = min(theirs / seconds, math.inf if times else _PATIENCE)
        ratio = max(1.0, seconds / own[load][0])
        ratios.setdefault(load, []).append((speed_up, ratio))
        steps = ", ".join(f"{attempt.route} {attempt.iterations}" for attempt in result.attempts)
        row(
            name,
            load,
            steps + ("" if result.converged else f" ({result.attempts[-1].outcome})"),
            duration(seconds),
            f"{peer}, {duration(theirs)}" if times else peer,
            f"{speed_up:.2f}x" + ", missed" * (speed_up < 1),
            own[load][1],
            f"{ratio:.2f}" + ", missed" * (ratio > 1.5),
        )


def main(names: list[str], scale: float) -> None:
    groups = {
        "`solve`": applications.LINEAR,
        "`solve`, other bases and numberings": applications.OTHER_BASES,
        "`solve`, not tuned on": applications.HELD_OUT,
    }
    for title, systems in groups.items():
        ratios: dict[str, list[tuple[float, float]]] = {}
        if chosen := [name for name in systems if not names or name in names]:
            columns = (
                "routes and steps",
                "time",
                "best peer",
                "speed-up",
                "own best",
                "time over it",
            )
            table(title, "system", "load", *columns)
        with warnings.catch_warnings(action="ignore"):
            for name in chosen:
                _report(name, scale, ratios)
        for load, pairs in ratios.items():
            speed_up, ratio = map(geometric_mean, np.transpose(pairs))
            row("geometric mean", load, "", "", "", f"{speed_up:.2f}x", "", f"{ratio:.2f}")
