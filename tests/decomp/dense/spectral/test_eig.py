import numpy as np
import pytest
import scipy.linalg

from krylov import decomp
from operators import AccuracyWarning, ConvergenceWarning, SingularMatrixError
from tests.decomp.dense import cases
from tests.decomp.dense.cases import (
    all_dtypes,
    assert_banded,
    assert_close,
    assert_orthonormal,
    assert_reproduces,
    assert_same_spectrum,
    double_dtypes,
    norm,
)

ROUTH = np.array([[1, 2, 3, 4], [5, 6, 7, 8], [2, 1, 4, 3], [8, 7, 5, 6]])


def assert_pairs(pairs, a, b=None):
    b = np.eye(len(a)) if b is None else b
    V, values = cases.wide(pairs.vectors), pairs.values
    residuals = np.linalg.norm(a @ V - b @ V * values, axis=0)
    assert (residuals <= 4 * (len(a) + 4) * cases.eps(a) * (norm(a) + abs(values) * norm(b))).all()
    assert_close(np.linalg.norm(V, axis=0), np.ones(len(values)), a)


@all_dtypes
def test_eig(dtype):
    for a in cases.square(dtype):
        assert_pairs(decomp.eig(a), a)
    for n in cases.ORDERS:
        a, b = cases.random((n, n), dtype), cases.definite(n, dtype) + np.eye(n, k=1, dtype=dtype)
        for B in (None, b):
            pairs = decomp.eig(a, B)
            assert_pairs(pairs, a, B)
            assert_reproduces(pairs.chain(), a, 100)
            assert_same_spectrum(decomp.eig(a, B, vectors=False).values, pairs.values, 1e-3)


def test_the_printed_examples_of_routh():
    for function in (decomp.eig, decomp.schur):
        assert_same_spectrum(function(ROUTH).values, [18.1697, -2.9685, 0.4351, 1.3637], 1e-4)
    vector = decomp.eigenvectors(ROUTH, 18.1697).vectors[:, 0]
    np.testing.assert_allclose(abs(vector), [0.2696, 0.6699, 0.2239, 0.6546], atol=1e-4)
    below = [0.5814, 3.9144, -0.0115]
    T = np.diag([-0.4394, 2.9106, 4.5468, 0.4810]) + np.diag(below, 1) + np.diag(below, -1)
    pairs = decomp.eig(T, np.diag([1, -1, 1, 1]), method="gjr")
    assert_same_spectrum(pairs.values, [0.3725 + 1.1103j, 0.3725 - 1.1103j, 0.4905, 0.4423], 3e-4)


def test_defective_matrices_have_no_chain_of_eigenvectors():
    with pytest.raises(SingularMatrixError, match="defective"):
        decomp.eig([[1, 1], [0, 1]]).chain()
    with pytest.warns(AccuracyWarning, match="nearly dependent"):
        decomp.eig([[1, 1], [0, 1 + 1e-11]]).chain()


@pytest.mark.parametrize("function", [decomp.eig, decomp.qz])
def test_infinite_eigenvalues_and_singular_pencils(function):
    assert sorted(function([[2, 1], [0, 3]], [[1, 0], [0, 0]]).values.real) == [2, np.inf]
    with pytest.warns(AccuracyWarning, match="pencil is singular"):
        assert np.isnan(function(np.diag([1, 0]), np.diag([2, 0])).values).sum() == 1


@all_dtypes
@pytest.mark.parametrize("output", ["real", "complex"])
def test_schur_and_qz(output, dtype):
    blocks = int(output == "real" and np.dtype(dtype).kind == "f")
    for a in cases.square(dtype):
        form = decomp.schur(a, output=output, select=np.zeros(len(a), bool))
        assert_banded(form.T, blocks, len(a))
        assert_orthonormal(form.Q)
        assert_reproduces(form.chain(), a)
        b = cases.random(a.shape, dtype, 4)
        form = decomp.qz(a, b, output=output, select=np.zeros(len(a), bool))
        assert_banded(form.S, blocks, len(a))
        assert_banded(form.T, 0, len(a))
        assert_orthonormal(form.Q)
        assert_orthonormal(form.Z)
        assert_reproduces(form.chain(), a)
        assert_reproduces(form.chain("B"), b)
    a = cases.random((9, 9), dtype)
    cases.assert_solves(decomp.schur(a, output=output), a)


