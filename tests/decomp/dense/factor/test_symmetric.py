import functools

import numpy as np
import pytest

from krylov import decomp
from operators import AccuracyWarning, NotPositiveDefiniteError, SingularMatrixError
from tests.decomp.dense import cases
from tests.decomp.dense.cases import all_dtypes, assert_banded, assert_reproduces, assert_solves

stable = pytest.mark.parametrize(
    "function", [decomp.ldl, decomp.ltl, functools.partial(decomp.ltl, method="parlett_reid")]
)


@all_dtypes
@pytest.mark.parametrize("method", [None, "pivoted"])
def test_cholesky(method, dtype):
    for n in cases.ORDERS:
        a = cases.definite(n, dtype)
        factor = decomp.cholesky(a, method=method)
        assert_reproduces(factor.chain(), a)
        assert_banded(factor.L, n, 0)
        assert_solves(factor, a)


@all_dtypes
def test_pivoted_cholesky_of_semidefinite_matrices(dtype):
    for n, rank in ((1, 0), (2, 1), (9, 0), (20, 6), (70, 40)):
        g = cases.random((n, rank), dtype)
        a = g @ g.conj().T
        factor = decomp.cholesky(a, method="pivoted")
        assert factor.rank == rank and factor.logdet().logabsdet == -np.inf
        assert (np.diff(factor.L.diagonal().real) <= 0).all()
        assert cases.norm(a @ factor.null_space) <= 30 * cases.eps(a) * cases.norm(a)
        assert_reproduces(factor.chain(), a)
        assert_solves(factor, a)
    assert decomp.cholesky(np.diag([1, 1e-2, 1e-4]).astype(dtype), rtol=1e-3).rank == 2


@pytest.mark.parametrize("method", [None, "pivoted"])
def test_indefinite_matrices_are_refused(method):
    for a, row in ((np.diag([1.0, -1, 2]), 1), ([[0, 1], [1, 0]], 0), ([[1, 2], [2, 1]], 1)):
        with pytest.raises(NotPositiveDefiniteError) as caught:
            decomp.cholesky(a, method=method)
        assert caught.value.index == row


@pytest.mark.parametrize(
    "function", [decomp.cholesky, decomp.ldl, decomp.ltl, decomp.modified_cholesky, decomp.eigh]
)
def test_asymmetry_is_located(function):
    for i, j in ((0, 1), (3, 68), (40, 69), (31, 32)):
        a = cases.definite(70, np.float64)
        a[j, i] += 1e-9
        with pytest.raises(ValueError, match=rf"symmetric matrix, but A\[{i}, {j}\]"):
            function(a)


@all_dtypes
@stable
def test_indefinite_factors_and_inertia(function, dtype):
    for a in cases.hermitians(dtype):
        factor = function(a)
        assert_reproduces(factor.chain(), a)
        assert_banded(factor.L, len(a), 0)
        if function is decomp.ldl:
            coupled = factor.D.toarray().diagonal(-1) != 0
            assert not (coupled[1:] & coupled[:-1]).any()
        else:
            assert_banded(factor.T, 1, 1)
            assert (abs(factor.L.toarray()) <= 1 + 4 * cases.eps(a)).all()
        values = np.linalg.eigvalsh(cases.wide(a))
        if (abs(values) > 1e-3).all() or not a.any():
            assert factor.inertia == ((values > 0).sum(), (values < 0).sum(), (values == 0).sum())
        if (abs(values) > 1e-3).all():
            assert_solves(factor, a)


@stable
def test_complex_symmetric(function):
    for n in cases.ORDERS[1:]:
        a = cases.random((n, n), np.complex128)
        factor = function(a := a + a.T)
        assert_reproduces(factor.chain(), a)
        assert_solves(factor, a)
    with pytest.raises(ValueError, match="no inertia"):
        _ = factor.inertia
    with pytest.raises(ValueError, match="Hermitian"):
        function(a, hermitian=True)


@stable
def test_a_singular_matrix_has_inertia_but_no_solve(function):
    factor = function([[1, 1, 0], [1, 1, 0], [0, 0, -2]])
    assert factor.inertia == (1, 1, 1) and factor.condition() == np.inf
    with pytest.raises(SingularMatrixError, match="row 1"):
        factor.solve([1, 1, 1])


@all_dtypes
@pytest.mark.parametrize("method", ["diagonal", "unpivoted"])
def test_diagonal_d(method, dtype):
    for n in cases.ORDERS:
        signs = np.where(np.arange(n) % 3, 1, -1)
        a = cases.hermitian(n, dtype) + np.diag(3 * (n + 2) * signs).astype(dtype)
        factor = decomp.ldl(a, method=method)
        assert_banded(factor.D, 0, 0)
        assert factor.inertia == ((signs > 0).sum(), (signs < 0).sum(), 0)
        assert_reproduces(factor.chain(), a)
        assert_solves(factor, a)
    assert decomp.ldl(np.ones((3, 3), dtype), method=method).inertia == (1, 0, 2)


def test_diagonal_d_reports_what_it_cannot_do():
    assert decomp.ldl([[0, 1], [1, 1]], method="diagonal").inertia == (1, 1, 0)
    with pytest.raises(SingularMatrixError, match="bunch_kaufman"):
        decomp.ldl([[0, 1], [1, 0]], method="diagonal")
    with pytest.warns(AccuracyWarning, match="small pivots"):
        decomp.ldl([[1e-12, 1], [1, 0]], method="diagonal")


@all_dtypes
def test_modified_cholesky(dtype):
    for a in cases.hermitians(dtype):
        factor = decomp.modified_cholesky(a)
        shifts = factor.E.diagonal()
        assert (shifts >= 0).all() and (factor.L.diagonal().real > 0).all()
        assert_reproduces(factor.chain(), a + np.diag(shifts))
        if a.any():
            gershgorin = abs(a).sum(axis=1).max()
            assert shifts.max() <= 1.1 * gershgorin
    a = cases.definite(20, dtype)
    assert not decomp.modified_cholesky(a).E.diagonal().any()
    factor = decomp.modified_cholesky(a := cases.hermitian(20, dtype))
    assert_solves(factor, a + factor.E.toarray())


def test_modified_cholesky_on_the_example_of_schnabel_and_eskow():
    a = np.array(
        [
            [1890.3, -1705.6, -315.8, 3000.3],
            [-1705.6, 1538.3, 284.9, -2706.6],
            [-315.8, 284.9, 52.5, -501.2],
            [3000.3, -2706.6, -501.2, 4760.8],
        ]
    )
    factor = decomp.modified_cholesky(a)
    printed = [[68.9986, 0], [-7.2639, 0.3194], [-39.2269, -0.1289], [43.4835, 0.1905]]  # Routh
    in_place = (factor.P @ factor.L).toarray()[::-1, :2]
    np.testing.assert_allclose(in_place, printed, atol=1e-4)
    np.testing.assert_allclose(factor.E.diagonal()[2:], [0.3666, 0], atol=1e-4)
    assert 0 < factor.E.diagonal().max() < min(0.7803, -2 * np.linalg.eigvalsh(a)[0])
