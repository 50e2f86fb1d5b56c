"""Orderings against SciPy, SuiteSparse's AMD and METIS, and the file reader against SciPy's."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee

import krylov
from bench import applications
from bench.harness import compare, duration, geometric_mean, matrix_files, row, table, timed
from bench.harness import timed_ours as ours
from decomp.sparse.ordering import cholesky_flops, estimate_cholesky
from krylov import reorder
from krylov.operators import gallery
from reorder.compression import compress, uncompressed
from reorder.dissection.recursion import Effort, dissect
from reorder.elimination import analyze
from reorder.graph import Graph, adjacency

FILL_REDUCING: dict[str, Callable[[Any], np.ndarray]] = {
    "amd": reorder.amd,
    'amd, method="fill"': partial(reorder.amd, method="fill"),
    "nested_dissection": reorder.nested_dissection,
}


def suitesparse_amd(A: Any) -> Callable[[], Any] | None:
    """A call of AMD with the conversion already done, or None without cvxopt."""
    try:
        import cvxopt.amd
    except ImportError:
        return None
    pattern = sp.csr_array((np.ones(A.nnz), A.indices, A.indptr), shape=A.shape)
    L = sp.tril(pattern + pattern.T, format="coo")
    return partial(cvxopt.amd.order, cvxopt.spmatrix(1.0, L.row.tolist(), L.col.tolist(), A.shape))


def band_orderings() -> None:
    plane = gallery.poisson((1000, 1000))
    shuffle = np.random.default_rng(0).permutation(10**6)
    problems = {
        "1000²": plane,
        "100³": gallery.poisson((100, 100, 100)),
        "1000² shuffled": plane[shuffle][:, shuffle].sorted_indices(),
    }
    for name, A in problems.items():
        mine = ours(partial(reorder.rcm, A), 0.5)
        for peer, told, target in (("SciPy", False, 1), ("SciPy, symmetric_mode", True, None)):
            theirs = timed(partial(reverse_cuthill_mckee, A, told), 0.5)
            widths = [reorder.bandwidth(A, timing.value) for timing in (mine, theirs)]
            notes = "bandwidth {:,} against {:,}".format(*widths)
            compare(f"rcm, Poisson {name}", mine.seconds, peer, theirs.seconds, target, notes)


def fill_reducing_orderings() -> None:
    for name, grid in (("500²", (500, 500)), ("40³", (40, 40, 40))):
        A = gallery.poisson(grid)
        seconds, against = None, ""
        if peer := suitesparse_amd(A):
            theirs = timed(peer, 0.5)
            seconds = theirs.seconds
            against = f" against {reorder.predicted_fill(A, np.ravel(theirs.value)):,}"
        for method, ordering in FILL_REDUCING.items():
            mine = ours(partial(ordering, A), 0.5)
            notes = f"fill {reorder.predicted_fill(A, mine.value):,}{against}"
            work, target = f"{method}, Poisson {name}", 1 if method == "amd" else None
            compare(work, mine.seconds, "SuiteSparse AMD", seconds, target, notes)


def metis(graph: Graph) -> Callable[[], np.ndarray] | None:
    """A call of METIS's nested dissection with the conversion done, or None without pymetis."""
    try:
        import pymetis
    except ImportError:
        return None
    lists = pymetis.CSRAdjacency(*(array.astype(pymetis.zero_copy_dtype()) for array in graph))
    return lambda: np.array(pymetis.nested_dissection(lists)[0])


