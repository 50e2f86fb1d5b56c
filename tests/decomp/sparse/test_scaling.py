"""Well-posed problems in bad units: the right answer, and no false alarm."""

import warnings

import mpmath
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import decomp
from operators import AccuracyWarning
from tests.decomp.sparse.problems import definite, general, laplacian, random_sparse


def indicators(group):
    return sp.csr_array((np.ones(len(group)), (np.arange(len(group)), group)))


def units(rng, n):
    return 10.0 ** rng.uniform(-15, 15, n)


def rescaled(A, rows, columns):
    return sp.csr_array(sp.diags_array(rows) @ A @ sp.diags_array(columns))


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize(("mean", "spread"), [(1e7, 3e6), (1.7e9, 1e5), (1.7e18, 1e16), (0, 1e-20)])
def test_a_raw_column_beside_indicators(mean, spread, intercept):
    rng = np.random.default_rng(0)
    group, z = rng.integers(300, size=6000), mean + spread * rng.standard_normal(6000)
    y = rng.standard_normal(300)[group] + (z - mean) / spread + 0.01 * rng.standard_normal(6000)
    A = sp.hstack([indicators(group), z[:, None], np.ones((6000, int(intercept)))], format="csr")
    z_means, y_means = (np.bincount(group, v) / np.bincount(group) for v in (z, y))
    dz, dy = z - z_means[group], y - y_means[group]
    slope = dz @ dy / (dz @ dz)
    levels = y_means - slope * z_means
    shared = levels.sum() / 301 * intercept
    fit = decomp.lstsq(A, y)
    assert fit.rank == 301
    assert_allclose(fit.residual_norm, np.linalg.norm(dy - slope * dz), rtol=1e-9)
    assert_allclose(fit.x, np.r_[levels - shared, slope, [shared] * intercept], rtol=1e-7)
    assert_allclose(decomp.qr(A).solve(y), fit.x)


@pytest.mark.parametrize("size", [1e-25, 1e9, 1e25])
def test_repeated_columns_share_their_weight_in_the_users_units(size):
    rng = np.random.default_rng(1)
    G, z = indicators(rng.integers(20, size=200)), rng.standard_normal((200, 1))
    levels = rng.standard_normal(20)
    fit = decomp.lstsq(sp.hstack([G, size * z, 2 * size * z]), G @ levels + 5 * z[:, 0])
    assert_allclose(fit.x, np.r_[levels, 1 / size, 2 / size], rtol=1e-10)


@pytest.mark.parametrize("size", [1e7, 1.7e9, 1e12])
def test_a_wide_matrix_with_a_large_column(size):
    rng = np.random.default_rng(2)
    A = sp.hstack([general(rng, 15, 2), general(rng, 15, 1), size * (1 + rng.random((15, 1)))])
    b = rng.standard_normal(15)
    with mpmath.workdps(60):
        M = mpmath.matrix(A.toarray().tolist())
        x = np.array(list(M.T * mpmath.lu_solve(M * M.T, b.tolist())), float)
    fit = decomp.lstsq(A, b)
    assert fit.rank == 15
    assert fit.residual_norm < 1e-13
    assert_allclose(fit.x, x, atol=1e-14 * size * abs(x).max())


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("shape", [(90, 40, 40), (90, 40, 36), (30, 50, 30), (500, 400, 100)])
def test_least_squares_in_any_units_is_right_or_loud(seed, shape):
    (m, n, rank), rng = shape, np.random.default_rng(seed)
    left, right = (sp.eye_array(k, rank) + random_sparse(rng, k, rank, 1) / 4 for k in (m, n))
    A, b = left @ right.T, rng.standard_normal(m)
    least = np.linalg.norm(b - A @ np.linalg.lstsq(A.toarray(), b)[0])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        fit = decomp.lstsq(rescaled(A, np.ones(m), units(rng, n)), b)
    assert (caught and rank < n) or (fit.rank == rank and fit.residual_norm < least + 1e-6)


