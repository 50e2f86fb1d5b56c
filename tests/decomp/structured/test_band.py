import numpy as np
import pytest
import scipy.linalg

from krylov import decomp
from operators import (
    AccuracyWarning,
    Band,
    BlockPeriodic,
    NotPositiveDefiniteError,
    SingularMatrixError,
)
from tests.decomp.structured.common import DOUBLE, check_factorization, random, random_band

WIDTHS = [(0, 0), (1, 1), (0, 2), (1, 0), (3, 2), (2, 7)]


@pytest.mark.parametrize("dtype", [*DOUBLE, np.float32])
@pytest.mark.parametrize("n", [1, 2, 3, 12])
@pytest.mark.parametrize("factorize", [decomp.lu, decomp.qr])
def test_lu_and_qr(factorize, n, dtype):
    rng = np.random.default_rng(n)
    for lower, upper in WIDTHS:
        A = random_band(rng, (n, n), lower, upper, dtype)
        if 0 in (lower, upper):  # random triangles are badly conditioned
            A.data[upper] += 4
        check_factorization(factorize(A), A.toarray())


@pytest.mark.parametrize("dtype", DOUBLE)
@pytest.mark.parametrize(("n", "width"), [(1, 0), (9, 0), (9, 1), (60, 40), (90, 70)])
def test_cholesky(n, width, dtype):
    L = random_band(np.random.default_rng(0), (n, n), width, 0, dtype).toarray()
    dense = L @ L.conj().T + np.eye(n)
    factor = decomp.cholesky(Band(dense))
    check_factorization(factor, dense)
    np.testing.assert_allclose(
        factor.chain().factors[0].toarray(), np.linalg.cholesky(dense), atol=1e-12
    )


@pytest.mark.parametrize("dtype", DOUBLE)
@pytest.mark.parametrize(("shape", "lower", "upper"), [((20, 14), 7, 1), ((14, 20), 0, 6)])
def test_rectangular_qr_gives_the_pseudo_inverse(shape, lower, upper, dtype):
    rng = np.random.default_rng(0)
    A = random_band(rng, shape, lower, upper, dtype)
    factor, inverse = decomp.qr(A), np.linalg.pinv(A.toarray())
    np.testing.assert_allclose(factor.solve(np.eye(shape[0])), inverse, atol=1e-12)
    np.testing.assert_allclose(factor.solve(np.eye(shape[1]), "T"), inverse.T, atol=1e-12)
    np.testing.assert_allclose(factor.chain().toarray(), A.toarray(), atol=1e-14)
    b = random(rng, shape[0])
    fit = decomp.lstsq(A, b)
    np.testing.assert_allclose(fit.x, inverse @ b, atol=1e-12)
    assert fit.residual_norm == pytest.approx(np.linalg.norm(b - A @ fit.x), abs=1e-14)
    assert fit.rank == 14


def test_rank_deficiency_is_never_silent():
    dense = random_band(np.random.default_rng(0), (9, 7), 2, 1).toarray()
    dense[:, 4] = 3 * dense[:, 3]
    with pytest.raises(SingularMatrixError, match="column 4"):
        decomp.qr(Band(dense))
    hidden = Band.from_diagonals([1, -2], [0, 1], (61, 60))
    with pytest.warns(AccuracyWarning, match="nearly rank deficient"):
        decomp.qr(hidden).solve(np.ones(61))
    fit = decomp.lstsq(Band(dense), np.ones(9))
    assert fit.rank == 6
    np.testing.assert_allclose(fit.x, np.linalg.pinv(dense) @ np.ones(9), atol=1e-12)


def test_ldl_of_an_indefinite_band():
    A = Band.from_diagonals([1, 0, 1], [-1, 0, 1], (10, 10))
    assert decomp.ldl(A).inertia == (5, 5, 0)


