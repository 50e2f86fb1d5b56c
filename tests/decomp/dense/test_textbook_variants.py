"""Crout, Bunch-Parlett, the reductions by rotations and by Arnoldi, and Jacobi on two matrices."""

import mpmath
import numpy as np
import pytest
import scipy.linalg as la
from numpy.testing import assert_allclose

import decomp
from operators import AccuracyWarning, SingularMatrixError
from tests.decomp.dense import cases

pytestmark = pytest.mark.parametrize("dtype", [np.float64, np.complex128])


def test_crout_gives_the_factors_of_partial_pivoting(dtype):
    for shape in ((1, 1), (9, 9), (9, 5), (5, 9)):
        a = cases.random(shape, dtype)
        factor = decomp.lu(a, method="crout")
        cases.assert_reproduces(factor.chain(), a)
        cases.assert_reproduces(decomp.ldu(a, method="crout").chain(), a)
        if dtype is np.float64:  # LAPACK compares complex numbers by |re| + |im|
            assert_allclose(factor.U.toarray(), la.lu(a)[2], atol=1e-12)
    a = cases.low_rank((8, 11), 4, dtype)[:, [0, 0, *range(1, 11)]]
    factor = decomp.lu(a, method="crout", rtol=1e-10)
    assert factor.rank == 4
    assert_allclose(factor.chain().toarray(), a, atol=1e-9)


def test_bunch_parlett_bounds_l(dtype):
    tiny = np.array([[0, 1e-8, 0], [1e-8, 0, 1], [0, 1, 1]], dtype)
    hollow = cases.hermitian(12, dtype) * (1 - np.eye(12))
    for a in (cases.hermitian(15, dtype), hollow, tiny, hollow[:1, :1] + 2):
        factor, values = decomp.ldl(a, method="bunch_parlett"), la.eigvalsh(a)
        cases.assert_reproduces(factor.chain(), a)
        if a is not tiny:
            assert abs(factor.L.toarray()).max() <= 2.79
            assert factor.inertia[:2] == ((values > 0).sum(), (values < 0).sum())
            cases.assert_solves(factor, a)
    symmetric = (b := cases.random((10, 10), dtype)) + b.T
    cases.assert_reproduces(decomp.ldl(symmetric, method="bunch_parlett").chain(), symmetric)
    assert decomp.ldl(np.ones((3, 3), dtype), method="bunch_parlett").inertia == (1, 0, 2)


@pytest.mark.parametrize("n", [1, 2, 11])
def test_rotations_give_the_forms_that_reflections_do(n, dtype):
    a, h = cases.random((n, n), dtype), cases.hermitian(n, dtype)
    jobs = [(decomp.hessenberg, a, "H"), (decomp.tridiagonal, h, "T"), (decomp.bidiagonal, a, "B")]
    jobs += [(decomp.bidiagonal, cases.random(s, dtype), "B") for s in ((n + 4, n), (n, n + 4))]
    for reduce, matrix, middle in jobs:
        factor = reduce(matrix, method="givens")
        cases.assert_reproduces(factor.chain(), matrix)
        cases.assert_orthonormal(factor.Q.toarray())
        # The form is unique but for signs.
        found, lapack = (abs(getattr(f, middle).toarray()) for f in (factor, reduce(matrix)))
        assert_allclose(found, lapack, atol=1e-10)


def test_hessenberg_triangular_by_arnoldi(dtype):
    b = cases.random((10, 10), dtype, 1) + 5 * np.eye(10)
    for a in (cases.random((10, 10), dtype), 2 * b, 0 * b):  # the last two break down at once
        pair = decomp.hessenberg_triangular(a, b, method="arnoldi")
        for name, matrix, factor, lower in (("A", a, pair.H, 1), ("B", b, pair.R, 0)):
            assert_allclose(pair.chain(name).toarray(), matrix, atol=1e-12)
            assert not np.tril(factor.toarray(), -lower - 1).any()
        cases.assert_orthonormal(pair.Z.toarray())
    with pytest.raises(SingularMatrixError, match="givens"):
        decomp.hessenberg_triangular(b, 0 * b, method="arnoldi")
    nearly_singular = cases.low_rank((10, 10), 4, dtype) + 1e-13 * np.eye(10)
    with pytest.warns(AccuracyWarning, match="givens"):
        decomp.hessenberg_triangular(b, nearly_singular, method="arnoldi")


@pytest.mark.parametrize("n", [1, 2, 13])
def test_jacobi_on_two_matrices(n, dtype):
    b = cases.definite(n, dtype)
    for a in (cases.hermitian(n, dtype), 3 * b, 0 * b):
        values, V = decomp.eigh(a, b, method="pencil_jacobi")
        assert_allclose(values, la.eigvalsh(a, b), atol=1e-10)
        assert_allclose(V.conj().T @ b @ V, np.eye(n), atol=1e-10)
        assert_allclose(a @ V, b @ V * values, atol=1e-9)


def test_jacobi_keeps_the_small_values_of_a_graded_pencil(dtype):
    d = np.random.default_rng(0).permutation(np.logspace(-9, 0, 7))
    a, b = (np.eye(7) + 0.1 * cases.hermitian(7, dtype, seed) for seed in (1, 2))
    a = d[:, None] * a * d
    with mpmath.workdps(60):
        exact = mpmath.eig(mpmath.inverse(mpmath.matrix(b.tolist())) * mpmath.matrix(a.tolist()))[0]
        exact = sorted(float(value.real) for value in exact)
    assert_allclose(decomp.eigh(a, b, method="pencil_jacobi").values, exact, rtol=1e-12)
