import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import MatrixRankWarning

from krylov import compat, reorder
from tests.decomp.sparse.problems import backward_error, general, laplacian

pytestmark = pytest.mark.usefixtures("route")

SHIFTS = {"definite": 0, "indefinite": 1.3, "negative": 9, "complex symmetric": 1 + 0.5j}


@pytest.mark.parametrize("kind", [*SHIFTS, "general"])
def test_every_kind_of_matrix_is_solved_to_working_precision(kind):
    rng = np.random.default_rng(0)
    if kind == "general":
        A = general(rng, 1600, 3)
    else:
        A = laplacian(40, 40) - SHIFTS[kind] * sp.eye_array(1600)
    b = (2 - 3j) * rng.standard_normal(1600)
    for x in (compat.spsolve(A, b), compat.factorized(A)(b), compat.splu(A).solve(b)):
        assert backward_error(A, x, b) < 1e-15


@pytest.mark.parametrize("options", [{}, {"diag_pivot_thresh": 0.5}, {"permc_spec": "NATURAL"}])
def test_splu_has_the_factors_of_scipy(options):
    A = general(np.random.default_rng(1), 600, 11)
    lu = compat.splu(A, **options)
    permuted = A[np.argsort(lu.perm_r)][:, np.argsort(lu.perm_c)]
    assert abs(lu.L @ lu.U - permuted).max() < 1e-9
    assert lu.L.format == lu.U.format == "csc"
    assert lu.nnz == lu.L.nnz + lu.U.nnz


def test_a_singular_matrix_fails_as_in_scipy():
    A = sp.block_diag([laplacian(40, 40), [[1, 1], [1, 1]]], format="csc")
    with pytest.warns(MatrixRankWarning):
        assert np.isnan(compat.spsolve(A, np.ones(1602))).all()
    for factor in (compat.splu, compat.factorized):
        with pytest.raises(RuntimeError, match=r"exactly singular.*160[01]"):
            factor(A)


def test_a_sparse_right_hand_side_keeps_its_container():
    A = sp.csc_matrix(laplacian(5))
    inverse = compat.spsolve(A, sp.identity(5, format="csc"))
    assert isinstance(inverse, sp.csc_matrix)
    assert_allclose(inverse.toarray(), np.linalg.inv(A.toarray()))


def test_nan_stays_in_its_own_column():
    x = compat.splu(laplacian(2)).solve([[1, np.nan], [1, 1]])
    assert_allclose(x, [[1, np.nan], [1, np.nan]])


def test_reverse_cuthill_mckee_starts_at_the_far_end():
    strip = sp.block_diag([laplacian(4, 30), [[1]]], format="lil")
    strip[61, 120] = strip[120, 61] = 1
    order = compat.reverse_cuthill_mckee(strip.tocsr(), symmetric_mode=True)
    assert_array_equal(np.sort(order), np.arange(121))
    assert reorder.bandwidth(strip.tocsr()[order][:, order]) <= 6


@pytest.mark.parametrize("seed", range(6))
def test_spsolve_with_rows_and_columns_in_unrelated_units(seed):
    rng = np.random.default_rng(seed)
    line = sp.diags_array([-1.7, 2.7, -1.0], offsets=[-1, 0, 1], shape=(25, 25))
    A, x = sp.kronsum(line, line), rng.standard_normal(625)
    rows, columns = 10 ** rng.uniform(-15, 15, (2, 625))
    scaled = sp.csr_array(sp.diags_array(rows) @ A @ sp.diags_array(columns))
    found = compat.spsolve(scaled, rows * (A @ x))
    assert np.linalg.norm(found - x / columns) <= 1e-6 * np.linalg.norm(x / columns)
