import itertools

import numpy as np
import pytest

from krylov import decomp
from operators import (
    AccuracyWarning,
    Band,
    BandSemiseparable,
    Inverse,
    NotPositiveDefiniteError,
    SingularMatrixError,
)
from tests.decomp.structured.common import (
    DOUBLE,
    backward_error,
    check_factorization,
    random,
    random_band,
    random_semiseparable,
)

METHODS = ["orthogonal", "gaussian"]


@pytest.mark.parametrize("dtype", DOUBLE)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n", [1, 2, 5, 14])
def test_any_bandwidths_and_ranks(n, method, dtype):
    rng = np.random.default_rng(n)
    for widths in itertools.product([0, 2], [0, 1], [0, 1, 3], [0, 1, 3]):
        A = random_semiseparable(rng, n, *widths, dtype)
        check_factorization(decomp.lu(A, method=method), A.toarray())


def test_single_precision():
    A = random_semiseparable(np.random.default_rng(0), 20, 1, 2, 2, 1, np.float32)
    check_factorization(decomp.lu(A), A.toarray())


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("rl", "ru"), [(4, 1), (1, 4)])
def test_the_factors_are_what_they_claim(method, rl, ru):
    A = random_semiseparable(np.random.default_rng(0), 25, 1, 1, rl, ru, complex)
    factor = decomp.lu(A, method=method)
    assert factor.flipped == (ru > rl)
    W, L, H = (part.toarray() for part in factor.chain().factors)
    assert np.abs(np.triu(L, 1)).max() < 1e-13
    for Q in (W, H):
        assert np.allclose(Q.conj().T @ Q, np.eye(25)) == (method == "orthogonal")


def hard_cases():
    rng, n = np.random.default_rng(0), 250
    uniform = (rng.random((n, rank)) for rank in (1, 1, 25, 25))
    yield BandSemiseparable(Band.from_storage(rng.random((21, n)), 10, 10), *uniform)
    A = random_semiseparable(rng, n, 2, 2, 2, 2)
    yield A
    A = random_semiseparable(rng, n, 2, 2, 2, 2)
    A.band.data[:, :2] = A.band.data[2] = 0  # every leading block up to order 3 is singular
    yield A
    neumann = Band.from_diagonals([-1, np.r_[1, [2] * (n - 2), 1], -1], [-1, 0, 1], (n, n))
    yield BandSemiseparable.from_bordered(neumann, np.ones(n), np.ones(n), 0)
    yield BandSemiseparable.from_low_rank(np.r_[0, 0, 1:n], *random(rng, (2, n + 1, 2)))
    yield BandSemiseparable.from_blocks([0, *random(rng, (50, 4, 4))], *random(rng, (4, 201)))
    grow = np.exp(np.linspace(-600, 600, n))
    yield BandSemiseparable(Band(np.eye(n)), grow, 1 / grow, 1 / grow, grow)


# The first case is the paper's, and such matrices are singular to working precision.
@pytest.mark.filterwarnings("ignore:the matrix is singular or nearly so")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("A", list(hard_cases()))
def test_backward_error_is_below_1e_15(A, method):
    factor, dense = decomp.lu(A, method=method), A.toarray()
    b = random(np.random.default_rng(1), len(dense))
    assert backward_error(dense, factor.solve(b, refine=False), b) < 1e-15
    for right in (b, dense.sum(axis=1)):
        assert backward_error(dense, factor.solve(right), right) < 1e-15


@pytest.mark.parametrize("n", [100, 300, 1000])
def test_smooth_kernels_whose_roundings_add_up(n):
    x = np.arange(1, n + 1) / (n + 1)
    diagonal = Band.from_diagonals([1 + x * (1 - x) * 100 / n], [0], (n, n))
    green = BandSemiseparable(diagonal, x, (1 - x) * 100 / n, 1 - x, x * 100 / n)
    for A in (green, BandSemiseparable.from_low_rank(np.ones(n), np.ones(n), np.ones(n) / n)):
        dense, b = A.toarray(), A @ np.ones(n)
        for solution in (Inverse(A) @ b, *(decomp.lu(A, method=m).solve(b) for m in METHODS)):
            assert backward_error(dense, solution, b) < 1e-15


def test_gaussian_growth_is_watched():
    n = 60
    wilkinson = np.eye(n) - np.triu(np.ones((n, n)), 1)
    wilkinson[-1] = 1
    A = BandSemiseparable(Band(wilkinson), None, None, None, None)
    with pytest.warns(AccuracyWarning, match="grew"):
        assert decomp.lu(A, method="gaussian").growth > 1e15
    assert decomp.lu(A).growth < 1
    check_factorization(decomp.lu(A), wilkinson)


@pytest.mark.parametrize("dtype", DOUBLE)
@pytest.mark.parametrize(("n", "width", "rank"), [(1, 0, 1), (20, 0, 2), (20, 3, 2), (9, 2, 0)])
def test_cholesky(n, width, rank, dtype):
    rng = np.random.default_rng(0)
    half = random_band(rng, (n, n), width, 0, dtype).toarray()
    p, q = random(rng, (2, n, rank), dtype)
    A = BandSemiseparable(Band(half + half.conj().T), q.conj(), p.conj(), p, q)
    least = np.linalg.eigvalsh(A.toarray())[0]
    definite = A.shifted(least - 1)
    check_factorization(decomp.cholesky(definite), definite.toarray())
    with pytest.raises(NotPositiveDefiniteError):
        decomp.cholesky(A.shifted(least + 1e-3))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale", [2.0**-800, 2.0**800])
def test_scaling_changes_nothing_else(method, scale):
    A = random_semiseparable(np.random.default_rng(0), 30, 1, 2, 2, 2)
    band = Band.from_storage(A.band.data * scale, 1, 2)
    scaled = BandSemiseparable(band, A.u * scale, A.v, A.p, A.q * scale)
    x, y = (decomp.lu(form, method=method).solve(np.ones(30)) for form in (A, scaled))
    assert np.array_equal(x, y * scale)


def test_errors_and_other_doors():
    with pytest.raises(SingularMatrixError, match="row 1"):
        decomp.lu(BandSemiseparable.from_low_rank([1, 0, 1], None, None))
    rng = np.random.default_rng(0)
    A = random_semiseparable(rng, 9, 1, 1, 1, 1)
    b = A @ np.ones(9)
    np.testing.assert_allclose(decomp.qr(A).solve(b), 1)
    np.testing.assert_allclose(decomp.lstsq(A, b).x, 1)
    np.testing.assert_allclose(decomp.lu(A.shifted(1)).refactor(A).solve(b), 1)
    assert decomp.lstsq(BandSemiseparable.from_low_rank(np.zeros(9), b, b), b).rank == 1
    with pytest.raises(ValueError, match="Hermitian"):
        decomp.cholesky(A)
    with pytest.raises(TypeError, match=r"decomp\.lu"):
        decomp.ldl(A)
    with pytest.raises(TypeError, match="BandSemiseparable"):
        decomp.lu(A).refactor(A.toarray())
