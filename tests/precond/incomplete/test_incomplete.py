import numpy as np
import pytest
import scipy.sparse as sp

import krylov
from krylov import operators, precond
from operators import gallery
from tests.precond.examples import condition, distance, dominant, neumann, random_sparse

KERSHAW = np.array([[3, -2, 0, 2], [-2, 3, -2, 0], [0, -2, 3, -2], [2, 0, -2, 3]])


def dense_ilu(A, limit):
    """The product of the factors, from the definition of the level of fill."""
    A, n = A.toarray(), A.shape[0]
    level = np.where(A != 0, 0, np.inf)
    for k in range(n):
        level[level > limit] = np.inf
        through = level[k + 1 :, [k]] + level[[k], k + 1 :] + 1
        level[k + 1 :, k + 1 :] = np.minimum(level[k + 1 :, k + 1 :], through)
    for k in range(n):
        A[k + 1 :, k] /= A[k, k]
        A[k + 1 :, k + 1 :] -= np.outer(A[k + 1 :, k], A[k, k + 1 :])
        A[level > limit] = 0
    return (np.tril(A, -1) + np.eye(n)) @ np.triu(A)


def arranged(A, M):
    return sp.csr_array(A)[M.row_order][:, M.column_order]


@pytest.mark.parametrize("level", [0, 1, 2, 30])
@pytest.mark.parametrize("dtype", [np.float64, np.complex128])
@pytest.mark.parametrize("make", [precond.ilu, precond.ic])
def test_levels_match_the_definition(make, dtype, level):
    A = dominant(dtype=dtype, hermitian=make is precond.ic)
    M, expected = make(A, level=level), dense_ilu(A, level)
    assert distance(M.L @ M.U, expected) < 1e-14
    assert distance(M, np.linalg.inv(expected)) < 1e-13
    assert (M.shift, M.replaced_pivots) == (0, 0)


@pytest.mark.parametrize("ordering", ["natural", "rcm", "amd", "nested_dissection", "color", None])
@pytest.mark.parametrize("make", [precond.ilut, precond.ict])
def test_no_dropping_is_exact(make, ordering):
    A = dominant(dtype=complex, hermitian=make is precond.ict)
    M = make(A, drop_tol=0, fill_factor=None, ordering=ordering or np.arange(30)[::-1])
    assert distance(M, np.linalg.inv(A.toarray())) < 1e-13
    assert distance(M.L @ M.U, arranged(A, M)) < 1e-14
    if make is precond.ict:
        assert distance(M.U, M.L.conj().T) < 1e-15


@pytest.mark.parametrize("make", [precond.ilut, precond.ict])
def test_a_smaller_tolerance_buys_accuracy_with_fill(make):
    A = gallery.poisson((14, 14))
    factors = [make(A, drop_tol=tol) for tol in (1e-1, 1e-2, 1e-4)]
    assert factors[0].nnz < factors[1].nnz < factors[2].nnz
    for M, tol in zip(factors, (1e-1, 1e-2, 1e-4), strict=True):
        assert 0 < distance(M.L @ M.U, arranged(A, M)) <= 2 * tol


@pytest.mark.parametrize("cap", [1, 1.5, 3])
@pytest.mark.parametrize("make", [precond.ilut, precond.ict])
def test_the_fill_cap_holds_and_is_used_well(make, cap):
    A = gallery.poisson((6, 6, 6))
    M = make(A, drop_tol=0, fill_factor=cap, ordering="natural")
    assert 0.8 * cap * A.nnz <= M.nnz <= cap * A.nnz
    assert condition(M, A) < 1.5 * condition(precond.ilu(A), A)


@pytest.mark.parametrize(
    ("make", "settings"),
    [
        (precond.ic, {}),
        (precond.ilu, {"level": 1, "ordering": "rcm"}),
        (precond.ict, {"drop_tol": 0.05}),
        (precond.ilut, {"drop_tol": 0.05}),
        (precond.ilut, {"drop_tol": 0, "fill_factor": 1.2, "matching": True}),
    ],
)
def test_modified_factors_keep_the_row_sums(make, settings):
    A, ones = gallery.poisson((12, 12), contrast=100.0), np.ones(144)
    assert distance(make(A, modified=True, **settings) @ (A @ ones), ones) < 1e-11
    assert distance(make(A, **settings) @ (A @ ones), ones) > 1e-2


def test_modification_improves_the_condition_of_diffusion():
    A = gallery.poisson((24, 24))
    plain, half, full = (condition(precond.ic(A, modified=m), A) for m in (False, 0.5, True))
    assert full < 0.4 * plain
    assert full < half < plain


def test_a_breakdown_is_cured_by_a_reported_shift():
    M = precond.ic(KERSHAW)
    assert 0 < M.shift < 1
    assert "shifted" in repr(M)
    assert np.linalg.eigvalsh(M.toarray()).min() > 0
    assert M.update(KERSHAW + 3 * np.eye(4)).shift == 0


@pytest.mark.parametrize("make", [precond.ic, precond.ict])
def test_cholesky_is_definite_whatever_the_matrix(make):
    A = gallery.poisson((7, 7))
    assert distance(make(-A), -make(A).toarray()) == 0
    for indefinite in (A - 2 * sp.eye_array(49), gallery.saddle_point((4, 4)).A):
        M = make(indefinite)
        assert M.shift > 0 or M.replaced_pivots > 0
        assert np.linalg.eigvalsh(M.toarray()).min() > 0


