"""Selected inversion and Schur complements, against dense inverses."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import decomp
from operators import AccuracyWarning, SingularMatrixError, TooLargeError, thread_limit
from tests.decomp.sparse.problems import definite, general, laplacian, random_sparse

FAMILIES = {
    "definite": lambda rng, n, k: definite(rng, n, k),
    "indefinite": lambda rng, n, k: (B := general(rng, n, k)) + B.T,
    "hermitian": lambda rng, n, k: (B := general(rng, n, k, complex)) + B.T.conj(),
    "complex symmetric": lambda rng, n, k: (B := general(rng, n, k, complex)) + B.T,
    "strong diagonal": lambda rng, n, k: random_sparse(rng, n, n, k) + 3 * sp.eye_array(n),
    "no diagonal": lambda rng, n, k: general(rng, n, k),
    "complex": lambda rng, n, k: general(rng, n, k, complex),
}
KINDS = dict(zip(FAMILIES, ["cholesky", *["ldl"] * 3, *["lu"] * 3], strict=True))


def check_inverse(factor, A):
    inverse, found = np.linalg.inv(A.toarray()), factor.selected_inverse().tocsr()
    assert_array_equal(found.indices, A.indices)
    accuracy = 1e-10 * abs(inverse).max()
    assert_allclose(found.data, inverse[A.tocoo().coords], atol=accuracy)
    assert_allclose(factor.inverse_diagonal(), inverse.diagonal(), atol=accuracy)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("n", "per_row"), [(1, 1), (2, 1), (50, 0.5), (150, 2), (620, 8)])
def test_entries_of_the_inverse(family, n, per_row):
    A = sp.csr_array(FAMILIES[family](np.random.default_rng(n), n, per_row))
    check_inverse(getattr(decomp, KINDS[family])(A), A)


def test_the_inverse_after_delayed_pivots_of_lu():
    rng, A = np.random.default_rng(0), laplacian(8, 8, 8)
    factor = decomp.lu(A, method="multifrontal")
    A.data = rng.standard_normal(A.nnz)
    A.setdiag(1e-9)
    check_inverse(factor.refactor(A), A)


@pytest.mark.parametrize("method", ["simplicial", "multifrontal"])
def test_a_stored_zero_asks_for_an_entry_of_the_inverse(method):
    A = laplacian(6, 6).tocoo()
    A = sp.csr_array((np.r_[A.data, 0, 0], (np.r_[A.row, 0, 30], np.r_[A.col, 35, 2])))
    check_inverse(decomp.cholesky(A, method=method), A)


def test_the_trace_of_a_large_inverse_is_the_same_for_every_thread_count():
    A, line = laplacian(20, 20, 20), 2 - 2 * np.cos(np.arange(1, 21) * np.pi / 21)
    factor, diagonals = decomp.cholesky(A), []
    for threads in (1, 3):
        with thread_limit(threads):
            diagonals.append(factor.inverse_diagonal())
    assert_array_equal(*diagonals)
    exact = (1 / (line[:, None, None] + line[:, None] + line)).sum()
    assert_allclose(diagonals[0].sum(), exact, rtol=1e-13)


def test_a_singular_matrix_has_no_inverse_in_silence():
    with pytest.raises(SingularMatrixError):
        decomp.ldl(sp.diags_array([1.0, 0])).inverse_diagonal()
    with pytest.warns(AccuracyWarning, match="singular"):
        decomp.lu(0.1 * laplacian(9, 9, neumann=True)).inverse_diagonal()
    assert decomp.ldl(sp.csr_array((0, 0))).inverse_diagonal().shape == (0,)


def dense_complement(A, keep):
    D, rest = A.toarray(), np.delete(np.arange(A.shape[0]), keep)
    inner = np.linalg.solve(D[np.ix_(rest, rest)], D[np.ix_(rest, keep)])
    return D[np.ix_(keep, keep)] - D[np.ix_(keep, rest)] @ inner


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("n", "count"), [(1, 1), (40, 3), (30, 200), (600, 450)])
def test_schur_complements(family, n, count):
    rng = np.random.default_rng(n)
    A11 = FAMILIES[family](rng, n, 3)
    B, C = (
        random_sparse(rng, n, count, 1, complex if A11.dtype == complex else float) for _ in "BC"
    )
    C = C if KINDS[family] == "lu" else B.conj() if family == "hermitian" else B
    order = rng.permutation(n + count)
    A = sp.block_array([[A11, B], [C.T, sp.eye_array(count)]], format="csr")[order][:, order]
    keep = rng.permutation(np.flatnonzero(order >= n))
    expected = dense_complement(A, keep)
    assert_allclose(decomp.schur_complement(A, keep), expected, atol=1e-10 * abs(expected).max())


@pytest.mark.parametrize("symmetric", [True, False])
def test_a_schur_complement_in_any_units(symmetric):
    rng, keep = np.random.default_rng(0), np.arange(0, 400, 7)
    A = laplacian(20, 20) + (not symmetric) * sp.eye_array(400, k=1) / 2
    rows, columns = 10.0 ** rng.uniform(-15, 15, (2, 400))
    columns = rows if symmetric else columns
    S = decomp.schur_complement(sp.diags_array(rows) @ A @ sp.diags_array(columns), keep)
    assert_allclose(S / np.outer(rows[keep], columns[keep]), dense_complement(A, keep), atol=1e-12)


def test_only_the_eliminated_block_must_be_nonsingular():
    A, mask = laplacian(9, 9, neumann=True), np.arange(81) < 9
    assert_allclose(decomp.schur_complement(A, mask).sum(axis=1), 0, atol=1e-13)
    assert_array_equal(decomp.schur_complement(A, np.arange(81)), A.toarray())
    assert decomp.schur_complement(A, []).shape == (0, 0)
    shifted = A - sp.eye_array(81) / 2  # its diagonal is positive, but Cholesky fails
    expected = dense_complement(shifted, np.arange(9))
    assert_allclose(decomp.schur_complement(shifted, mask), expected, atol=1e-11)
    for rows in ([[0, 1], [1, 0]], [[0, 1], [2, 0]]):
        with pytest.raises(SingularMatrixError, match="eliminated"):
            decomp.schur_complement(rows, [1])
    border = np.ones((81, 1))
    with pytest.warns(AccuracyWarning, match="eliminated"):
        decomp.schur_complement(sp.block_array([[0.1 * A, border], [border.T, None]]), [81])


@pytest.mark.parametrize(
    ("keep", "error", "message"),
    [
        ([1, 1], ValueError, "more than once"),
        ([3], ValueError, "out of range"),
        ([True], ValueError, "mask"),
        ([0.5], TypeError, "integers"),
    ],
)
def test_bad_choices_of_unknowns(keep, error, message):
    with pytest.raises(error, match=message):
        decomp.schur_complement(laplacian(3), keep)


def test_a_schur_complement_that_cannot_fit_is_refused():
    with pytest.raises(TooLargeError, match="GB"):
        decomp.schur_complement(sp.eye_array(10**6), np.arange(1, 10**6))
