"""The time of each `compat` function over SciPy's, on small and on real matrices."""

import contextlib
import warnings
from collections.abc import Callable
from functools import partial
from types import ModuleType

import numpy as np
import scipy.io
import scipy.sparse as sp
import scipy.sparse.linalg as spla
from scipy.sparse import csgraph

from bench.harness import alternated, matrix_files, row, table, timed
from krylov import compat

SIZES = (5, 20, 50, 200, 1000)
TARGET = 1.5
DIRECT = ("spsolve", "splu", "lu.solve", "spilu")
WITH_A_VECTOR = (
    *("spsolve_triangular", "cg", "minres", "bicg", "bicgstab", "cgs", "qmr", "tfqmr"),
    *("gmres", "lgmres", "gcrotmk", "lsqr", "lsmr", "expm_multiply"),
)
OTHERS = (
    *("factorized", "eigsh, shifted", "eigsh", "eigs, shifted", "eigs", "svds", "lobpcg"),
    *("funm_multiply_krylov", "reverse_cuthill_mckee"),
)


def _call(home: ModuleType, name: str, A: sp.csc_array) -> Callable[[], object]:
    n = A.shape[0]
    b, k = np.cos(np.arange(n) ** 2.0), min(4, n - 3)
    if name == "lu.solve":
        return partial(home.splu(A).solve, b)
    if name == "reverse_cuthill_mckee":
        return partial((csgraph if home is spla else home).reverse_cuthill_mckee, A)
    function = getattr(home, name.partition(",")[0])
    if name == "funm_multiply_krylov":
        return partial(function, scipy.linalg.expm, A, b, t=-0.1)
    if name == "lobpcg":
        return partial(function, A, b[:, None])
    if name.startswith(("eigs", "svds")):
        return partial(function, A, k, **({"sigma": 0} if "shifted" in name else {}))
    if name == "spsolve_triangular":
        A = sp.tril(A, format="csc")
    return partial(function, A, b) if name in ("spsolve", *WITH_A_VECTOR) else partial(function, A)


def _ratio(name: str, A: sp.csc_array, rounds: int) -> str:
    with contextlib.suppress(RuntimeError):
        calls = [_call(home, name, A) for home in (compat, spla)]
        calls[0]()
        ours, theirs = alternated(*(partial(timed, c, 0.002) for c in calls), rounds=rounds)
        ratio = ours.seconds / theirs.seconds
        return f"{ratio:.2f}" + ", missed" * (ratio > TARGET)
    return "fails in SciPy"


def _tridiagonal(n: int) -> sp.csc_array:
    diagonals = [-np.ones(n - 1), np.linspace(2.5, 6, n), -np.ones(n - 1)]
    return sp.diags_array(diagonals, offsets=[-1, 0, 1], format="csc")


def small() -> None:
    """Every function, on a definite tridiagonal matrix."""
    table(f"Time over SciPy's (target: at most {TARGET})", "call", *(f"n = {n}" for n in SIZES))
    for name in (*DIRECT, *WITH_A_VECTOR, *OTHERS):
        row(name, *(_ratio(name, _tridiagonal(n), 3) for n in SIZES))


def real() -> None:
    """The direct solvers, on the square matrices in ``KRYLOV_MATRICES``."""
    table(f"Time over SciPy's on real matrices (target: at most {TARGET})", "matrix", *DIRECT)
    for file in matrix_files():
        A = sp.csc_array(scipy.io.mmread(file))
        if A.shape[0] == A.shape[1] and scipy.io.mminfo(file)[4] != "pattern":
            rounds = 3 if A.nnz < 100_000 else 1
            row(file.name.partition(".")[0], *(_ratio(name, A, rounds) for name in DIRECT))


def run() -> None:
    """Print both tables."""
    warnings.simplefilter("ignore")
    small()
    real()


if __name__ == "__main__":
    run()
