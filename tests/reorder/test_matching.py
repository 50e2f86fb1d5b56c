import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linear_sum_assignment

import reorder
from operators import SingularMatrixError
from operators.gallery import poisson


def random_matrix(seed, dtype=float):
    rng = np.random.default_rng(seed)
    n = 1 + seed % 40
    pattern = (rng.random((n, n)) < 3 / n) | np.eye(n, dtype=bool)[rng.permutation(n)]
    sizes = 10.0 ** rng.uniform(-8, 8, (n, n)) if seed % 2 else rng.integers(1, 4, (n, n))
    signs = [1, -1, 1j] if np.dtype(dtype).kind == "c" else [1, -1]
    return (pattern * sizes * rng.choice(signs, (n, n))).astype(dtype)


def scaled(A, match):
    return abs(match.row_scale[:, None] * A * match.column_scale)[match.order]


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex128])
def test_the_product_is_the_largest_and_the_scaling_proves_it(dtype):
    for seed in range(80):
        A = random_matrix(seed, dtype)
        match = reorder.matching(A)
        with np.errstate(divide="ignore"):
            logs = np.log(abs(A).astype(float))
        best = logs[linear_sum_assignment(logs, maximize=True)].sum()
        assert logs[match.order].trace() == pytest.approx(best, abs=1e-10)
        assert match.unit_diagonal
        np.testing.assert_allclose(scaled(A, match).diagonal(), 1, rtol=1e-12)
        assert scaled(A, match).max() <= 1 + 1e-12


@pytest.mark.parametrize("levels", [1, 3, 10**9])
def test_searches_from_all_rows_at_once_keep_the_proof(monkeypatch, levels):
    monkeypatch.setattr("reorder.assignment._PASSES", 0)
    rng, n = np.random.default_rng(0), 2000
    A = sp.csr_array(sp.random_array((n, n), density=3 / n, rng=rng) + sp.eye_array(n))
    A.data = 1.0 + rng.integers(levels, size=A.nnz)
    A = A[rng.permutation(n)].toarray()
    B = scaled(A, reorder.matching(A))
    np.testing.assert_allclose(B.diagonal(), 1, rtol=1e-12)
    assert B.max() <= 1 + 1e-12
    A[:3] = 0
    A[:3, :2] = A[5] = 1
    with pytest.raises(SingularMatrixError, match="structurally singular"):
        reorder.matching(A)


def test_a_power_of_two_changes_only_the_row_scale():
    A = random_matrix(39)
    plain, tiny = reorder.matching(A), reorder.matching(A * 2.0**-600)
    assert np.array_equal(plain.order, tiny.order)
    assert np.array_equal(plain.column_scale, tiny.column_scale)
    assert np.array_equal(plain.row_scale * 2.0**600, tiny.row_scale)


def test_a_diagonal_as_good_as_any_is_kept():
    for A in (np.ones((6, 6)), poisson((5, 5)), np.zeros((0, 0))):
        assert np.array_equal(reorder.matching(A).order, np.arange(A.shape[0]))


def test_extreme_entries_are_scaled():
    A = np.array([[0, 1e-320], [1e200, 0]])
    np.testing.assert_allclose(scaled(A, reorder.matching(A)), np.eye(2), rtol=1e-12)
    A[1, 0] = 1e308  # the rows now differ by more than any two normal numbers do
    match = reorder.matching(A)
    assert not match.unit_diagonal
    assert np.isfinite(scaled(A, match)).all()


def test_scales_that_would_overflow_give_way_to_equilibration():
    A = np.eye(100) + 1e10 * np.eye(100, k=1)
    match = reorder.matching(A)
    assert not match.unit_diagonal
    assert np.array_equal(match.order, np.arange(100))
    for axis in (0, 1):
        np.testing.assert_allclose(scaled(A, match).max(axis=axis), 1, rtol=1e-12)


@pytest.mark.parametrize(
    ("A", "cause", "index"),
    [
        ([[1, 1], [0, 0]], "row 1 is all zeros", 1),
        (sp.csr_array(([1.0, 1, 0], ([0, 1, 0], [1, 1, 0]))), "column 0 is all zeros", 0),
        ([[1, 0, 0], [1, 0, 0], [1, 1, 1]], "2 rows, among them row 1, .* in 1 of the", 1),
    ],
)
def test_structural_singularity_is_located(A, cause, index):
    with pytest.raises(SingularMatrixError, match=cause) as caught:
        reorder.matching(A)
    assert caught.value.index == index