FACTORS = {
    "cholesky": lambda A: decomp.cholesky(A, method="multifrontal"),
    "simplicial": lambda A: decomp.cholesky(A, method="simplicial"),
    "ldl": decomp.ldl,
    "lu": lambda A: decomp.lu(A, method="multifrontal"),
    "small lu": decomp.lu,
}


@pytest.mark.parametrize("kind", FACTORS)
@pytest.mark.parametrize("penalty", [1e10, 1e16, 1e30])
@pytest.mark.parametrize("coefficient", [1, 1e-12])
def test_boundary_values_by_a_penalty(kind, penalty, coefficient):
    K, fixed = coefficient * laplacian(20, 20, neumann=True), np.arange(400) < 20
    x = np.random.default_rng(0).uniform(1, 2, 400)
    A = K + sp.diags_array(penalty * fixed)
    assert_allclose(FACTORS[kind](A).solve(A @ x), x, rtol=1e-11)


@pytest.mark.parametrize("kind", FACTORS)
@pytest.mark.parametrize("seed", range(4))
def test_a_definite_matrix_in_any_units(kind, seed):
    rng = np.random.default_rng(seed)
    A, x, s = definite(rng, 300, 3), rng.uniform(1, 2, 300), units(rng, 300)
    assert_allclose(FACTORS[kind](rescaled(A, s, s)).solve(s * (A @ x)) * s, x, rtol=1e-11)


@pytest.mark.parametrize("kind", ["ldl", "lu", "small lu"])
@pytest.mark.parametrize("seed", range(6))
def test_a_saddle_point_in_any_units(kind, seed):
    rng = np.random.default_rng(seed)
    B = sp.eye_array(100, 300) + random_sparse(rng, 100, 300, 2) / 4
    A = sp.block_array([[definite(rng, 300, 2), B.T], [B, None]], format="csr")
    x, s = rng.uniform(1, 2, 400), units(rng, 400)
    s = np.repeat(s[:2], [300, 100]) if seed % 2 else s
    factor = FACTORS[kind](rescaled(A, s, s))
    assert_allclose(factor.solve(s * (A @ x)) * s, x, rtol=1e-9)
    assert kind != "ldl" or factor.inertia == (300, 100, 0)


@pytest.mark.parametrize("kind", ["lu", "small lu"])
@pytest.mark.parametrize("seed", range(6))
def test_rows_and_columns_in_any_units(kind, seed):
    rng = np.random.default_rng(seed)
    A = general(rng, 400, 2) if seed % 2 else laplacian(20, 20) + sp.eye_array(400, k=1) / 2
    x, rows, columns = rng.uniform(1, 2, 400), units(rng, 400), units(rng, 400)
    solution = FACTORS[kind](rescaled(A, rows, columns)).solve(rows * (A @ x))
    assert_allclose(solution * columns, x, rtol=1e-9)


@pytest.mark.parametrize("kind", ["lu", "small lu"])
@pytest.mark.parametrize("sides", [(0, 1), (1, 0), (1, 1)])
@pytest.mark.parametrize("seed", range(3))
def test_regions_of_a_mesh_in_different_units(kind, sides, seed):
    rng, A = np.random.default_rng(seed), laplacian(40, 40) + sp.eye_array(1600, k=1) / 2
    x, regions = rng.uniform(1, 2, 1600), np.repeat(units(rng, 4), 400)
    rows, columns = (regions**power for power in sides)
    solution = FACTORS[kind](rescaled(A, rows, columns)).solve(rows * (A @ x))
    assert_allclose(solution * columns, x, rtol=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_regions_whose_rows_and_columns_have_unrelated_units(seed):
    rng, A = np.random.default_rng(seed), laplacian(40, 40) + sp.eye_array(1600, k=1) / 2
    x, columns = rng.uniform(1, 2, 1600), np.repeat(units(rng, 4), 400)
    rows = np.repeat(units(rng, 4), 400) if seed % 2 else units(rng, 1600)
    solution = decomp.lu(rescaled(A, rows, columns)).solve(rows * (A @ x))
    assert_allclose(solution * columns, x, rtol=1e-9)
