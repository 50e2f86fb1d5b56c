import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import decomp
from operators import Shifted, SingularMatrixError
from tests.decomp.sparse.problems import (
    backward_error,
    check_factorization,
    definite,
    general,
    laplacian,
    random_sparse,
)


@pytest.mark.parametrize("kind", ["real", "hermitian", "complex symmetric"])
@pytest.mark.parametrize(("n", "per_row"), [(1, 1), (2, 1), (3, 2), (40, 1), (90, 2), (420, 9)])
def test_agrees_with_lapack(kind, n, per_row):
    rng = np.random.default_rng(n)
    B = general(rng, n, per_row, float if kind == "real" else complex)
    A = B + (B.T if kind == "complex symmetric" else B.T.conj())
    factor = decomp.ldl(A)
    check_factorization(factor, A, rng)
    assert_allclose(factor.L.diagonal(), 1)
    if kind != "complex symmetric":
        values = np.linalg.eigvalsh(A.toarray())
        assert factor.inertia == ((values > 0).sum(), (values < 0).sum(), 0)


@pytest.mark.parametrize("ordering", [None, "natural"])
def test_a_saddle_point_with_its_zero_block_first(ordering):
    rng = np.random.default_rng(1)
    B = sp.eye_array(100, 300) + random_sparse(rng, 100, 300, 2)
    A = sp.block_array([[None, B], [B.T, definite(rng, 300, 1)]], format="csr")
    factor = decomp.ldl(A, ordering=ordering)
    assert factor.inertia == (300, 100, 0)
    check_factorization(factor, A, rng)


@pytest.mark.parametrize("shift", [0.3, 2.01, 5.0, 6.0, 11.0])
def test_inertia_counts_the_eigenvalues_below_a_shift(shift):
    A, line = laplacian(14, 14, 14), 2 - 2 * np.cos(np.arange(1, 15) * np.pi / 15)
    values = (line[:, None, None] + line[:, None] + line).ravel() - shift
    counts = (values > 1e-9).sum(), (values < -1e-9).sum(), (abs(values) <= 1e-9).sum()
    assert decomp.ldl(Shifted(A, shift)).inertia == counts


def test_delays_that_outgrow_the_predicted_room():
    A = laplacian(60, 60) - 4 * sp.eye_array(3600) + sp.diags_array(np.full(3600, 1e-3))
    factor, b = decomp.ldl(A), np.ones(3600)
    assert factor.nnz > 1.1 * decomp.analyze(A, "ldl").nnz
    assert backward_error(A, factor.solve(b), b) < 1e-15


def test_inertia_survives_a_wild_scaling():
    rng = np.random.default_rng(2)
    B = general(rng, 80, 2)
    values, S = (
        np.linalg.eigvalsh((B + B.T).toarray()),
        sp.diags_array(2.0 ** rng.integers(-60, 60, 80)),
    )
    assert decomp.ldl(S @ (B + B.T) @ S).inertia == ((values > 0).sum(), (values < 0).sum(), 0)


def test_a_singular_matrix_has_an_inertia_but_no_solution():
    factor = decomp.ldl(sp.csr_array(np.diag([1.0, 0, -2])))
    assert factor.inertia == (1, 1, 1)
    assert factor.logdet() == (0, -np.inf)
    assert factor.condition() == np.inf
    with pytest.raises(SingularMatrixError, match="row 1"):
        factor.solve(np.ones(3))


def test_a_pivot_of_pure_rounding_counts_as_zero():
    assert decomp.ldl(0.1 * laplacian(15, 15, neumann=True)).inertia == (224, 0, 1)


def test_the_stated_symmetry_is_checked():
    A = sp.csr_array([[1, 1j], [1j, 1]])
    with pytest.raises(ValueError, match="Hermitian"):
        decomp.ldl(A, hermitian=True)
    with pytest.raises(ValueError, match="no inertia"):
        _ = decomp.ldl(A).inertia


def test_variables_that_pivot_only_in_pairs_are_ordered_together():
    K = laplacian(10, 10, 10)
    A, b = sp.block_array([[None, K], [K, None]], format="csr"), np.ones(2000)
    factor = decomp.ldl(A)
    assert factor.inertia == (1000, 1000, 0)
    assert factor.nnz <= decomp.analyze(A, "ldl").nnz + 1000
    assert backward_error(A, factor.solve(b), b) < 1e-15
