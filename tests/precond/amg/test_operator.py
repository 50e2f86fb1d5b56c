"""The preconditioner as an operator: its algebra, updates, options and errors."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import krylov
from operators import NoEntriesError, as_operator, gallery, thread_limit
from precond import amg
from tests.precond.amg.problems import GRID, N, iterations, rescaled, uniform

SMALL = gallery.poisson((15, 15), contrast=100)
VARYING = gallery.poisson(GRID, contrast=100)
FLOW = gallery.convection_diffusion(GRID, wind="recirculating", peclet=5)


@pytest.mark.parametrize("options", [{}, {"cycle": "W"}, {"sweeps": 3}, {"single_precision": True}])
def test_a_definite_matrix_gives_a_symmetric_definite_cycle(options):
    M = amg(SMALL, coarse_size=5, **options).toarray()
    assert_allclose(M, M.T, atol=1e-13 * M.max())
    values = np.linalg.eigvals(M @ SMALL.toarray()).real
    assert values.min() > 0.4 and values.max() < 1 + 1e-5


def test_a_complex_hermitian_matrix_gives_a_hermitian_cycle():
    M = amg(rescaled(SMALL, np.exp(7j * uniform(225))), coarse_size=5).toarray()
    assert_allclose(M, M.conj().T, atol=1e-13)
    assert np.linalg.eigvalsh(M).min() > 0


@pytest.mark.parametrize("cycle", ["V", "W"])
@pytest.mark.parametrize("shift", [0, 0.01j])
def test_the_adjoint_of_an_unsymmetric_cycle(cycle, shift):
    A = gallery.convection_diffusion((160, 160), wind="recirculating", peclet=5)
    M = amg(A + shift * sp.eye_array(A.shape[0]), cycle=cycle)
    x, y = np.random.default_rng(0).standard_normal((2, A.shape[0]))
    assert_allclose(np.vdot(y, M @ x), np.vdot(M.H @ y, x), rtol=1e-10)


@pytest.mark.parametrize("n", [0, 1, 2, 30])
@pytest.mark.parametrize("method", ["smoothed_aggregation", "classical"])
def test_a_tiny_matrix_is_inverted(n, method):
    A = np.random.default_rng(n).standard_normal((n, n))
    for matrix in (A, A + A.T):
        M = amg(matrix, method=method, block_size=None)
        assert_allclose(M.toarray() @ matrix, np.eye(n), atol=1e-10)
        assert "dense inverse" in str(M)


@pytest.mark.parametrize("A", [VARYING, FLOW])
@pytest.mark.parametrize("single_precision", [False, True])
def test_a_power_of_two_changes_nothing_else(A, single_precision):
    x = uniform()
    expected = amg(A, single_precision=single_precision) @ x
    for factor in (2.0, -(2.0**-701), 2.0**900):
        M = amg(factor * A, single_precision=single_precision)
        assert_array_equal(M @ x, expected / factor)
        assert_array_equal(M @ (factor * x), expected)


@pytest.mark.filterwarnings("ignore:cg met its tolerance")  # the steps are for the plain residual
def test_single_precision_saves_memory_and_loses_no_accuracy():
    double, single = amg(VARYING), amg(VARYING, single_precision=True)
    assert single.levels[0].nbytes < 0.75 * double.levels[0].nbytes and single.dtype == float
    assert iterations(VARYING, single) <= iterations(VARYING, double) + 1
    wide = rescaled(VARYING, 1e40 ** uniform())
    assert iterations(wide, amg(wide, single_precision=True)) == iterations(wide, amg(wide))


@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
def test_a_single_precision_matrix(dtype):
    A = gallery.poisson(GRID, contrast=10, boundary="neumann").astype(dtype)
    M, b = amg(A), A @ uniform().astype(dtype)
    x = krylov.cg(A, b, M=M, rtol=1e-5, maxiter=10).x
    assert M.dtype == (M @ b).dtype == dtype
    assert np.linalg.norm(b - A @ x) <= 1.1e-5 * np.linalg.norm(b)


def test_complex_vectors_and_blocks():
    M, X = amg(VARYING), np.random.default_rng(0).standard_normal((N, 2))
    assert_allclose(M @ (X @ [1, 1j]), (M @ X) @ [1, 1j])


def test_the_bits_depend_on_neither_threads_nor_random_state():
    A = gallery.poisson((40, 40, 40), contrast=10)
    x, state = uniform(A.shape[0]), pickle.dumps(np.random.get_state())  # noqa: NPY002
    results = []
    for count in (1, 3):
        with thread_limit(count):
            M = amg(A)
            results.append(M @ x)
    with ThreadPoolExecutor(3) as pool:
        results += pool.map(M.matvec, [x] * 6)
    results.append(pickle.loads(pickle.dumps(M)) @ x)
    assert all(np.array_equal(result, results[0]) for result in results)
    assert pickle.dumps(np.random.get_state()) == state  # noqa: NPY002


def test_the_matrix_is_neither_written_nor_kept():
    A, mode = VARYING.copy(), np.ones(N)
    M = amg(A, near_null_space=mode)
    before = M @ mode
    assert (A != VARYING).nnz == 0 and (mode == 1).all()
    A.data[:], A.indices[:] = 0, 0
    assert_array_equal(M @ mode, before)


def test_an_update_keeps_the_aggregates_while_the_pattern_stays():
    M, x = amg(VARYING), uniform()
    sizes, first = [level.unknowns for level in M.levels], M @ x
    other = gallery.poisson(GRID, contrast=3, seed=1)
    assert M.update(other) is M and iterations(other, M) <= 14
    assert [level.unknowns for level in M.levels] == sizes
    assert amg(other).levels[1].unknowns != sizes[1]
    assert_array_equal(M.update(VARYING) @ x, first)
    assert iterations(FLOW, M.update(FLOW), krylov.gmres) <= 25

    mesh = gallery.unstructured_poisson(N)
    assert_array_equal(M.update(mesh) @ x, amg(mesh) @ x)


def test_a_failed_update_changes_nothing():
    M, x = amg(VARYING), uniform()
    before = M @ x
    for bad, message in [(SMALL, "shape"), (VARYING * np.nan, "not finite")]:
        with pytest.raises(ValueError, match=message):
            M.update(bad)
    assert_array_equal(M @ x, before)


def test_the_table_lists_every_level():
    M = amg(VARYING)
    title, _, *rows = str(M).splitlines()
    assert title == repr(M) and f"{len(rows)} levels" in title
    assert rows[0].split()[:3] == ["0", "3,600", f"{VARYING.nnz:,}"]
    assert M.complexity == sum(level.nnz for level in M.levels) / VARYING.nnz


def test_the_blocks_of_a_bsr_matrix_are_used():
    assert "blocks of 2" in repr(amg(sp.kron(SMALL, np.eye(2)).tobsr((2, 2))))


@pytest.mark.parametrize(
    "options, error, message",
    [
        ({"method": "sa"}, ValueError, "smoothed_aggregation"),
        ({"cycle": "F"}, ValueError, "cycle"),
        ({"sweeps": 0}, ValueError, "sweeps"),
        ({"strength": 1}, ValueError, "strength"),
        ({"coarse_size": 0}, ValueError, "coarse_size"),
        ({"block_size": 2}, ValueError, "does not divide"),
        ({"block_size": 1.5}, TypeError, "block_size"),
        ({"single_precision": "no"}, ValueError, "single_precision"),
        ({"near_null_space": np.ones(3)}, ValueError, "near_null_space has shape"),
        ({"near_null_space": np.zeros(225)}, ValueError, "all zero"),
        ({"near_null_space": np.full(225, np.inf)}, ValueError, "not finite"),
        ({"method": "air", "block_size": 3}, ValueError, "uses neither"),
    ],
)
def test_bad_options_name_the_cause(options, error, message):
    with pytest.raises(error, match=message):
        amg(SMALL, **options)


def test_bad_matrices_name_the_cause():
    with pytest.raises(ValueError, match="square"):
        amg(np.ones((3, 4)))
    with pytest.raises(NoEntriesError):
        amg(as_operator(np.negative, shape=(3, 3)))
