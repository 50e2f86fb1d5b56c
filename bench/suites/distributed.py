"""MPI on one machine: speed against PETSc, memory, iterations as ranks are added, and a model."""

import itertools
import json
import math
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from typing import Any

import numpy as np
import scipy.sparse as sp

import krylov
from bench.applications import load
from bench.external import run_peer
from bench.harness import compare, duration, row, table
from bench.suites.multigrid import AGGRESSIVE, GAMG, HMIS, right_side
from krylov.operators import gallery
from operators.types import Array

SIDE = 100
MPIEXEC = shutil.which("mpiexec", path=sysconfig.get_path("scripts")) or shutil.which("mpiexec")


def on_ranks(ranks: int, *job: Any) -> Any:
    """What a job of `bench.ranks` reports from this many ranks of one thread each."""
    command = [MPIEXEC, "-n", ranks, sys.executable, "-m", "mpi4py", "-m", "bench.ranks", *job]
    environment = dict(os.environ, KRYLOV_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    environment["MPIEXEC_TIMEOUT"] = "600"
    output = subprocess.check_output(
        list(map(str, command)), env=environment, stdin=subprocess.DEVNULL
    )
    return json.loads(output)


def speed() -> None:
    one, two = on_ranks(1, "speed", SIDE, 1), on_ranks(2, "speed", SIDE, 3)
    A = gallery.poisson((SIDE,) * 3)
    job = {"options": {"ksp_type": "cg", "pc_type": "none", "ksp_rtol": 1e-8}, "repeats": 2}
    petsc = (run_peer("petsc", A, [job], (2,), b=np.cos(np.arange(SIDE**3) ** 2.0)) or [{}])[0]
    notes = (
        f"{two['iterations']} steps against {petsc.get('iterations')}; residual "
        f"{two['residual']:.1e} against {petsc.get('residual', math.nan):.1e}; neither time "
        f"counts building the matrix, here {duration(two['building'])}"
    )
    table("MPI: two ranks of one thread each")
    work = "CG, 3-D Poisson, n = 10⁶"
    compare(work, two["seconds"], "PETSc, 2 ranks", petsc.get("seconds"), 1.0, notes)
    table("MPI: the same problem, assembled and solved", "ranks", "time", "peak memory a rank")
    for ranks, record in enumerate((one, two), 1):
        share = f"{record['bytes'] / 1e6:.0f} MB ({record['bytes'] / one['bytes']:.0%})"
        row(ranks, duration(record["seconds"]), share)
    model(two["seconds"] / two["iterations"] / (SIDE**3 / 2))


def model(per_row: float) -> None:
    """The model of docs/mpi.md, with the inputs that this machine gives."""
    measured = on_ranks(2, "costs")
    table("MPI: counted in a step", "method", "reductions", "messages to a neighbour")
    for name, counts in measured["counts"].items():
        row(name, f"{counts['reductions']:g}", f"{counts['messages']:g}")
    hop, latency, bandwidth = (measured[key] for key in ("reduction", "latency", "bandwidth"))
    table("MPI: inputs of the model", "CG work a row", "reduction", "message", "bandwidth")
    row(f"{per_row * 1e9:.1f} ns", duration(hop), duration(latency), f"{bandwidth / 1e9:.1f} GB/s")
    sides = (100, 20)
    titles = (f"{name}, {side}³ rows a rank" for side in sides for name in ("cg", "pipelined_cg"))
    table("MPI: time of a step by the model, not measured", "ranks", *titles)
    for ranks in (8, 64, 512, 4096):
        cells, reduction = [], hop * math.log2(ranks)
        for side in sides:
            work, halo = per_row * side**3, 6 * (latency + 8 * side**2 / bandwidth)
            cells += [work + halo + 2 * reduction, work + max(work / 2 + halo, reduction)]
        row(f"{ranks:,}", *map(duration, cells))


def scaling() -> None:
    columns = "Poisson problem", "local solver", "4 ranks", "16 ranks", "ratio", "target"
    table("MPI: steps of CG with Schwarz (in brackets, without its coarse level)", *columns)
    for label, solver, few, many in on_ranks(16, "scaling"):
        ratio = many[0] / few[0]
        counts = (f"{two_level} ({one_level})" for two_level, one_level in (few, many))
        row(label, solver, *counts, f"{ratio:.2f}", "1.5" + ", missed" * (ratio > 1.5))


def race(name: str, A: sp.csr_array, peers: dict[str, dict], modes: Array | None = None) -> float:
    b = right_side(A)
    with tempfile.TemporaryDirectory() as folder:
        krylov.write_matrix(f"{folder}/A.npz", A)
        krylov.write_vector(f"{folder}/b.npy", b)
        if modes is not None:
            krylov.write_vector(f"{folder}/modes.npy", modes)
        ours = on_ranks(2, "race", folder, name)
    common, size = {"ksp_type": "cg", "ksp_rtol": 1e-8}, 1 if modes is None else 3
    jobs = [{"options": common | o, "block_size": size, "repeats": 2} for o in peers.values()]
    arrays = {} if modes is None else {"near_null_space": np.linalg.qr(modes)[0]}
    records = run_peer("petsc", A, jobs, (2,), b=b, **arrays) or [{}] * len(jobs)
    best = min(records, key=lambda record: record.get("seconds", 0))
    for peer, record in zip(peers, records, strict=True):
        notes = (
            f"{ours['iterations']} steps against {record.get('iterations')}; residual "
            f"{ours['residual']:.0e} against {record.get('residual', math.nan):.0e}"
        )
        target = 1.5 if record is best else None
        compare(name, ours["seconds"], peer, record.get("seconds"), target, notes)
    return ours["seconds"]


def multigrid() -> None:
    """Both sides get the same rows; those of heat_p2 are partitioned first."""
    table("MPI: CG with multigrid on two ranks of one thread each, set-up and solve to 1e-8")
    peers = {"hypre (HMIS, aggressive)": AGGRESSIVE, "GAMG": GAMG}
    seconds = race("3-D Poisson", gallery.poisson((SIDE,) * 3), peers)
    A = load("heat_p2")
    order = np.argsort(krylov.reorder.partition(A, 2), kind="stable")
    race("heat_p2", A[order][:, order].sorted_indices(), peers | {"hypre (HMIS)": HMIS})
    A, modes, _ = gallery.elasticity((40, 40, 40))
    race("elasticity", A, peers, modes)
    growth(seconds / (SIDE**3 / 2))


def growth(per_row: float) -> None:
    """Counts, since the ranks outnumber the cores."""
    records, counts = on_ranks(32, "growth"), (1, 2, 8, 32)
    titles = [f"{ranks} rank{'s' * (ranks > 1)}" for ranks in counts]
    table("MPI: steps of CG with multigrid, and a rank's peak memory", "problem", *titles, "growth")
    for kind in ("grid", "mesh"):
        for label, fixed in {"256,000 rows": 256_000, "8,000 rows a rank": 0}.items():
            found = [records[f"{kind} {ranks} {fixed or 8000 * ranks}"] for ranks in counts]
            ratio = max(record["steps"] for record in found) / found[0]["steps"]
            cells = (f"{record['steps']} ({record['most'][0] / 1e6:.1f} MB)" for record in found)
            row(f"{kind}, {label}", *cells, f"{ratio - 1:.0%} of 30%" + ", missed" * (ratio > 1.3))
    last = records["grid 32 256000"]
    columns = "level", "unknowns", "entries", "ranks", "messages", "bytes"
    table("MPI: the most that a rank sends in a cycle, on the grid and 32 ranks", *columns)
    for depth, level in enumerate(last["levels"]):
        row(depth, *(f"{number:,}" for number in level))
    print("\nThe set-up takes {1:.0f} reductions and {2:.0f} messages.".format(*last["most"]))
    multigrid_model(last, per_row, on_ranks(2, "costs"))


def multigrid_model(counted: dict, per_row: float, costs: dict) -> None:
    """A whole solve by the model of docs/mpi.md, from the hierarchy on 32 ranks."""
    hop, latency, bandwidth = (costs[key] for key in ("reduction", "latency", "bandwidth"))
    sizes, entries = ([level[k] for level in counted["levels"]] for k in range(2))
    depth, (_, reductions, messages) = len(sizes) - 1, counted["most"]
    per_entry = per_row * sizes[0] / sum(entries)
    columns = "rows a rank", "ranks", "levels", "work", "messages", "reductions", "total"
    table("MPI: set-up and solve with multigrid by the model, not measured", *columns)
    for side, everyone in itertools.product((100, 20), (8, 512, 4096)):
        n, ranks, level, work, cycle = float(side**3 * everyone), everyone, 0, 0.0, 0.0
        while n > 200:
            k = min(level, depth - 1)  # deeper levels are like the last that was coarsened
            own, n = n / ranks, n * sizes[k + 1] / sizes[k]
            fewer = ranks if n >= 500 * ranks else max(1, int(n // 1000))
            exchanges, neighbours, layers = (5, 6, 1) if level == 0 else (6, 26, 2)
            halo = min(neighbours, ranks - 1) * latency + layers * 48 * own ** (2 / 3) / bandwidth
            work += per_entry * own * entries[k] / sizes[k]
            cycle += exchanges * halo * (ranks > 1) + 2 * (ranks / fewer - 1) * latency
            ranks, level = fewer, level + 1
        talk = counted["steps"] * cycle + level * messages / depth * latency
        sums = (3 * counted["steps"] + level * reductions / depth) * hop * math.log2(everyone)
        times = map(duration, (work, talk, sums, work + talk + sums))
        row(f"{side}³", f"{everyone:,}", level + 1, *times)


if __name__ == "__main__":
    for part in (speed, multigrid, scaling):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
