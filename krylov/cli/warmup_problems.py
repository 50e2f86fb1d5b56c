"""Small problems that take the routes of real ones, through the public functions alone."""

import functools
import tempfile
from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

import krylov
from krylov import decomp, operators, precond, reorder


@functools.cache
def _mesh() -> sp.csr_array:
    return operators.gallery.unstructured_poisson(20_000)


def _definite_matrices(dtype: str) -> Iterator[sp.csr_array]:
    """One for each storage that products choose; the large ones reach the threaded code."""
    gallery = operators.gallery
    grids = gallery.poisson((12, 12)), gallery.poisson((200, 200), contrast=2.0)
    for A in (*grids, _mesh(), gallery.elasticity((12, 12, 12)).A):
        yield A.astype(dtype)


def _unsymmetric_matrices(dtype: str) -> Iterator[sp.csr_array]:
    for side in (12, 200):
        yield operators.gallery.convection_diffusion((side, side)).astype(dtype)
    yield sp.csr_array(_mesh() + 0.1 * sp.triu(_mesh()), dtype=dtype)


def _solve(A: sp.csr_array, method: str, M: str | operators.Operator | None) -> None:
    # Long enough for a matrix to repack itself.
    krylov.solve(A, np.ones(A.shape[0], A.dtype), method=method, M=M, maxiter=100)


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


def _automatic(dtype: str) -> None:
    """Whatever `solve` chooses, for the commonest kinds of matrix."""
    gallery = operators.gallery
    grids = [gallery.poisson(shape) for shape in ((100,), (32, 32), (200, 200), (30, 30, 30))]
    for A in (
        *(grid.astype(dtype) for grid in grids),
        *_definite_matrices(dtype),
        *_unsymmetric_matrices(dtype),
    ):
        for threads in (2, 1):
            with operators.thread_limit(threads):
                krylov.solve(A, np.ones(A.shape[0], dtype))


PARTS = {  # the longest first, so that the processes end together
    "direct": _direct,
    "multigrid": _multigrid,
    "solve": _automatic,
    "incomplete": _incomplete,
    "eigen": _eigen,
    "iterative": _iterative,
    "files": _files,
}
