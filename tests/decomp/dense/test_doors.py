"""What holds for every dense decomposition, whatever it computes."""

import functools
import pickle

import numpy as np
import pytest
import scipy.sparse as sp

from decomp.dense import dispatch as entry
from krylov import decomp, operators
from tests.decomp.dense import cases


def _with_methods(function, *methods):
    return {f"{function.__name__}-{m}": functools.partial(function, method=m) for m in methods}


def _on_a_pair(function, **options):
    return lambda A: function(A, sp.eye_array(A.shape[0]), **options)


CALLS = {
    **_with_methods(decomp.lu, "unpivoted", "rook", "complete"),
    **_with_methods(decomp.qr, "pivoted", "givens", "pivoted_gram_schmidt"),
    **_with_methods(decomp.cholesky, "pivoted"),
    **_with_methods(decomp.ldl, "diagonal"),
    **_with_methods(decomp.ltl, "aasen", "parlett_reid"),
    **_with_methods(decomp.hessenberg, "householder", "gauss"),
    **_with_methods(decomp.tridiagonal, "householder", "gauss", "lanczos"),
    **_with_methods(decomp.eigh, "divide_and_conquer", "bisection", "jacobi"),
    **_with_methods(decomp.svd, "divide_and_conquer", "bisection", "jacobi"),
    **{
        name: getattr(decomp, name)
        for name in ("ldu", "qlz", "bidiagonal", "modified_cholesky", "schur", "eig", "rref")
    },
    **{
        name: _on_a_pair(getattr(decomp, name))
        for name in ("qz", "hessenberg_triangular", "tridiagonal_signs")
    },
    "gjr": _on_a_pair(decomp.eig, method="gjr"),
}
every_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)


@every_call
def test_any_operator_is_taken_and_never_written(call):
    a = cases.definite(6, np.complex128)
    frozen, strided = a.copy(), np.repeat(a, 2, axis=1)[:, ::2]
    frozen.flags.writeable = False
    matrix_free = operators.as_operator(a.__matmul__, shape=a.shape)
    forms = a, a.T.copy().T, frozen, strided, sp.csr_array(a), operators.Band(a), matrix_free
    for A in forms:
        result = pickle.loads(pickle.dumps(call(A)))
        cases.assert_reproduces(result.chain(), frozen, 30)
        assert (operators.as_operator(A).toarray() == frozen).all()


@every_call
@pytest.mark.parametrize("scale", [2.0**-700, 2.0**700])
def test_extreme_scales(call, scale):
    a = cases.definite(6, np.complex128)
    cases.assert_close(call(a * scale).chain().toarray() / scale, a, a, 30)


@every_call
def test_a_huge_operator_is_refused_with_its_size_and_the_sparse_call(call):
    with pytest.raises(operators.TooLargeError, match=r"8,000\.0 GB.*use (krylov|decomp)\."):
        call(operators.Identity(10**6))


@every_call
def test_non_finite_entries_are_refused(call):
    broken = operators.as_operator(lambda x: x + np.nan, shape=(2, 2), dtype=float)
    for A in (np.array([[1, 0], [0, np.inf]]), broken):
        with pytest.raises(ValueError, match="not finite"):
            call(A)


@every_call
def test_refactor(call):
    a, b = cases.definite(5, np.float64), cases.definite(5, np.complex128, 1)
    if isinstance(factor := call(a), decomp.Factorization):
        cases.assert_solves(factor, a, 30)
        cases.assert_reproduces(factor.chain(), a, 30)
        cases.assert_solves(factor.refactor(b), b, 30)
        cases.assert_reproduces(factor.chain(), b, 30)
    else:
        assert not hasattr(factor, "solve")


@pytest.mark.parametrize("name", [*entry.METHODS, "ldu", "ltl", "svd", "eigh", "eig", "hessenberg"])
def test_an_unknown_method_is_refused_with_the_list(name):
    arguments = (np.eye(2), np.ones(2))[: 1 + (name == "lstsq")]
    with pytest.raises(ValueError, match="must be one of"):
        getattr(decomp, name)(*arguments, method="magic")


@pytest.mark.parametrize("name", ["cholesky", "ltl", "eigh", "eig", "schur", "tridiagonal"])
def test_a_rectangle_is_refused(name):
    with pytest.raises(ValueError, match="square"):
        getattr(decomp, name)(np.ones((2, 3)))


def test_spectral_results_unpack():
    rng = np.random.default_rng(0)
    a = rng.standard_normal((5, 5)) + 1j * rng.standard_normal((5, 5))
    for function, matrix in ((decomp.eigh, a + a.conj().T), (decomp.eig, a)):
        w, v = function(matrix)
        np.testing.assert_allclose(matrix @ v, v * w, atol=1e-13)
        assert tuple(function(matrix, vectors=False))[1] is None
    u, s, vh = decomp.svd(a[:3])
    np.testing.assert_allclose(u * s @ vh, a[:3], atol=1e-13)
    u, values, vh = decomp.svd(a[:3], vectors=False)
    assert u is vh is None
    np.testing.assert_allclose(values, s)


def test_the_second_matrix_of_a_pencil_has_two_names():
    A, M = np.diag([2.0, 12]), np.diag([2.0, 4])
    for function in (decomp.eigh, decomp.eig, decomp.qz):
        np.testing.assert_allclose(np.sort(function(A, M=M).values), [1, 3])
        with pytest.raises(TypeError, match="only one"):
            function(A, M, M=M)
    for function in (decomp.hessenberg_triangular, decomp.tridiagonal_signs):
        np.testing.assert_allclose(function(A, M=M).chain("B").toarray(), M, atol=1e-14)
        with pytest.raises(TypeError, match="second matrix"):
            function(A)
    assert decomp.eigenvalue_count(A, M=M, interval=(0, 4)) == 2
    np.testing.assert_allclose(decomp.eigenvalue_bounds(A, M=M, index=(1, 1)), 3, rtol=2e-3)
