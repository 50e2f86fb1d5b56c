"""Rectangular and rank-deficient problems, against LAPACK."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.linalg import lstsq, norm

from krylov import operators
from tests.krylov.linear.problems import DTYPES, assert_close, attempt, methods, random, solve

minimizers = methods(lambda method: method.least_squares and not method.consistent)
least_norm = pytest.mark.parametrize("name", ["lsqr", "lsmr", "cgls", "cgne", "kaczmarz"])


@minimizers
@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("noise", [1, 1e-3, 1e-9])
def test_overdetermined(name, dtype, noise):
    A, rtol = random((60, 15), dtype), 1e3 * np.finfo(dtype).eps
    b = A @ random(15, dtype, seed=1) + noise * random(60, dtype, seed=2)
    result = solve(name, sp.csr_array(A), b, rtol=rtol)
    assert_close(result.x, lstsq(A, b)[0], 10 * rtol)
    r = b - A @ result.x.astype(complex)
    gradient, floor = norm(A.conj().T @ r), 4 * np.finfo(dtype).eps * norm(b)
    assert norm(r) <= rtol * norm(b) or gradient <= norm(A, 2) * max(rtol * norm(r), floor)
    assert result.normal_residual_norm == pytest.approx(gradient, abs=float(floor * norm(A, 2)))


@least_norm
@pytest.mark.parametrize("dtype", [float, complex])
def test_underdetermined_gives_the_solution_nearest_the_start(name, dtype):
    A, b, x0 = random((15, 60), dtype), random(15, dtype, seed=1), random(60, dtype, seed=2)
    assert_close(solve(name, A, b).x, np.linalg.pinv(A) @ b, 1e-7)
    assert_close(solve(name, A, b, x0=x0).x, x0 + np.linalg.pinv(A) @ (b - A @ x0), 1e-7)


@pytest.mark.parametrize("name", ["lsqr", "lsmr", "cgls"])
@pytest.mark.parametrize("rtol", [1e-10, 0])
def test_rank_deficient(name, rtol):
    A, B = random((40, 8)) @ random((8, 25), seed=1), random((40, 2), seed=2)
    assert_close(attempt(name, A, B, rtol=rtol).x, np.linalg.pinv(A, rcond=1e-10) @ B, 1e-8)


@minimizers
@pytest.mark.parametrize("shape", [(30, 10), (10, 30)])
def test_damping_is_of_x_itself_whatever_the_start(name, shape):
    A, b, x0 = random(shape), random(shape[0], seed=1), random(shape[1], seed=2)
    expected = np.linalg.solve(A.T @ A + 4 * np.eye(shape[1]), A.T @ b)
    assert_close(solve(name, A, b, x0=x0, damp=2, rtol=1e-11).x, expected, 1e-9)


@pytest.mark.parametrize("name", ["lsqr", "lsmr", "cgls"])
def test_a_preconditioner_cures_bad_column_scaling(name):
    A, b = random((200, 40)) * np.logspace(0, 4, 40), random(200, seed=1)
    result = solve(name, A, b, M=operators.Diagonal(1 / norm(A, axis=0)), rtol=1e-12)
    assert result.iterations < 50
    assert_close(result.x, lstsq(A, b)[0], 1e-7)
    with pytest.raises(ValueError, match="needs a square matrix"):
        solve(name, A, b, M="jacobi")


def test_a_left_preconditioner_keeps_the_least_norm():
    A, b = np.logspace(0, 4, 20)[:, None] * random((20, 100)), random(20, seed=1)
    result = solve("cgne", A, b, M=np.diag(1 / norm(A, axis=1)), side="left", rtol=1e-10)
    assert result.iterations < 30
    assert_close(result.x, np.linalg.pinv(A) @ b, 1e-8)


@methods(lambda method: method.consistent)
def test_a_method_for_consistent_systems_fails_aloud_on_others(name):
    assert not attempt(name, random((30, 10)), random(30, seed=1)).converged


@methods(lambda method: method.least_squares)
def test_degenerate_matrices(name):
    for A, b in [(np.zeros((3, 2)), np.ones(3)), (np.zeros((0, 2)), []), (np.eye(3, 2), [0, 0, 1])]:
        assert solve(name, A, b).x.tolist() == [0, 0]
    assert solve(name, np.zeros((3, 0)), np.ones(3)).x.shape == (0,)
    assert solve(name, np.diag([2.0, 0, 4]), [2, 0, 4]).x == pytest.approx([1, 0, 1])
