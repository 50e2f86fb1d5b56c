"""Small problems that every rank builds whole, so that it can judge its own slice."""

import contextlib
import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from mpi4py import MPI

import krylov
from krylov.operators import DistributedCSR, gallery
from operators.runtime.ranks import group_of

COMM = MPI.COMM_WORLD
RANK, SIZE = COMM.rank, COMM.size
LAST = RANK == SIZE - 1

# Uneven, and with a rank that owns nothing: one in the middle of three, and the first of four.
_SHARES = {1: [1], 2: [3, 2], 3: [2, 0, 3], 4: [0, 3, 1, 2]}.get(SIZE, [1] * SIZE)

several_ranks = pytest.mark.skipif(SIZE == 1, reason="needs a second rank")


def share(n, rank=RANK):
    ends = np.cumsum([0, *_SHARES]) * n // sum(_SHARES)
    return slice(ends[rank], ends[rank + 1])


def spread(A, **options):
    return DistributedCSR(sp.csr_array(A)[share(A.shape[0])], COMM, **options)


def mine(x):
    return x[share(len(x))]


def whole(x):
    return np.concatenate(group_of(COMM).allgather(x))


def random(shape, dtype=float, seed=0):
    real, imag = np.random.default_rng(seed).standard_normal((2, *np.atleast_1d(shape)))
    return (real + 1j * imag if np.dtype(dtype).kind == "c" else real).astype(dtype)


def scattered(shape, dtype=float):
    """A pattern with no structure, so that each rank needs every other."""
    return sp.csr_array(random(shape, dtype) * (random(shape, seed=1) > 0.7))


def definite(side=9):
    A = gallery.poisson((side, side))
    return sp.csr_array(A + sp.diags_array(np.linspace(0.1, 3, side * side)))


def unsymmetric(side=9):
    return sp.csr_array(definite(side) + 0.4 * sp.eye_array(side * side, k=side))


def assert_close(found, expected, rtol=1e-12):
    assert found.shape == expected.shape
    assert np.linalg.norm(found - expected) <= rtol * np.linalg.norm(expected)


def assert_solves(A, result, b, rtol=1e-8):
    assert result.converged
    assert np.linalg.norm(b - A @ whole(result.x)) <= rtol * np.linalg.norm(b)


@contextlib.contextmanager
def warns_on_rank_0():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    assert [w.category for w in caught] == [krylov.ConvergenceWarning] * (RANK == 0)
