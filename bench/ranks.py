"""The MPI side of the distributed suite. Each job runs on all ranks, and rank 0 prints JSON."""

import json
import resource
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from mpi4py import MPI

import krylov
from krylov import precond
from krylov.operators import DistributedCSR, gallery
from operators.core.space import space_for
from operators.runtime.ranks import group_of

WORLD = MPI.COMM_WORLD


def slab(side: int) -> sp.csr_array:
    """This rank's planes of the 7-point Laplacian on a cube, built without the others."""
    planes = np.array_split(range(side), WORLD.size)[WORLD.rank]
    across = sp.kron(gallery.poisson((side,))[planes], sp.eye_array(side**2), format="csr")
    within = sp.kron(sp.eye_array(side, format="csr")[planes], gallery.poisson((side, side)), "csr")
    return sp.csr_array(across + within)


def slowest(work: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    """The best of `repeats` times that the slowest rank takes, and the last value."""
    times = []
    for _ in range(repeats):
        value = None
        WORLD.Barrier()
        start = time.perf_counter()
        value = work()
        times.append(WORLD.allreduce(time.perf_counter() - start, MPI.MAX))
    return min(times), value


def peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1, 1024)[sys.platform == "linux"]


def speed(side: int, repeats: int) -> dict:
    warm = DistributedCSR(slab(44), WORLD)
    krylov.cg(warm, np.ones(warm.shape[0]))
    del warm
    baseline = peak_bytes()
    rows = slab(side)
    building, A = slowest(lambda rows=rows: DistributedCSR(rows, WORLD), 1)
    del rows
    b = np.cos(np.arange(A.rows.start, A.rows.stop) ** 2.0)
    seconds, result = slowest(lambda: krylov.cg(A, b), repeats)
    return {
        "seconds": seconds,
        "building": building,
        "iterations": result.iterations,
        "residual": result.relative_residual,
        "bytes": WORLD.allreduce(peak_bytes() - baseline, MPI.MAX),
    }


def steps_with_schwarz(comm: Any, ranks: tuple[int, ...], side: int, solver: Any) -> list[int]:
    """With and without the coarse level, on a grid of `ranks` boxes of one `side`."""
    S = parts = None
    if comm.rank == 0:
        grid = tuple(side * count for count in ranks)
        S = gallery.poisson(grid)
        parts = np.ravel_multi_index(tuple(np.indices(grid) // side), ranks).reshape(-1)
    A = DistributedCSR.from_root(S, comm, parts=parts)
    b = np.random.default_rng(comm.rank).standard_normal(A.shape[0])
    levels = (precond.schwarz(A, coarse=coarse, solver=solver) for coarse in (True, False))
    return [krylov.cg(A, b, M=M).iterations for M in levels]


def scaling() -> list:
    quarter = WORLD.Split(WORLD.rank // 4)
    cases = [
        ("2-D, 100² rows a rank", (2, 2), (4, 4), 100),
        ("3-D, 20³ rows a rank", (2, 2, 1), (4, 2, 2), 20),
        ("3-D, 20³ rows a rank, in one line", (4, 1, 1), (16, 1, 1), 20),
    ]
    records = []
    for label, few, many, side in cases:
        for name, solver in {"Cholesky": None, "amg": precond.amg}.items():
            small = steps_with_schwarz(quarter, few, side, solver) if WORLD.rank < 4 else None
            records.append([label, name, small, steps_with_schwarz(WORLD, many, side, solver)])
    return records


def costs() -> dict:
    """What a step sends, and what sending takes."""
    warnings.simplefilter("ignore", krylov.ConvergenceWarning)
    A, group, counts = DistributedCSR(slab(30), WORLD), group_of(WORLD), {}
    for name in ("cg", "pipelined_cg", "gmres"):
        totals = []
        for steps in (10, 20):
            before = group.traffic.copy()
            getattr(krylov, name)(A, np.ones(A.shape[0]), maxiter=steps)
            totals.append(group.traffic - before)
        counts[name] = {kind: count / 10 for kind, count in (totals[1] - totals[0]).items()}

    def swap(length: int, times: int) -> float:
        outgoing, incoming = ([(1 - WORLD.rank, np.ones(length))] for _ in range(2))
        return each(lambda: group.wait(*group.post(outgoing, incoming)), times)

    def each(work: Callable[[], Any], times: int) -> float:
        return slowest(lambda: [work() for _ in range(times)], 5)[0] / times

    space, latency = space_for(A, float), swap(1, 1000)
    return {
        "counts": counts,
        "reduction": each(lambda: space.reduce(1.0), 1000),
        "latency": latency,
        "bandwidth": 8e5 / (swap(100_000, 50) - latency),
    }


if __name__ == "__main__":
    job = {"speed": speed, "scaling": scaling, "costs": costs}[sys.argv[1]]
    record = job(*map(int, sys.argv[2:]))
    if WORLD.rank == 0:
        print(json.dumps(record))
