"""Eigenpairs and singular triplets to 1e-8, beside SLEPc and SciPy.

Each peer gets the quickest of a few settings, and is stopped once it is clearly behind. The times
include any factorization. Above scale 4 the peers, which would factor, are left out.
"""

import math
import multiprocessing
import sys
from multiprocessing.connection import Connection
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as spla

import krylov
from bench.applications import SPECTRAL, load, load_mass
from bench.external import run_peer
from bench.harness import CORES, Timing, duration, geometric_mean, row, table, timed, timed_ours

RTOL = 1e-8
_PATIENCE = 4  # a peer is stopped at this multiple of our time
_LARGEST_RACE = 4

Options = dict[str, str | float]


class Work(NamedTuple):
    kind: str
    k: int
    ours: Options
    scipy: list[Options]
    slepc: list[Options]


_MUMPS: Options = {
    "st_type": "sinvert",
    "eps_target": 0,
    "st_ksp_type": "preonly",
    "st_pc_type": "cholesky",
    "st_pc_factor_mat_solver_type": "mumps",
}
_FACTORED = [_MUMPS | {"st_mat_mumps_icntl_7": ordering} for ordering in (7, 4)]  # its own, PORD
_LOWEST: list[Options] = [{"eps_smallest_real": ""}, {"eps_smallest_real": "", "eps_ncv": 40}]
WORK = {
    "spin_chain": Work("eigsh", 4, {"which": "SA"}, [{"which": "SA"}], _LOWEST),
    "vibration": Work("eigsh", 20, {"which": "SA"}, [{"sigma": 0}], _FACTORED),
    "neighbours": Work("eigsh", 10, {"which": "SA"}, [{"which": "SA", "ncv": 40}], _LOWEST),
    "disorder": Work("eigsh", 10, {"sigma": 0}, [{"sigma": 0}], _FACTORED),
    "word_counts": Work(
        "svds",
        50,
        {},
        [{"solver": "arpack", "tol": RTOL**0.5}, {"solver": "propack"}],  # the first squares tol
        [{"svd_type": "cross"}],
    ),
}


def _mass(name: str, scale: float) -> dict[str, sp.csr_array]:
    return {} if (M := load_mass(name, scale)) is None else {"M": M}


def _serve_scipy(name: str, scale: float, options: Options, pipe: Connection) -> None:
    work, A = WORK[name], load(name, scale)
    solver, settings = getattr(spla, work.kind), {"tol": RTOL} | options | _mass(name, scale)
    pipe.send(None)
    while True:
        pipe.send(timed(lambda: abs(solver(A, work.k, rng=0, **settings)[work.kind == "svds"]), 0))


def by_scipy(name: str, scale: float, cap: float) -> Timing:
    """The best time and the magnitudes found; none at the cap. A factorization cannot be
    interrupted, so each setting has a process of its own."""
    best, context = Timing(cap, np.empty(0)), multiprocessing.get_context("spawn")
    for options in WORK[name].scipy:
        results, pipe = context.Pipe(duplex=False)
        peer = context.Process(target=_serve_scipy, args=(name, scale, options, pipe))
        peer.start()
        pipe.close()
        try:
            results.recv()
            for _ in range(2):
                if not results.poll(min(cap, 1.3 * best.seconds)):
                    break
                best = min(best, results.recv(), key=lambda timing: timing.seconds)
        finally:
            peer.kill()
            peer.join()
    return best


def by_slepc(name: str, scale: float, cap: float) -> Timing | None:
    """The same from one rank per core; None if SLEPc is not installed."""
    work, A, M = WORK[name], load(name, scale), load_mass(name, scale)
    arrays = {"columns": A.shape[1]} if work.kind == "svds" else {}
    if M is not None:
        arrays = {"mass_data": M.data, "mass_indices": M.indices, "mass_indptr": M.indptr}
    job = {"kind": work.kind, "k": work.k, "rtol": RTOL, "cap": cap, "definite": M is not None}
    jobs = [job | {"options": options, "repeats": 1 + (cap < 3)} for options in work.slepc]
    if (records := run_peer("slepc", A, jobs, ranks=(CORES,), **arrays)) is None:
        return None
    best = min(records, key=lambda record: (len(record["sizes"]) < work.k, record["seconds"]))
    return Timing(best["seconds"], np.array(best["sizes"]))


def _cell(theirs: Timing | None, values: np.ndarray) -> str:
    if theirs is None:
        return "not installed"
    if len(theirs.value) < len(values):
        return f"over {duration(theirs.seconds)}"
    sizes = np.sort(abs(values))
    agree = np.allclose(np.sort(theirs.value), sizes, rtol=1e-6, atol=1e-6 * sizes[-1])
    return duration(theirs.seconds) + ("" if agree else ", other values")


def _peak_gigabytes() -> float:
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def race(name: str, scale: float) -> float:
    """Print a row, and return the speed-up over the better peer."""
    work, A, mass = WORK[name], load(name, scale), _mass(name, scale)

    def solve() -> krylov.EigenResult:
        return getattr(krylov, work.kind)(A, work.k, rtol=RTOL, **work.ours, **mass)

    ours = timed_ours(solve, 3) if scale <= _LARGEST_RACE else timed(solve, 0)
    result = ours.value
    assert result.reason == "converged"
    cells = [name, f"{A.shape[0]:,}", SPECTRAL[name], result.method, duration(ours.seconds)]
    if scale > _LARGEST_RACE:
        row(*cells, "", "", f"{result.iterations} steps, peak of {_peak_gigabytes():.1f} GB")
        return math.nan
    peers = [peer(name, scale, _PATIENCE * ours.seconds) for peer in (by_slepc, by_scipy)]
    ratio = min(peer.seconds for peer in peers if peer) / ours.seconds
    row(*cells, *(_cell(peer, result.values) for peer in peers), f"{ratio:.2f}x")
    return ratio


def main(names: list[str], scale: float) -> None:
    if not (chosen := [name for name in WORK if name in names or not names]):
        return
    columns = ("problem", "rows", "wanted", "route", "Krylov", "SLEPc", "SciPy", "speed-up")
    table(f"Eigenproblems to {RTOL:g}", *columns)
    ratios = [race(name, scale) for name in chosen]
    if scale <= _LARGEST_RACE:
        mean, least = geometric_mean(ratios), min(ratios)
        print(f"\nGeometric mean {mean:.2f}x (target 2x), least {least:.2f}x (target 1.2x).")
