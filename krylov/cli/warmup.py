"""Compile the common kernels now, so that later programs start quickly.

Run it when you build a container, or once before a job starts on many nodes. The code is cached
in the user's cache folder, or in NUMBA_CACHE_DIR if that is set, and serves one kind of processor.
"""

import argparse
import contextlib
import os
import tempfile
import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

import krylov
from krylov import decomp, operators, precond, reorder
from krylov.study.text import duration, printable
from operators.runtime.compiler.cache import cache_folder

EXAMPLES = """
  krylov warmup
  krylov warmup --only iterative --only multigrid --dtype float64 --dtype complex128"""


def _definite_matrices(dtype: str) -> Iterator[sp.csr_array]:
    """One for each storage that products choose; the large ones reach the threaded code."""
    gallery = operators.gallery
    grids = gallery.poisson((12, 12)), gallery.poisson((200, 200), contrast=2.0)
    for A in (*grids, gallery.unstructured_poisson(30_000), gallery.elasticity((12, 12, 12)).A):
        yield A.astype(dtype)


def _unsymmetric_matrices(dtype: str) -> Iterator[sp.csr_array]:
    for side in (12, 200):
        yield operators.gallery.convection_diffusion((side, side)).astype(dtype)
    mesh = operators.gallery.unstructured_poisson(30_000)
    yield sp.csr_array(mesh + 0.1 * sp.triu(mesh), dtype=dtype)


def _solve(A: sp.csr_array, **settings: Any) -> None:
    # Long enough for a matrix to repack itself.
    krylov.solve(A, np.ones(A.shape[0], A.dtype), maxiter=100, **settings)


def _iterative(dtype: str) -> None:
    for A in _definite_matrices(dtype):
        for method, M in (("cg", None), ("cg", "jacobi"), ("minres", None)):
            _solve(A, method=method, M=M)
    for A in _unsymmetric_matrices(dtype):
        for method, M in (("gmres", None), ("bicgstab", "jacobi"), ("lsmr", None)):
            _solve(A, method=method, M=M)


def _incomplete(dtype: str) -> None:
    for A in _definite_matrices(dtype):
        for M in ("ic", "ict"):
            _solve(A, method="cg", M=M)
    for A in _unsymmetric_matrices(dtype):
        for M in ("ilu", "ilut"):
            _solve(A, method="gmres", M=M)


def _multigrid(dtype: str) -> None:
    for A in _definite_matrices(dtype):
        _solve(A, method="cg", M=precond.amg(A))
    for A in _unsymmetric_matrices(dtype):
        _solve(A, method="gmres", M=precond.amg(A))


def _direct(dtype: str) -> None:
    gallery = operators.gallery
    indefinite = (gallery.saddle_point((side, side)).A.astype(dtype) for side in (6, 60))
    for factor, matrices in (
        (decomp.cholesky, _definite_matrices(dtype)),
        (decomp.lu, _unsymmetric_matrices(dtype)),
        (decomp.ldl, indefinite),
    ):
        for A in matrices:
            factor(A).solve(np.ones(A.shape[0], dtype))
            _solve(A)
    _solve(gallery.poisson((100,)).astype(dtype))
    # Zeros on the diagonal call for a matching.
    reorder.matching(np.random.default_rng(0).random((100, 100)).astype(dtype))


def _files(dtype: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        krylov.write_matrix(f"{folder}/A.mtx", operators.gallery.poisson((12, 12)).astype(dtype))
        krylov.read_matrix(f"{folder}/A.mtx")


def _eigen(dtype: str) -> None:
    for A in _definite_matrices(dtype):
        for which in ("LA", "SA"):
            krylov.eigsh(A, 2, which=which, maxiter=50)
    for A in _unsymmetric_matrices(dtype):
        krylov.eigs(A, 2, maxiter=50)
        krylov.svds(A, 2, maxiter=50)


_PARTS = {
    "iterative": _iterative,
    "incomplete": _incomplete,
    "multigrid": _multigrid,
    "direct": _direct,
    "eigen": _eigen,
    "files": _files,
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--only",
        action="append",
        choices=tuple(_PARTS),
        metavar="PART",
        help="one of %(choices)s; it may be repeated (default: all)",
    )
    parser.add_argument(
        "--dtype",
        action="append",
        choices=("float32", "float64", "complex64", "complex128"),
        metavar="DTYPE",
        help="one of %(choices)s; it may be repeated (default: float64)",
    )


def run(arguments: argparse.Namespace) -> None:
    with contextlib.suppress(OSError):
        cache_folder().mkdir(parents=True, exist_ok=True)
    if not os.access(cache_folder(), os.W_OK):
        raise ValueError("no folder for the cache can be written; set NUMBA_CACHE_DIR to one")
    for dtype in dict.fromkeys(arguments.dtype or ["float64"]):
        for part in dict.fromkeys(arguments.only or _PARTS):
            print(f"{part:12}{dtype:12}", end="", flush=True)
            start = time.perf_counter()
            # The runs are cut short on purpose.
            with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                _PARTS[part](dtype)
            print(f"{duration(time.perf_counter() - start):>8}")
    print(f"The code is cached in {printable(str(cache_folder()))}.")
