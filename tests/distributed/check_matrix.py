import itertools
from collections import Counter

import numpy as np
import pytest
import scipy.sparse as sp
from mpi4py import MPI

import krylov
from krylov import operators, reorder
from krylov.operators import DistributedCSR, gallery
from operators.distributed.assembly import as_distributed_csr
from operators.runtime.ranks import group_of
from operators.runtime.threads import usable_cores
from tests.distributed.problems import (
    COMM,
    LAST,
    RANK,
    SIZE,
    assert_close,
    definite,
    mine,
    random,
    scattered,
    share,
    spread,
    whole,
)
from tests.operators.forms.test_symmetry import rescaled_cases, scaled_cases


@pytest.mark.parametrize("shape", [(23, 23), (31, 12), (12, 31), (2, 2)])
@pytest.mark.parametrize(("entries", "vectors"), ["dd", "DD", "dD", "ff"])
def test_products_are_those_of_the_whole_matrix(shape, entries, vectors):
    S = scattered(shape, entries)
    A, rtol = spread(S), 1e-5 if entries == "f" else 1e-13
    assert (A.global_shape, A.dtype) == (shape, S.dtype)
    for columns in [(), (3,)][: 1 + (vectors == "d")]:
        x, y = random((shape[1], *columns), vectors), random((shape[0], *columns), vectors)
        assert_close(whole(A @ x[A.columns]), S @ x, rtol)
        assert_close(whole(A.H @ y[A.rows]), S.conj().T @ y, rtol)
    assert np.array_equal(A.local_rows().toarray(), mine(S.toarray()))
    assert np.array_equal(whole(A.diagonal()), S.diagonal())


def test_a_product_is_tuned_and_talks_to_neighbours_only():
    S, traffic = gallery.poisson((16 * SIZE, 48)), group_of(COMM).traffic
    A = DistributedCSR.from_root(S, COMM)._tuned(adjoint=True)
    assert "as stencil" in repr(A._fast)
    x, y, before = random(S.shape[0]), np.empty(A.shape[0]), traffic.copy()
    A._apply(x[A.rows], y)
    neighbours = (RANK > 0) + (not LAST)
    assert traffic - before == Counter(messages=neighbours, bytes=neighbours * 48 * 8)
    assert_close(y, (S @ x)[A.rows])
    assert_close(A.rmatvec(x[A.rows]), y)


def test_global_numbers_may_need_64_bits():
    n = 2**33
    rows = sp.csr_array(([2.0, 3.0], ([0, 0], [n - SIZE + RANK, n - 1 - RANK])), shape=(1, n))
    A = DistributedCSR(rows, COMM, local_columns=n - SIZE + 1 if RANK == 0 else 1)
    assert np.array_equal(A.local_rows().indices, rows.indices)
    assert np.array_equal(A.local_rows().data, rows.data)


def test_the_rows_are_copied_and_their_dtypes_agreed():
    rows = sp.csr_array(mine(np.eye(12, dtype=complex if LAST else np.float32)))
    A = DistributedCSR(rows, COMM)
    rows.data[:] = 7
    assert A.dtype == complex
    assert np.array_equal(whole(A @ np.ones(A.shape[1])), np.ones(12))


@pytest.mark.parametrize("partitioned", [False, True])
def test_from_root_and_back(partitioned):
    order = np.random.default_rng(0).permutation(144)
    S, x = definite(12)[order][:, order], random((144, 2))
    parts = reorder.partition(S, SIZE) if partitioned and RANK == 0 else None
    A = DistributedCSR.from_root(S if RANK == 0 else None, COMM, parts=parts)
    y = A.gather(A @ A.scatter(x if RANK == 0 else None, axis=1), axis=0)
    if RANK == 0:
        assert_close(y, S @ x)
    else:
        assert y is None
    if SIZE > 1:
        assert (len(A._halo.ghosts) < 40) == partitioned


def test_symmetry_is_judged_across_ranks():
    S = scattered((20, 20), complex)
    hermitian, symmetric = spread(S + S.conj().T), spread(S + S.T)
    assert operators.is_hermitian(hermitian)
    assert operators.is_symmetric(symmetric)
    assert not operators.is_symmetric(hermitian)
    assert not operators.is_hermitian(spread(scattered((20, 12))))
    for place in [(0, 80), (80, 0), (79, 80)]:
        for size, equal in [(1e-9, False), (1e-15, True)]:
            T = definite().tolil()
            T[place] += size
            assert operators.is_hermitian(spread(T)) == equal


def test_symmetry_across_ranks_does_not_depend_on_units():
    for name, S, symmetric in itertools.chain(scaled_cases(), rescaled_cases()):
        A = spread(sp.csr_array(S))
        assert operators.is_hermitian(A) == symmetric, name
        if not name.startswith("rescaled"):
            applied = operators.MatrixFree(A.matvec, A.shape, dtype=A.dtype, comm=COMM)
            assert operators.is_hermitian(applied) == symmetric, name


def test_sums_and_transposes_are_multiplied_out():
    S, d = scattered((20, 20), complex), random(20)
    A = spread(S)
    lazy = operators.Shifted(2 * A.T - A.H, 3) + operators.Diagonal(mine(d))
    expected = (2 * S.T - S.conj().T).toarray() + np.diag(d - 3)
    assert_close(whole(as_distributed_csr(lazy).local_rows().toarray()), expected)
    assert_close(whole(lazy @ mine(d)), expected @ d)


def test_the_user_s_messages_are_left_alone():
    received = np.zeros(1)
    request = COMM.Irecv(received, MPI.ANY_SOURCE, MPI.ANY_TAG)
    spread(definite()) @ mine(np.ones(81))
    assert not request.Test()
    whole(received)  # until all have looked
    COMM.Send(np.ones(1), RANK)
    request.Wait()
    assert received[0] == 1


def test_halves_of_a_communicator_solve_apart():
    half = COMM.Split(RANK % 2)
    S = (1 + RANK % 2) * definite()
    A = DistributedCSR.from_root(S, half)
    x = krylov.cg(A, np.ones(A.shape[0])).x
    assert_close(x, np.linalg.solve(S.toarray(), np.ones(81))[A.rows], 1e-7)
    half.Free()


def test_ranks_share_the_cores():
    spread(definite())
    assert operators.thread_count() <= max(1, usable_cores() // SIZE)


def test_rows_and_columns_tell_the_slices():
    A = spread(scattered((31, 12)), local_columns=len(mine(range(12))))
    assert (A.rows, A.columns) == (range(31)[share(31)], range(12)[share(12)])