@all_dtypes
def test_reordering_gives_invariant_subspaces(dtype):
    a, b = cases.random((14, 14), dtype), cases.random((14, 14), dtype, 1)
    for form, B in ((decomp.schur(a), np.eye(14)), (decomp.qz(a, b), b)):
        before = form.values.copy()
        stable = before[before.real < 0]
        for select in (lambda value: value.real < 0, before.real < 0):
            moved = form.reorder(select)
            X = moved.subspace
            small = np.linalg.lstsq(B @ X, a @ X)[0]
            assert_close(B @ X @ small, a @ X, a, 10)
            assert_same_spectrum(np.linalg.eigvals(small), stable, 1e4 * cases.eps(a))
            assert_same_spectrum(moved.values[: len(stable)], stable, 1e4 * cases.eps(a))
            assert_reproduces(moved.chain(), a)
        assert (form.values == before).all()
        with pytest.raises(ValueError, match="14 booleans"):
            form.reorder([0, 1])
    assert decomp.schur([[0, 1], [-1, 0]], select=[True, False]).subspace.shape == (2, 2)


@all_dtypes
def test_inverse_iteration(dtype):
    for a in (*cases.square(dtype), *cases.hermitians(dtype)):
        assert_pairs(decomp.eigenvectors(a, np.linalg.eigvals(a)[::2]), a)
    a = cases.random((20, 20), dtype)
    wanted = np.linalg.eigvals(a)[[7, 2, 11]]
    assert_close(decomp.eigenvectors(a, wanted.round(2)).values, wanted, a, 10)


@double_dtypes
def test_inverse_iteration_finds_every_copy(dtype):
    values, s = np.array([1, 2, 2, 2, 3, 5]), cases.random((6, 6), dtype) + 4 * np.eye(6)
    pairs = decomp.eigenvectors(cases.with_eigenvalues(values, dtype), [2, 5, 2, 2])
    np.testing.assert_allclose(pairs.values, [2, 5, 2, 2])
    assert_orthonormal(pairs.vectors)
    pairs = decomp.eigenvectors(a := s * values @ np.linalg.inv(s), [2, 2, 2])
    assert_pairs(pairs, a)
    assert np.linalg.cond(pairs.vectors) < 1e3


@all_dtypes
def test_gjr(dtype):
    for seed, n in enumerate((1, 2, 3, 4, 5, 8, 8, 8, 20, 20, 70)):
        a = cases.hermitian(n, dtype, seed)
        for b in (cases.hermitian(n, dtype, seed + 50), cases.definite(n, dtype)):
            pairs = decomp.eig(a, b, method="gjr")
            assert pairs.method == "gjr"
            assert_pairs(pairs, a, b)
            expected = scipy.linalg.eigvals(cases.wide(a), cases.wide(b))
            assert_same_spectrum(pairs.values, expected, max(1e-9, 10 * cases.eps(a)))
            assert (np.sort(pairs.values) == np.sort(pairs.values.conj())).all()


def test_gjr_with_repeated_eigenvalues():
    g, signs = cases.random((9, 9)) + 4 * np.eye(9), np.resize([1.0, -1], 9)
    values = np.repeat([0, 1, 4], 3)
    a, b = g * (signs * values) @ g.T, g * signs @ g.T
    pairs = decomp.eig(a, b, method="gjr")
    assert_same_spectrum(pairs.values, values, 1e-11)
    assert_pairs(pairs, a, b)


def test_gjr_falls_back_to_qz_and_says_so():
    with pytest.warns(ConvergenceWarning, match=r"B is singular.*QZ"):
        pairs = decomp.eig([[2, 1], [1, 1]], np.diag([-1, 0]), method="gjr")
    assert pairs.method == "qz"
    np.testing.assert_allclose(sorted(pairs.values.real), [-1, np.inf])
    with pytest.raises(ValueError, match="symmetric"):
        decomp.eig(ROUTH, np.eye(4), method="gjr")


@pytest.mark.filterwarnings("ignore::operators.ConvergenceWarning")
@pytest.mark.parametrize("n", [2, 3, 4, 7, 12])
def test_gjr_on_a_jordan_block_is_right_by_one_method_or_the_other(n):
    b = np.eye(n)[::-1]
    a = b @ (2 * np.eye(n) + np.eye(n, k=1))
    assert_pairs(decomp.eig(a, b, method="gjr"), a, b)
