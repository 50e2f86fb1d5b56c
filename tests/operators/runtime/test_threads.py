import multiprocessing
import os
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import krylov
from krylov import operators as op
from operators.runtime.atomics import fetch_add, load
from operators.runtime.jit import kernel
from operators.runtime.raw.pointers import give_way
from operators.runtime.threads import Parallel, serial_blas


def threaded_solve(_=None):
    A = op.gallery.poisson((32, 32, 32), contrast=5)
    result = krylov.cg(A, np.ones(A.shape[0]))
    assert result.converged
    return result.x


def test_the_thread_count_changes_no_bit():
    answers = []
    for count in (1, 2, 5):
        with op.thread_limit(count):
            assert op.thread_count() == count
            answers.append(threaded_solve())
    np.testing.assert_array_equal(answers[0], answers[1])
    np.testing.assert_array_equal(answers[0], answers[2])


def test_solves_from_several_python_threads():
    alone = threaded_solve()
    with ThreadPoolExecutor(4) as pool:
        for x in pool.map(threaded_solve, range(8)):
            np.testing.assert_array_equal(x, alone)


def test_one_chain_serves_several_python_threads():
    A = op.CSR(op.gallery.poisson((150, 150)))
    chain, X = A @ A @ A, np.random.default_rng(0).standard_normal((16, A.shape[0]))
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(chain.matvec, X)), [chain @ x for x in X])


@pytest.mark.skipif(not hasattr(os, "fork"), reason="no fork here")
@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")  # the test runner's
def test_a_forked_child_solves_after_a_threaded_solve():
    before = threaded_solve()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        np.testing.assert_array_equal(pool.apply_async(threaded_solve).get(120), before)
    np.testing.assert_array_equal(threaded_solve(), before)


@Parallel
@kernel
def visit(start, stop, visits, size):
    room = np.empty(size)
    for i in range(start, stop):
        room[0] = visits[i] = visits[i] + 1
    return stop - start, room[0]


def test_every_chunk_runs_exactly_once():
    with op.thread_limit(3):
        for length in range(2, 400):
            visits = np.zeros(length, np.int64)
            assert visit.chunked(length, 1, visits, 1) == (length, length)
            assert (visits == 1).all()


def test_a_pickled_kernel_still_runs_in_chunks():
    copy = pickle.loads(pickle.dumps(visit))
    assert copy.chunked(5, 1, np.zeros(5, np.int64), 1) == (5, 5)


def test_a_failure_inside_a_chunk_is_raised():
    with pytest.raises(MemoryError):
        visit.chunked(4, 1, np.zeros(4, np.int64), 2**58)


def test_the_blas_setting_comes_back():
    def counts():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with serial_blas:
        pass  # loads SciPy's BLAS, so that the limit below covers it
    with threadpool_limits(2):
        before = counts()
        with serial_blas:
            with serial_blas:
                pass
            assert counts() == {1}
        assert counts() == before


@Parallel
@kernel
def meet(start, stop, arrived):
    """Gives 2 in all only if two threads are inside at once."""
    fetch_add(arrived, 0, 1)
    for _ in range(20_000_000):
        if load(arrived, 0) == 2:
            return 1
        give_way()
    return 0


def test_a_helper_that_waits_for_the_interpreter_misses_no_task():
    with op.thread_limit(2):
        for _ in range(60):
            assert meet.chunked(2, 1, np.zeros(1, np.int64)) == 2
            sum(range(150_000))  # holds the interpreter's lock while the helper gives up
