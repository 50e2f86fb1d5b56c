import numpy as np
import pytest

from decomp.secular import rank_one_update

rng = np.random.default_rng(0)
N = 300
POLES = {
    "random": rng.standard_normal(N),
    "repeated": rng.integers(0, 5, N).astype(float),
    "clustered": 1 + 1e-14 * rng.standard_normal(N),
    "close pairs": np.repeat(rng.standard_normal(N // 2), 2) + 1e-10 * rng.standard_normal(N),
    "graded": 10.0 ** rng.uniform(-20, 0, N),
    "zero": np.zeros(N),
}
VECTORS = {
    "random": rng.standard_normal(N),
    "complex": rng.standard_normal(N) + 1j * rng.standard_normal(N),
    "graded": 10.0 ** rng.uniform(-18, 0, N),
    "mostly zero": rng.standard_normal(N) * (rng.random(N) < 0.1),
}


@pytest.mark.parametrize("rho", [1.0, -1e-7, 1e6])
@pytest.mark.parametrize("vector", VECTORS)
@pytest.mark.parametrize("poles", POLES)
def test_pairs_match_lapack_and_are_orthogonal(poles, vector, rho):
    d, z = POLES[poles], VECTORS[vector]
    A = np.diag(d) + rho * np.outer(z, z.conj())
    expected = np.linalg.eigvalsh(A)
    size = np.abs(expected).max()
    values, V = rank_one_update(d, z, rho, np.eye(N))
    assert np.abs(values - expected).max() <= 2e-14 * size
    assert np.abs(A @ V - V * values).max() <= 1e-14 * size
    assert np.abs(V.conj().T @ V - np.eye(N)).max() <= 1e-14


def test_rows_of_the_vectors_can_be_had_alone():
    d, z = POLES["close pairs"], VECTORS["complex"]
    values, V = rank_one_update(d, z, 2.0, np.eye(N))
    np.testing.assert_allclose(rank_one_update(d, z, 2.0, np.eye(N)[:2])[1], V[:2], atol=1e-15)
    alone, nothing = rank_one_update(d, z, 2.0)
    assert np.array_equal(alone, values)
    assert nothing.shape == (0, N)


@pytest.mark.parametrize("scale", [2.0**-900, 2.0**900])
def test_scaling_changes_nothing_else(scale):
    d, z = POLES["random"], VECTORS["random"]
    assert np.array_equal(
        rank_one_update(d * scale, z, scale)[0], rank_one_update(d, z, 1)[0] * scale
    )


def test_smallest_cases():
    assert rank_one_update(np.array([1.0]), np.array([2.0]), -1.0)[0] == pytest.approx([-3])
    assert rank_one_update(np.array([2.0, 1.0]), np.ones(2), 0.0)[0].tolist() == [1, 2]
    assert rank_one_update(np.empty(0), np.empty(0), 1.0)[0].size == 0
