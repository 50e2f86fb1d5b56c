"""Periodic, band and semiseparable solvers against SuperLU, ARPACK and LAPACK."""

import functools
import tracemalloc
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse.linalg

import krylov
from bench.harness import alternated, compare, duration, row, table, timed, timed_ours, timed_peer
from krylov import decomp
from operators import AccuracyWarning, Band, BandSemiseparable, Inverse, Periodic

# Table 4.2 of Chandrasekaran and Gu (2003): Gaussian and orthogonal backward errors.
PUBLISHED = {
    250: (6.1e-19, 1.6e-18),
    500: (1.5e-19, 5.8e-19),
    750: (3.6e-20, 2.0e-19),
    1000: (6.1e-20, 2.0e-19),
    1250: (4.8e-20, 6.3e-20),
    1500: (5.4e-20, 3.8e-19),
    1750: (2.8e-20, 2.9e-20),
    2000: (4.3e-20, 5.3e-20),
    2250: (5.0e-20, 3.4e-19),
    2500: (5.5e-20, 2.2e-19),
}


def solve(factorize: Callable[..., Any], A: Any, b: np.ndarray, **options: Any) -> np.ndarray:
    return factorize(A, **options).solve(b)


def periodic_matrices(n: int) -> dict[str, Periodic]:
    potential = 1e-3 * (1 + np.cos(2 * np.pi * np.arange(n) / n))
    return {
        "smooth": Periodic(2 + potential, -np.ones(n)),
        "random": Periodic(*np.random.default_rng(0).standard_normal((2, n))),
    }


def periodic_solves(n: int = 10**6) -> None:
    table(f"Periodic systems, n = {n:,}: factor and solve")
    b = np.random.default_rng(1).standard_normal(n)
    for name, A in periodic_matrices(n).items():
        peer = timed(functools.partial(solve, scipy.sparse.linalg.splu, A.tocsr().tocsc(), b), 3)
        routes: dict[str, Callable[[], Any]] = {
            "lu": functools.partial(solve, decomp.lu, A, b),
            "Inverse": lambda A=A: Inverse(A) @ b,
        }
        if name == "smooth":
            routes["cholesky"] = functools.partial(solve, decomp.cholesky, A, b)
            for method in ("odd_even", "rank_one"):
                routes[method] = functools.partial(solve, decomp.lu, A, b, method=method)
        for route, work in routes.items():
            ours = timed_ours(work, 0.4)
            gap = np.abs(ours.value - peer.value).max() / np.abs(peer.value).max()
            target = 10 if route == "lu" else None
            notes = f"solutions differ by {gap:.0e}"
            compare(f"{name}, {route}", ours.seconds, "splu", peer.seconds, target, notes)


def periodic_spectrum(n: int = 4000) -> None:
    table(f"All eigenvalues of a periodic matrix, n = {n:,}")
    for name, A in periodic_matrices(n).items():
        peer = timed(functools.partial(scipy.linalg.eigvalsh, A.toarray()), 0)
        for method, target in (("secular", 8), ("band", None)):
            ours = timed_ours(functools.partial(decomp.eigh, A, vectors=False, method=method), 0.5)
            notes = f"values differ by {np.abs(ours.value.values - peer.value).max():.0e}"
            compare(f"{name}, {method}", ours.seconds, "eigvalsh", peer.seconds, target, notes)


def periodic_pairs(n: int = 10**6) -> None:
    table(f"10 eigenpairs of a periodic matrix nearest to 0, n = {n:,}")
    krylov.eigsh(periodic_matrices(5000)["smooth"], k=10, sigma=0.0)
    for name, A in periodic_matrices(n).items():
        ours = timed(functools.partial(krylov.eigsh, A, k=10, sigma=0.0), 0)
        work = functools.partial(scipy.sparse.linalg.eigsh, A.tocsr().tocsc(), k=10, sigma=0.0)
        peer = timed_peer(work, 0)
        gap = np.abs(np.sort(ours.value.values) - np.sort(peer.value[0])).max()
        notes = f"values differ by {gap:.0e}"
        compare(name, ours.seconds, "eigsh, shift-invert", peer.seconds, 1, notes)


