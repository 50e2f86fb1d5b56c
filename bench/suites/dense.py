"""Dense decompositions beside SciPy's calls of the same LAPACK, and our own beside the nearest."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg as sla

from bench.harness import alternated, compare, table, timed
from krylov import decomp

N = 1000
N_PENCIL = 400  # QZ takes a hundred times as long as LU
LEVEL = 0.9

Work = Callable[[], Any]


def race(name: str, ours: Work, peer: str, theirs: Work, target: float | None = LEVEL) -> None:
    mine, other = alternated(partial(timed, ours, 0.2), partial(timed, theirs, 0.2), rounds=8)
    compare(name, mine.seconds, peer, other.seconds, target)


def with_lapack(A: np.ndarray, S: np.ndarray, P: np.ndarray, b: np.ndarray) -> None:
    table(f"Dense decompositions by LAPACK, n = {N}")
    race("lu", lambda: decomp.lu(A), "lu_factor", lambda: sla.lu_factor(A))
    race("lu and solve", lambda: decomp.lu(A).solve(b), "solve", lambda: sla.solve(A, b))
    race("cholesky", lambda: decomp.cholesky(P), "cholesky", lambda: sla.cholesky(P, True))
    race("ldl", lambda: decomp.ldl(S), "ldl", lambda: sla.ldl(S))
    race("qr with Q and R", lambda: decomp.qr(A).chain(), "qr", lambda: sla.qr(A))
    pivoted = partial(decomp.qr, A, method="pivoted")
    race("pivoted qr", lambda: pivoted().chain(), "qr", lambda: sla.qr(A, pivoting=True))
    gelsy = partial(sla.lstsq, A, b, lapack_driver="gelsy")
    race("lstsq", lambda: decomp.lstsq(A, b), "lstsq, gelsy", gelsy)
    race("hessenberg", lambda: decomp.hessenberg(A), "hessenberg", lambda: sla.hessenberg(A, True))
    race("eigh", lambda: decomp.eigh(S), "eigh, evd", lambda: sla.eigh(S, driver="evd"))
    few = partial(sla.eigh, S, subset_by_index=(0, 9))
    race("eigh, 10 pairs", lambda: decomp.eigh(S, index=(0, 9)), "eigh", few)
    race("eigh, pencil", lambda: decomp.eigh(S, P), "eigh", lambda: sla.eigh(S, P))
    race("svd", lambda: decomp.svd(A), "svd", lambda: sla.svd(A))
    race("eig", lambda: decomp.eig(A), "eig", lambda: sla.eig(A))
    race("schur", lambda: decomp.schur(A), "schur", lambda: sla.schur(A))
    a, s = A[:N_PENCIL, :N_PENCIL], S[:N_PENCIL, :N_PENCIL]
    race(f"qz, n = {N_PENCIL}", lambda: decomp.qz(a, s), "qz", lambda: sla.qz(a, s))


def without_lapack(A: np.ndarray, S: np.ndarray, b: np.ndarray) -> None:
    table(f"Dense algorithms that SciPy lacks, beside what one would call instead, n = {N}")
    beside = partial(race, target=None)
    H, lu, qr = np.triu(A, -1), partial(decomp.lu, A), partial(decomp.qr, A)
    beside("lu, rook", lambda: lu(method="rook"), "lu_factor", lambda: sla.lu_factor(A))
    beside("lu, complete", lambda: lu(method="complete"), "dgetc2", lambda: sla.lapack.dgetc2(A))
    for name, peer in (("lu", sla.lu_factor), ("qr", sla.qr)):
        ours = partial(getattr(decomp, name), H, method="hessenberg")
        beside(f"{name}, Hessenberg", ours, peer.__name__, partial(peer, H))
    beside("qr, Givens", lambda: qr(method="givens"), "qr", lambda: sla.qr(A))
    beside("ltl", lambda: decomp.ltl(S), "ldl", lambda: sla.ldl(S))
    beside("svd, 10 triplets", lambda: decomp.svd(A, index=(0, 9)), "svd", lambda: sla.svd(A))
    update, anew = partial(decomp.eigh_update, decomp.eigh(S), b), S + np.outer(b, b)
    beside("eigh_update", update, "eigh, evd", lambda: sla.eigh(anew, driver="evd"))
    s, t = S[:N_PENCIL, :N_PENCIL], S[-N_PENCIL:, -N_PENCIL:]
    gjr = partial(decomp.eig, s, t, method="gjr")
    beside(f"eig, GJR, n = {N_PENCIL}", gjr, "eig", lambda: sla.eig(s, t))


def main() -> None:
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal((N, N)), rng.standard_normal(N)
    S = A + A.T
    with_lapack(A, S, A @ A.T + N * np.eye(N), b)
    without_lapack(A, S, b)


if __name__ == "__main__":
    main()