@pytest.mark.parametrize("width", [1, 2])
def test_errors_say_where(width):
    dense = np.eye(6) * 4 + np.eye(6, k=width) + np.eye(6, k=-width)
    dense[3, 3] = -1
    with pytest.raises(NotPositiveDefiniteError, match="row 3"):
        decomp.cholesky(Band(dense))
    dense[:, 3] = 0
    with pytest.raises(SingularMatrixError, match="column 3"):
        decomp.lu(Band(dense))
    with pytest.raises(ValueError, match="Hermitian"):
        decomp.cholesky(Band(dense))
    with pytest.raises(ValueError, match="square"):
        decomp.lu(Band(dense[:4]))


@pytest.mark.parametrize("factorize", [decomp.lu, decomp.qr, decomp.cholesky])
def test_refactor_and_empty(factorize):
    A = Band.from_diagonals([-1, 3, -1], [-1, 0, 1], (5, 5))
    factor, wider = factorize(A), A.toarray() + 0.1
    np.testing.assert_allclose(factor.refactor(wider).solve(wider.sum(axis=1)), 1)
    assert factorize(Band(np.empty((0, 0)))).solve(np.empty(0)).shape == (0,)


@pytest.mark.parametrize("dtype", DOUBLE)
@pytest.mark.parametrize("n", [1, 2, 3, 8])
def test_block_periodic_systems(n, dtype):
    diag, lower, upper = random(np.random.default_rng(n), (3, n, 3, 3), dtype)
    A = BlockPeriodic(diag, lower, upper)
    definite = BlockPeriodic(diag + diag.conj().swapaxes(1, 2), lower).shifted(-20)
    for factorize, form in ((decomp.lu, A), (decomp.qr, A), (decomp.cholesky, definite)):
        factor = factorize(form)
        assert type(factor).__name__.startswith("Band")
        check_factorization(factor, form.toarray())
        check_factorization(factor.refactor(2 * form.tocsr()), 2 * form.toarray())


@pytest.mark.parametrize("dtype", DOUBLE)
@pytest.mark.parametrize(("lower", "upper"), [(1, 1), (2, 1), (4, 6), (70, 3)])
def test_checked_solves_of_long_bands(lower, upper, dtype):
    rng = np.random.default_rng(0)
    A = random_band(rng, (1100, 1100), lower, upper, dtype)
    A.data[upper] += 2 * (lower - 1)
    B, factor = random(rng, (1100, 3), dtype), decomp.lu(A)
    dense, expected = A.toarray(), scipy.linalg.solve_banded((lower, upper), A.data, B)
    sums = [np.abs(dense).sum(axis) for axis in (1, 0)]
    np.testing.assert_allclose(factor._sizes, [f(part) for part in sums for f in (min, max)])
    A.data[:] = 7  # the factor has its own copy, for every kind of check
    for found in (factor.solve(B), np.transpose([factor.solve(b) for b in B.T])):
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9 * np.abs(expected).max())
    np.testing.assert_allclose(factor.solve(B.T[0] @ dense, "T"), B.T[0], rtol=0, atol=1e-8)


@pytest.mark.parametrize("width", [1, 2])
@pytest.mark.parametrize("factorize", [decomp.lu, decomp.cholesky])
def test_the_quick_checks_are_not_silent(factorize, width):
    weights = np.random.default_rng(0).uniform(1, 2, (width, 40))
    links = sum(np.diag(w[k + 1 :], k + 1) for k, w in enumerate(weights))
    links += links.T
    neumann = np.diag(links.sum(axis=1) * (1 + 1e-15)) - links
    for b in (np.ones(40), neumann @ np.cos(np.arange(40))):
        factor = factorize(Band(neumann))
        for _ in range(2):
            with pytest.warns(AccuracyWarning, match="nearly so"):
                factor.solve(b)

    A = Band(neumann + np.eye(40))
    factor = factorize(A)
    factor._work[..., 20] *= 1 + 1e-9
    np.testing.assert_allclose(factor.solve(np.ones(40)), 1, rtol=1e-11)
    factor._work[..., 20] *= 0.1
    with pytest.warns(AccuracyWarning):
        factor.solve(np.ones(40))
    with pytest.raises(SingularMatrixError, match="overflows"):
        factorize(Band(1e-200 * A.toarray())).solve(np.full(40, 1e200))
    A.data[width, 20] = np.nan
    with pytest.raises(ValueError, match="not finite"):
        factorize(A)