def random_semiseparable(n: int, width: int, rl: int, ru: int, draw: Any) -> BandSemiseparable:
    band = Band.from_storage(draw((2 * width + 1, n)), width, width)
    return BandSemiseparable(band, *(draw((n, rank)) for rank in (ru, ru, rl, rl)))


def backward_error(dense: np.ndarray, x: np.ndarray, b: np.ndarray) -> str:
    residual = np.abs(dense.astype(np.longdouble) @ x - b).max()
    return f"{residual / (np.linalg.norm(dense, np.inf) * np.abs(x).max()):.1e}"


def published_experiment() -> None:
    table(
        "Band plus semiseparable: backward errors without refinement, for uniform random entries",
        *("n", "Gaussian", "published", "orthogonal", "published", "dense LAPACK"),
    )
    rng = np.random.default_rng(0)
    for n, published in PUBLISHED.items():
        A, b = random_semiseparable(n, 10, n // 10, n // 250, rng.random), rng.random(n)
        dense, cells = A.toarray(), []
        for method, theirs in zip(("gaussian", "orthogonal"), published, strict=True):
            x = decomp.lu(A, method=method).solve(b, refine=False)
            cells += [backward_error(dense, x, b), f"{theirs:.1e}"]
        row(n, *cells, backward_error(dense, np.linalg.solve(dense, b), b))
    table(f"Band plus semiseparable, n = {n}, ranks {n // 10} and {n // 250}: factor and solve")
    peer = timed_peer(lambda: scipy.linalg.lu_solve(scipy.linalg.lu_factor(dense), b))
    for method in ("orthogonal", "gaussian"):
        with warnings.catch_warnings():  # these matrices are singular to working precision
            warnings.simplefilter("ignore", AccuracyWarning)
            ours = timed_ours(functools.partial(solve, decomp.lu, A, b, method=method), 0.4)
        compare(method, ours.seconds, "dense LU", peer.seconds, 3)


def linear_growth() -> None:
    table(
        "Band plus semiseparable with bandwidths and ranks of 2: factor and solve",
        *("n", "time", "time for each row", "peak bytes for each row"),
    )
    rng = np.random.default_rng(0)
    for n in (10**5, 10**6, 10**7):
        A = random_semiseparable(n, 2, 2, 2, rng.standard_normal).shifted(-10 * np.sqrt(n))
        work = functools.partial(solve, decomp.lu, A, rng.standard_normal(n))
        seconds = timed_ours(work).seconds
        tracemalloc.start()
        work()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        row(f"{n:,}", duration(seconds), f"{seconds / n * 1e9:.0f} ns", f"{peak / n:.0f}")


def band_solves() -> None:
    table("Band systems: factor and checked solve, beside LAPACK's unchecked one")
    rng = np.random.default_rng(0)
    sizes = {1: (10, 10**3, 10**6), 2: (100, 10**6), 10: (10**5,), 30: (10**4,), 100: (10**4,)}
    for width, n in ((width, n) for width, orders in sizes.items() for n in orders):
        offsets, b = range(-width, width + 1), rng.standard_normal(n)
        definite = Band.from_diagonals([-1 if k else 3 * width for k in offsets], offsets, (n, n))
        random = Band.from_storage(rng.standard_normal((len(offsets), n)), width, width)
        banded = functools.partial(scipy.linalg.solve_banded, (width, width))
        for name, A, work, target in (
            ("lu, definite", definite, functools.partial(solve, decomp.lu), 0.9),
            ("lu, random", random, functools.partial(solve, decomp.lu), 0.9),
            ("krylov.solve", definite, krylov.solve, 0.9),
            ("cholesky", definite, functools.partial(solve, decomp.cholesky), None),
            ("qr", definite, functools.partial(solve, decomp.qr), None),
        ):
            ours, peer = alternated(
                functools.partial(timed_ours, functools.partial(work, A, b), 0.02),
                functools.partial(timed_peer, functools.partial(banded, A.data, b), 0.02),
                rounds=3,
            )
            label = f"{name}, n = {n:,}, bandwidth {width}"
            compare(label, ours.seconds, "solve_banded", peer.seconds, target)


if __name__ == "__main__":
    periodic_solves()
    periodic_spectrum()
    periodic_pairs()
    published_experiment()
    linear_growth()
    band_solves()
