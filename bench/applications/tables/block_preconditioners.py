"""Steps and times of `precond.saddle_point` and `precond.ams`, beside PARDISO and PETSc."""

import functools
import importlib.util
import math

import numpy as np
import scipy.sparse as sp

import krylov
from bench import applications
from bench.external import run_peer
from bench.harness import duration, row, table, timed, timed_ours
from krylov import precond

RTOL = 1e-8
_RESTART = 100
_FIELDSPLIT = {
    "ksp_type": "gmres",
    "ksp_pc_side": "right",
    "ksp_gmres_restart": _RESTART,
    "ksp_rtol": RTOL,
    "ksp_max_it": 300,
    "pc_type": "fieldsplit",
    "pc_fieldsplit_detect_saddle_point": "true",
    "pc_fieldsplit_type": "schur",
    "pc_fieldsplit_schur_fact_type": "upper",
    "pc_fieldsplit_schur_precondition": "selfp",
    "fieldsplit_0_ksp_type": "preonly",
    "fieldsplit_1_ksp_type": "preonly",
}
# PETSc's inverses of the two blocks, where it has a pair that suits the matrix alone.
_BLOCKS = {"stokes": ("gamg", "jacobi"), "darcy": ("bjacobi", "hypre")}
_FACTORS = {"stokes": "ldl", "darcy": "ldl", "oseen": "lu", "eddy_current": "cholesky"}


def _pardiso(name: str, A: sp.csr_array, b: np.ndarray) -> float:
    if importlib.util.find_spec("pypardiso") is None:
        return math.inf
    from bench.peers.pardiso import Pardiso

    def work() -> None:
        solver = Pardiso(A, _FACTORS[name])
        solver.analyze()
        solver.factor()
        solver.solve(b)
        solver.close()

    return timed(work).seconds


def _fieldsplit(name: str, A: sp.csr_array, b: np.ndarray) -> float:
    if name not in _BLOCKS:
        return math.inf
    options = _FIELDSPLIT | {f"fieldsplit_{k}_pc_type": pc for k, pc in enumerate(_BLOCKS[name])}
    records = run_peer("petsc", A, [{"options": options}], b=b) or []
    return min((r["seconds"] for r in records if r["residual"] < 10 * RTOL), default=math.inf)


def _report(name: str, scale: float) -> None:
    A = applications.load(name, scale)
    b = A @ np.random.default_rng(0).standard_normal(A.shape[0])
    if name == "eddy_current":
        from bench.applications.finite_elements import eddy_current_geometry

        gradient, coordinates = eddy_current_geometry(scale)
        build = functools.partial(precond.ams, A, gradient=gradient, coordinates=coordinates)
        solve = functools.partial(krylov.cg, A, rtol=RTOL)
    else:
        build = functools.partial(precond.saddle_point, A)
        solve = functools.partial(krylov.gmres, A, rtol=RTOL, restart=_RESTART)
    set_up = timed_ours(build)
    solved = timed(lambda: solve(b, M=set_up.value), budget=1.5)
    ours, cells = set_up.seconds + solved.seconds, ["", "", ""]
    if scale <= 1:  # beyond that, a factorization takes minutes
        peers = [peer(name, A, b) for peer in (_pardiso, _fieldsplit)]
        cells = [duration(seconds) if seconds < math.inf else "" for seconds in peers]
        cells.append(f"{min(peers) / ours:.1f}x" if min(peers) < math.inf else "")
    steps = solved.value.iterations if solved.value.converged else "failed"
    row(name, f"{A.shape[0]:,}", steps, duration(set_up.seconds), duration(solved.seconds), *cells)


def main(names: list[str], scale: float) -> None:
    if chosen := [name for name in _FACTORS if not names or name in names]:
        columns = "n", "steps", "set-up", "solve", "PARDISO", "PETSc fieldsplit", "speed-up"
        table("Saddle points and curl-curl", "system", *columns)
        for name in chosen:
            _report(name, scale)