@pytest.mark.parametrize("make", [precond.ic, precond.ict, precond.fsai])
def test_an_unsymmetric_matrix_is_refused(make):
    with pytest.raises(ValueError, match=r"symmetric.*A\[0, 1\] is 0 and A\[1, 0\] is 1"):
        make([[2, 0], [1, 2]])


def test_a_zero_stored_on_one_side_changes_nothing_in_ic():
    A = sp.coo_array(gallery.poisson((5,)))
    padded = sp.csr_array((np.append(A.data, 0), (np.append(A.row, 4), np.append(A.col, 0))))
    M = precond.ic(padded)
    assert distance(M.update(2 * padded), np.linalg.inv(2 * A.toarray())) < 1e-14


@pytest.mark.parametrize("make", [precond.ilu, precond.ilut])
def test_matching_undoes_a_shuffle_of_the_rows(make):
    rng = np.random.default_rng(0)
    A = sp.diags_array(10.0 ** rng.uniform(-8, 8, 30)) @ dominant()[rng.permutation(30)]
    M = make(A)
    assert "matched" in repr(M)
    assert abs(np.linalg.eigvals(M @ A.toarray()) - 1).max() < 0.2


@pytest.mark.parametrize("seed", range(5))
def test_pivoting_alone_copes_with_a_zero_diagonal(seed):
    A = random_sparse(25, seed, density=0.4)
    np.fill_diagonal(A, 0)
    M = precond.ilut(A, drop_tol=0, fill_factor=None, matching=False, pivot_threshold=1)
    assert distance(M, np.linalg.inv(A)) < 1e-10
    assert distance(M.L @ M.U, arranged(A, M)) < 1e-13
    assert (M.shift, M.replaced_pivots) == (0, 0)


@pytest.mark.parametrize("seed", range(8))
def test_the_factors_of_a_regular_matrix_are_regular(seed):
    A = random_sparse(20, seed, density=0.25).round() + np.roll(np.eye(20), 1, axis=0) / 2
    for M in (precond.ilu(A, matching=False), precond.ilut(A, drop_tol=0.5, fill_factor=1)):
        assert np.isfinite(M.toarray()).all()
        assert np.linalg.matrix_rank(M.toarray()) == 20


def test_unstable_substitution_is_cured():
    A = gallery.convection_diffusion((60, 60), peclet=20.0, wind=(1.0, -1.0), scheme="central")
    M, x = precond.ilu(A), np.cos(np.arange(3600))
    assert M.shift > 0
    assert np.linalg.norm(M @ (A @ x)) < 1e6 * np.linalg.norm(x)


@pytest.mark.parametrize("make", [precond.ilut, precond.ict])
def test_singular_matrices_get_a_generalized_inverse(make):
    A = sp.block_diag([neumann((4, 4)), [[0.0]]]).toarray()
    M = make(A, drop_tol=0, fill_factor=None)
    assert (M.shift, M.replaced_pivots) == (0, 2)
    assert distance(A @ (M @ A), A) < 1e-13


def test_a_shift_without_swaps_keeps_an_indefinite_matrix_under_the_cap():
    A = (gallery.graph_laplacian(3000) != 0).astype(float)  # many pivots cancel exactly
    M = precond.ilut(A, drop_tol=1e-6, fill_factor=9)
    assert 0 < M.shift < 1e-4
    assert krylov.gmres(A, A @ np.cos(np.arange(3000)), M=M).iterations < 10


def test_ilut_solves_a_saddle_point_and_helmholtz():
    for A in (gallery.saddle_point((12, 12)).A, gallery.helmholtz((30, 30), wavenumber=1.0)):
        result = krylov.gmres(A, np.ones(A.shape[0]), M=precond.ilut(A, drop_tol=1e-4))
        assert result.converged
        assert result.iterations < 15


@pytest.mark.parametrize("grid", [(500, 400), (50, 50, 50)])
@pytest.mark.parametrize("make", [precond.ilu, precond.gauss_seidel])
def test_threaded_substitution_gives_the_serial_bits(make, grid):
    A = gallery.convection_diffusion(grid)
    x = np.cos(np.arange(A.shape[0]))
    with operators.thread_limit(2):
        M = make(A)
        threaded = M @ x
    if make is precond.ilu:
        assert all(len(plan.stages) > 1 for plan in M._inner.kept.factors.schedules)
    with operators.thread_limit(1):
        assert np.array_equal(M @ x, threaded)
        assert np.array_equal(make(A) @ x, threaded)


@pytest.mark.parametrize(
    ("make", "settings", "message"),
    [
        (precond.ilu, {"level": -1}, "level must be at least 0"),
        (precond.ilu, {"matching": "yes"}, "matching must be one of"),
        (precond.ic, {"ordering": "best"}, "ordering must be one of"),
        (precond.ic, {"ordering": [0, 0, 1]}, "not a permutation"),
        (precond.ic, {"ordering": [1, 0]}, "2 entries, but A has 3 rows"),
        (precond.ict, {"modified": 2}, "between 0 and 1"),
        (precond.ict, {"drop_tol": np.nan}, "drop_tol must be finite"),
        (precond.ilut, {"fill_factor": 0.5}, "at least 1"),
        (precond.ilut, {"pivot_threshold": 2}, "between 0 and 1"),
    ],
)
def test_bad_settings_are_named(make, settings, message):
    with pytest.raises(ValueError, match=message):
        make(np.eye(3), **settings)