def dissection_against_metis() -> None:
    """Both start from the graph of A + Aᵀ. The targets are 0.25 for time and 1.1 for flops."""

    def dissected(graph: Graph) -> np.ndarray:
        compressed = compress(uncompressed(graph))
        return compressed.expand(dissect(compressed.graph, Effort()))

    columns = "system", "time", "METIS", "time ratio", "flops ratio", "entries ratio"
    table("Nested dissection", *columns, "estimate: time", "estimate over flops")
    ratios = []
    for name in applications.LINEAR:
        graph = adjacency(applications.load(name))
        if (peer := metis(graph)) is None:
            return
        mine, theirs = ours(partial(dissected, graph), 0.5), timed(peer, 0)
        tree, rival = analyze(graph, mine.value), analyze(graph, theirs.value)
        flops, entries = cholesky_flops(tree), tree.counts.sum() / rival.counts.sum()
        ratios.append((mine.seconds / theirs.seconds, flops / cholesky_flops(rival), entries))
        estimate = timed(partial(estimate_cholesky, graph), 0.2)
        guess = duration(estimate.seconds), f"{estimate.value.flops / flops:.2f}"
        times = duration(mine.seconds), duration(theirs.seconds)
        row(name, *times, *(f"{ratio:.2f}" for ratio in ratios[-1]), *guess)
    means = (f"{geometric_mean(column):.2f}" for column in zip(*ratios, strict=True))
    row("geometric mean", "", "", *means, "", "")


def reading() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "A.mtx")
        krylov.write_matrix(path, sp.random_array((10**5, 10**5), density=1e-4, rng=0))
        mine = ours(partial(krylov.read_matrix, path))
        theirs = timed(lambda: scipy.io.mmread(path).tocsr())
    work, notes = "read_matrix, 10⁶ entries", "SciPy checks no spelling"
    compare(work, mine.seconds, "SciPy mmread", theirs.seconds, 0.8, notes)


def quality_on_real_matrices() -> None:
    matrices = [sp.csr_array(krylov.read_matrix(path)) for path in matrix_files()]
    ratios: dict[str, list[float]] = {}
    for A in (A for A in matrices if A.shape[0] == A.shape[1]):
        orders = reorder.rcm(A), reverse_cuthill_mckee(A)
        mine, theirs = (max(reorder.bandwidth(A, order), 1) for order in orders)
        ratios.setdefault("rcm: bandwidth over SciPy's", []).append(mine / theirs)
        if peer := suitesparse_amd(A):
            fill = reorder.predicted_fill(A, np.ravel(peer()))
            for method, ordering in FILL_REDUCING.items():
                ratio = reorder.predicted_fill(A, ordering(A)) / fill
                ratios.setdefault(f"{method}: fill over SuiteSparse AMD's", []).append(ratio)
    if ratios:
        table("Orderings of real matrices", "ratio", "matrices", "geometric mean", "best", "worst")
    for name, values in ratios.items():
        row(name, len(values), *(f"{f(values):.3f}" for f in (geometric_mean, min, max)))


def growth() -> None:
    table("Growth of the time, on a shuffled mesh", "work", "n = 25,000", "n = 250,000", "ratio")
    rng, meshes = np.random.default_rng(0), []
    for n in (25_000, 250_000):
        shuffle = rng.permutation(n)
        meshes.append(gallery.unstructured_poisson(n)[shuffle][:, shuffle].sorted_indices())
    works: dict[str, Callable[[Any], Any]] = {
        "color": reorder.color,
        "color, dsatur": partial(reorder.color, method="dsatur"),
        "color, distance 2": partial(reorder.color, distance=2),
        "max_cut": reorder.max_cut,
        "max_cut, local_search": partial(reorder.max_cut, method="local_search"),
        "partition, 16 parts": partial(reorder.partition, parts=16),
        "matching, rows reversed": lambda A: reorder.matching(A[::-1]),
        "predicted_fill": reorder.predicted_fill,
    }
    for name, work in works.items():
        small, large = (ours(partial(work, A), 0.2).seconds for A in meshes)
        row(name, duration(small), duration(large), f"{large / small:.0f}")


if __name__ == "__main__":
    table("Orderings and files")
    band_orderings()
    fill_reducing_orderings()
    reading()
    dissection_against_metis()
    quality_on_real_matrices()
    growth()
