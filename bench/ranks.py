"""The MPI side of the distributed suite. Each job runs on all ranks, and rank 0 prints JSON."""

import json
import resource
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from mpi4py import MPI

import krylov
from krylov import precond, reorder
from krylov.operators import DistributedCSR, gallery
from operators.core.space import space_for
from operators.runtime.ranks import group_of
from operators.types import Communicator
from precond.amg.multigrid import Multigrid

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


def race(folder: str, name: str) -> dict:
    """Set-up and solve for the files in a folder, split among the ranks as PETSc splits them."""
    b = np.load(f"{folder}/b.npy", mmap_mode="r")
    ends = [k * len(b) // WORLD.size // 6 * 6 for k in range(WORLD.size)] + [len(b)]
    first, stop = ends[WORLD.rank : WORLD.rank + 2]
    A = krylov.read_matrix(f"{folder}/A.npz", comm=WORLD, local_rows=stop - first)
    b, modes = np.array(b[first:stop]), None
    if name == "elasticity":
        modes = krylov.read_vector(f"{folder}/modes.npy", comm=WORLD, local_rows=stop - first)
    seconds, result = slowest(lambda: krylov.cg(A, b, M=precond.amg(A, near_null_space=modes)), 4)
    return {
        "seconds": seconds,
        "iterations": result.iterations,
        "residual": result.relative_residual,
    }


BOXES = {1: (1, 1, 1), 2: (2, 1, 1), 8: (2, 2, 2), 32: (4, 4, 2)}


def dealt(comm: Communicator, kind: str, rows: int) -> DistributedCSR:
    """A cube or a plane mesh of about this many rows, in compact parts."""
    S = parts = None
    if comm.rank == 0 and kind == "mesh":
        parts = reorder.partition(S := gallery.unstructured_poisson(rows), comm.size)
    elif comm.rank == 0:
        side, boxes = round(rows ** (1 / 3)), BOXES[comm.size]
        places = [
            axis * count // side for axis, count in zip(np.indices((side,) * 3), boxes, strict=True)
        ]
        S, parts = gallery.poisson((side,) * 3), np.ravel_multi_index(places, boxes).ravel()
    return DistributedCSR.from_root(S, comm, parts=parts)


def traffic_by_level(M: Multigrid) -> list[list[int]]:
    """For each level: its unknowns and ranks, and a cycle's most messages and bytes from a rank."""
    cycle, group, sent = M._inner, group_of(M.comm), []
    for depth, level in enumerate(cycle.levels):
        n, before = (level.matrices or [level.whole])[0].shape[0], group.traffic.copy()
        cycle._visit(depth, np.ones(n), np.empty(n + cycle._room), True)
        sent.append([(group.traffic - before)[kind] for kind in ("messages", "bytes")])
    most = group.largest(-np.diff([*sent, [0, 0]], axis=0).ravel()).astype(int).reshape(-1, 2)
    sizes = zip(M.levels, M._shares or [], most.tolist(), strict=True)
    return [[level.unknowns, level.nnz, share[1], *counts] for level, share, counts in sizes]


def counted_solve(comm: Communicator, kind: str, rows: int) -> dict:
    """Steps, the peak of a rank's own allocations, and what it sends."""
    A, group = dealt(comm, kind, rows), group_of(comm)
    b = np.random.default_rng(comm.rank).random(A.shape[0])
    before = group.traffic.copy()
    tracemalloc.start()
    M = precond.amg(A)
    setup = group.traffic - before
    result = krylov.cg(A, b, M=M)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.converged
    most = group.largest(np.array([peak, setup["reductions"], setup["messages"]])).tolist()
    return {"steps": result.iterations, "most": most, "levels": traffic_by_level(M)}


def growth() -> dict:
    """Multigrid on 1 to 32 ranks, for 256,000 rows in all and for 8,000 on each."""
    records, group = {}, group_of(WORLD)
    for kind in ("grid", "mesh"):
        warm = DistributedCSR(gallery.poisson((30, 30)), MPI.COMM_SELF)
        krylov.cg(warm, np.ones(900), M=precond.amg(warm))  # loading kernels is not our memory
        for ranks in (count for count in BOXES if count <= WORLD.size):
            group.vote()  # ranks with nothing to do sleep here
            comm = WORLD.Split(WORLD.rank < ranks) if ranks < WORLD.size else WORLD
            for rows in {256_000, 8_000 * ranks} if WORLD.rank < ranks else ():
                records[f"{kind} {ranks} {rows}"] = counted_solve(comm, kind, rows)
    return records


if __name__ == "__main__":
    job = {job.__name__: job for job in (speed, scaling, costs, race, growth)}[sys.argv[1]]
    record = job(*(int(word) if word.isdigit() else word for word in sys.argv[2:]))
    if WORLD.rank == 0:
        print(json.dumps(record))
