"""The parameters that stationary methods choose, and saddle points."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import krylov
from krylov import operators
from tests.krylov.linear.problems import assert_close, random, solve, tridiagonal

A, B = tridiagonal(30), random(30)
LOW, HIGH = 2 - 2 * np.cos(np.pi / 31), 2 + 2 * np.cos(np.pi / 31)


def test_the_default_parameters_are_near_the_best():
    for name, best, slack in [
        ("sor", {"omega": 2 / (1 + np.sin(np.pi / 31))}, 1.02),
        ("chebyshev", {"bounds": (LOW, HIGH)}, 1.1),
        ("richardson", {"omega": 2 / (LOW + HIGH)}, 1.2),
    ]:
        steps = [solve(name, A, B, maxiter=9999, **options).iterations for options in ({}, best)]
        assert steps[0] <= slack * steps[1], name


def test_gauss_seidel_takes_half_the_steps_of_jacobi():
    steps = [solve(name, A, B, maxiter=9999).iterations for name in ("gauss_seidel", "jacobi")]
    assert steps[0] / steps[1] == pytest.approx(0.5, abs=0.08)


@pytest.mark.parametrize("name", ["jacobi", "gauss_seidel", "sor", "ssor"])
def test_zero_pivots_are_located_and_blocks_may_cover_them(name):
    matrix = sp.block_diag([np.eye(2), [[0, 1], [1, 0]], [[2]]])
    with pytest.raises(operators.SingularMatrixError, match="zero on the diagonal at row 2"):
        solve(name, matrix, np.ones(5))
    with pytest.raises(operators.SingularMatrixError, match="singular diagonal block at row 0"):
        solve(name, matrix, np.ones(5), block_size=3)
    assert solve(name, matrix, np.ones(5), block_size=2).iterations == 1


def test_saddle_points():
    whole, K, G = operators.gallery.saddle_point((6, 6))
    b = random(whole.shape[0])
    expected = np.linalg.solve(whole.toarray(), b)
    blocks = operators.Block([[aslinearoperator(K), G.T], [G, None]])
    inner = np.linalg.inv(K.toarray())
    schur = np.linalg.inv(G @ inner @ G.T)
    M = operators.Block([[inner, None], [None, schur]])
    for result, most in [
        (krylov.uzawa(whole, b), 200),
        (krylov.uzawa(blocks, b, inner=inner), 200),
        (krylov.uzawa(whole, b, inner="ic", omega=0.5), 1000),
        (krylov.uzawa(whole, b, schur=schur, omega=1), 2),
        (krylov.minres(blocks, b, M=M), 3),  # M·A has three eigenvalues
        (krylov.gmres(blocks, b, M=M), 3),
    ]:
        assert result.iterations <= most
        assert_close(result.x, expected, 1e-6)
