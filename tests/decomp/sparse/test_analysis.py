import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import decomp
from operators import TooLargeError, thread_limit
from tests.decomp.sparse.problems import backward_error, laplacian

KINDS = ["cholesky", "ldl", "lu", "qr"]


@pytest.mark.parametrize("ordering", [None, "amd", "nested_dissection", "rcm", "natural"])
def test_predicts_the_fill_and_the_work(ordering):
    A = laplacian(7, 6, 5)
    analysis = decomp.analyze(A, ordering=ordering)
    L = np.linalg.cholesky(A[analysis.order][:, analysis.order].toarray())
    counts = np.count_nonzero(L, axis=0)
    assert analysis.nnz == counts.sum() == decomp.cholesky(A, ordering=analysis).nnz
    assert analysis.flops == (counts**2).sum()


@pytest.mark.parametrize("kind", KINDS)
def test_predicts_the_memory(kind):
    A, factor = laplacian(16, 16, 16), getattr(decomp, kind)
    factor(A)
    tracemalloc.start()
    try:
        factor(A)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 0.6 < decomp.analyze(A, kind).memory / peak < 1.6


@pytest.mark.parametrize("kind", KINDS)
def test_a_factor_that_cannot_fit_is_refused(kind):
    n = 1_000_000
    rim = sp.coo_array((np.ones(n), (np.zeros(n, int), np.arange(n))), shape=(n, n))
    with pytest.raises(TooLargeError, match="GB"):
        getattr(decomp, kind)(rim + rim.T + 2 * n * sp.eye_array(n), ordering="natural")


@pytest.mark.parametrize("kind", KINDS)
def test_an_analysis_is_reused_and_a_new_pattern_gets_its_own(kind, monkeypatch):
    A, b = laplacian(9, 9), np.ones(81)
    analysis = decomp.analyze(A, kind)
    with monkeypatch.context() as patch:
        patch.delattr("decomp.sparse.analysis.choose_order")
        factor = getattr(decomp, kind)(A, ordering=analysis)
        assert backward_error(3 * A, factor.refactor(3 * A).solve(b), b) < 1e-15
    assert backward_error(A @ A, factor.refactor(A @ A).solve(b), b) < 1e-15


@pytest.mark.parametrize("kind", KINDS[:3])
def test_the_thread_count_changes_no_bit(kind):
    A, solutions = laplacian(17, 17, 17), []
    if kind != "cholesky":
        A = A - 5.9 * sp.eye_array(17**3)
    for threads in (1, 2, 3):
        with thread_limit(threads):
            solutions.append(getattr(decomp, kind)(A).solve(np.ones(17**3), refine=False))
    assert backward_error(A, solutions[0], np.ones(17**3)) < 1e-11
    assert_array_equal(solutions[0], solutions[1])
    assert_array_equal(solutions[0], solutions[2])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("power", [-801, -2, 1, 800])
def test_a_power_of_two_only_scales_the_answer(kind, power):
    A, b, factor = laplacian(5, 5, 5), np.arange(125.0), getattr(decomp, kind)
    assert_array_equal(factor(A * 2.0**power).solve(b) * 2.0**power, factor(A).solve(b))


@pytest.mark.parametrize("kind", KINDS)
def test_empty_and_untidy_input(kind):
    factor = getattr(decomp, kind)
    empty = factor(sp.csr_array((0, 0)))
    assert empty.solve(np.zeros(0)).shape == (0,)
    assert empty.logdet() == (1, 0)
    indices, indptr = np.array([1, 0, 0, 1, 0], np.int64), np.array([0, 3, 5], np.int64)
    untidy = sp.csr_array(([1, 1, 1, 3, 1], indices, indptr))
    assert_allclose(factor(untidy, ordering=[1, 0]).solve([3, 4]), [1, 1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ordering": "best"}, "ordering must be one of"),
        ({"ordering": [0, 0, 1]}, "not a permutation"),
        ({"ordering": [0, 1]}, "2 indices"),
        ({"method": "crout"}, "must be one of"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        decomp.cholesky(laplacian(3), **options)


@pytest.mark.parametrize("kind", KINDS[:3])
@pytest.mark.parametrize("layout", ["C", "F", "strided"])
def test_threaded_substitution_with_blocks_in_any_layout(kind, layout):
    A = laplacian(17, 17, 17) - (kind != "cholesky") * 2.9 * sp.eye_array(17**3)
    X = np.random.default_rng(0).standard_normal((17**3, 22))
    B = (A @ X)[:, ::2] if layout == "strided" else np.array(A @ X[:, ::2], order=layout)
    factor, solutions = getattr(decomp, kind)(A), []
    for threads in (1, 3):
        with thread_limit(threads):
            solutions.append(factor.solve(B, "T", refine=False))
    assert_array_equal(*solutions)
    assert_allclose(solutions[0], X[:, ::2], atol=1e-8)
