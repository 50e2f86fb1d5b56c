"""Single-precision factors must give what double-precision ones give, or give way to them."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import decomp
import krylov
from decomp.sparse import mixed
from operators import CSR, NotPositiveDefiniteError, SingularMatrixError, thread_limit
from tests.decomp.sparse.problems import backward_error, laplacian

CUBE = laplacian(12, 12, 12)
N = CUBE.shape[0]


@pytest.fixture(autouse=True)
def small_matrices_qualify(monkeypatch):
    for name in ("_LEAST_ENTRIES", "_LEAST_FLOPS", "_LEAST_FLOPS_PER_ENTRY"):
        monkeypatch.setattr(mixed, name, 0)
    monkeypatch.setattr(mixed, "_FLOPS_PER_VISIT", 1)


def factor(A, kind):
    return mixed.factor_for_solving(CSR(A), kind, True, getattr(decomp, kind))


def fell_back(factors):
    return "_exact" in vars(factors)


@pytest.mark.parametrize("orders", [0, 15])
@pytest.mark.parametrize(
    ("kind", "A"),
    [
        ("cholesky", CUBE),
        ("ldl", CUBE - 0.9 * sp.eye_array(N)),
        ("lu", CUBE + sp.eye_array(N, k=1) / 2),
    ],
)
def test_full_accuracy_from_single_precision(kind, A, orders):
    rng = np.random.default_rng(0)
    x, s = rng.uniform(1, 2, N), 10.0 ** rng.uniform(-orders, orders, N)
    scaled, solutions = 1e100 * sp.diags_array(s) @ A @ sp.diags_array(s), []
    for threads in (1, 2):
        with thread_limit(threads):
            factors = factor(scaled, kind)
            solutions.append(factors.solve(s * (A @ x), refine=False))
    assert_array_equal(*solutions)
    assert_allclose(1e100 * s * solutions[0], x, rtol=1e-11)
    assert not fell_back(factors) or (kind == "lu" and orders)


def test_blocks_complex_loads_and_zero():
    factors, X = factor(CUBE, "cholesky"), np.random.default_rng(0).random((N, 2)) * [1j, 0]
    assert_allclose(factors.solve(CUBE @ X), X, atol=1e-13)
    assert not fell_back(factors)


@pytest.mark.parametrize("kind", ["cholesky", "ldl"])
def test_an_ill_conditioned_matrix_gets_double_precision(kind):
    ring = sp.block_diag([0.1 * laplacian(5, 5, neumann=True)] * 60)
    A, b = ring + sp.diags_array(np.geomspace(1e-11, 1e-9, 1500)), np.sin(np.arange(1500))
    factors = factor(A, kind)
    assert backward_error(A, factors.solve(b, refine=False), b) < 1e-15
    assert fell_back(factors)


def test_many_solves_turn_to_double_precision_and_new_values_turn_back():
    factors, b = factor(CUBE, "cholesky"), CUBE @ np.ones(N)
    for _ in range(100):
        assert_allclose(factors.solve(b, refine=False), 1, rtol=1e-13)
    assert fell_back(factors)
    assert_allclose(factors.refactor(2 * CUBE).solve(b), 0.5, rtol=1e-13)
    assert not fell_back(factors)


def test_all_but_solves_is_exact():
    exact = decomp.cholesky(CUBE)
    assert factor(CUBE, "cholesky").logdet() == exact.logdet()
    assert pickle.loads(pickle.dumps(factor(CUBE, "cholesky"))).inertia == exact.inertia


def test_failures_are_those_of_double_precision():
    with pytest.raises(NotPositiveDefiniteError):
        factor(CUBE - sp.eye_array(N), "cholesky")
    with pytest.raises(SingularMatrixError):
        factor(sp.block_diag([CUBE, [[0.0]]]), "ldl").solve(np.ones(N + 1))


def test_solve_uses_them(monkeypatch):
    monkeypatch.setattr(decomp, "cholesky", None)
    x = np.random.default_rng(0).random(N)
    order = np.random.default_rng(1).permutation(N)
    A = CUBE[order][:, order]
    assert_allclose(krylov.solve(A, A @ x, method="direct").x, x, atol=1e-13)
