"""Well-posed problems with known answers, in units that span 30 orders of magnitude."""

import pickle
import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import decomp
from decomp.scaling import sizes_of
from operators import CSR, AccuracyWarning, Band, BandSemiseparable, Full, Periodic
from tests.decomp.structured.common import random, random_band, random_semiseparable

N = 40
SEEDS = range(6)


def units(rng, n=N):
    return 10.0 ** rng.uniform(-15, 15, n)


def laplacian(n=N, shift=0.0):
    return (2 + shift) * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)


def rescaled(form, rng, r, c, dtype):
    """A random matrix of moderate condition, and the same with its rows and columns scaled."""
    while True:
        if form == "semiseparable":
            A = random_semiseparable(rng, N, 1, 2, 1, 2, dtype)
        elif form == "periodic":
            A = Periodic(*random(rng, (3, N), dtype))
        elif form == "full":
            A = Full(random(rng, (N, N), dtype))
        else:
            A = random_band(rng, (N, N), *((1, 1) if form == "tridiagonal" else (3, 2)), dtype)
        if np.linalg.cond(plain := A.toarray()) < 1e4:
            break
    if form == "semiseparable":
        r, c = r[:, None], c[:, None]
        band = Band(r * A.band.toarray() * c.T)
        return plain, BandSemiseparable(band, r * A.u, c * A.v, r * A.p, c * A.q)
    return plain, (Periodic.from_matrix if form == "periodic" else type(A))(r[:, None] * plain * c)


@pytest.mark.parametrize("sides", ["rows", "columns", "both"])
@pytest.mark.parametrize("form", ["full", "tridiagonal", "band", "periodic", "semiseparable"])
def test_rescaled_systems_are_solved(form, sides):
    for seed in SEEDS:
        rng, dtype = np.random.default_rng(seed), (float, complex)[seed % 2]
        r = np.ones(N) if sides == "columns" else units(rng)
        c = np.ones(N) if sides == "rows" else units(rng)
        plain, A = rescaled(form, rng, r, c, dtype)
        x = random(rng, N, dtype)
        sign, logarithm = np.linalg.slogdet(plain)
        for factor in (decomp.lu(A), decomp.qr(A)):
            factor = pickle.loads(pickle.dumps(factor))
            assert_allclose(c * factor.solve(r * (plain @ x)), x, rtol=0, atol=1e-10)
            assert_allclose(r * factor.solve(c * (x @ plain), "T"), x, rtol=0, atol=1e-10)
            assert_allclose(factor.logdet(), (sign, logarithm + np.log(r * c).sum()), atol=1e-6)
        for matrix in (A, A.toarray()):
            fit = decomp.lstsq(matrix, r * (plain @ x))
            assert fit.rank == N
            assert_allclose(c * fit.x, x, rtol=0, atol=1e-10)
        assert_allclose(decomp.lu(A).chain().toarray() / r[:, None] / c, plain, atol=1e-6)


def constrained(way):
    """A matrix and a right-hand side that hold three unknowns fixed, and the solution."""
    x, fixed = np.cos(np.arange(N)), [0, 17, N - 1]
    x[17] = 0
    A = laplacian() * (1 if isinstance(way, float) else 1e-12)
    b = A @ x
    if way == "identity":
        A[fixed], b[fixed] = np.eye(N)[fixed], x[fixed]
    else:
        A[fixed, fixed] += way
        b[fixed] += way * x[fixed]
    return A, b, x


def semiseparable(dense):
    return BandSemiseparable(Band(dense), *np.zeros((4, N)))


FORMS = [Full, Band, Periodic.from_matrix, semiseparable, sp.csr_array]


@pytest.mark.parametrize("way", [1e10, 1e16, 1e20, 1e30, "identity"])
@pytest.mark.parametrize("form", FORMS[:4])
def test_boundary_values(form, way):
    dense, b, x = constrained(way)
    factors = [decomp.lu(form(dense)), decomp.qr(form(dense))]
    if way != "identity":
        factors.append(decomp.cholesky(form(dense)))
    if form is Full:
        factors += [decomp.lu(dense, method=name) for name in ("rook", "complete", "unpivoted")]
        factors.append(decomp.qlz(dense))
        if way != "identity":
            factors += [decomp.ldl(dense), decomp.ltl(dense)]
            factors.append(decomp.cholesky(dense, method="pivoted"))
    for factor in factors:
        assert_allclose(factor.solve(b), x, rtol=0, atol=1e-11)
    assert_allclose(decomp.lstsq(form(dense), b).x, x, rtol=0, atol=1e-11)


@pytest.mark.parametrize(
    "name", ["schur", "hessenberg", "bidiagonal", "svd", "odd_even", "rank_one"]
)
def test_the_other_factorizations_are_right_or_loud(name):
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        r, c = units(rng), units(rng) ** (seed % 2)
        plain, x = laplacian(shift=1), random(rng, N)
        dense = r[:, None] * plain * c
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            if hasattr(decomp, name):
                factor = getattr(decomp, name)(dense)
            else:
                factor = decomp.lu(Periodic.from_matrix(dense), method=name)
            found = factor.solve(r * (plain @ x))
        assert not any("singular or" in str(warning.message) for warning in caught)
        assert caught or np.abs(c * found - x).max() < 1e-9


@pytest.mark.parametrize("form", FORMS[:4])
def test_scaling_does_not_hide_a_singular_matrix(form):
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        plain, r, c = laplacian(), units(rng), units(rng) ** (seed % 2)
        plain[0, 0] = plain[-1, -1] = 1
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            with pytest.raises((AccuracyWarning, np.linalg.LinAlgError)):
                decomp.lu(form(r[:, None] * plain * c)).solve(r * rng.random(N))


@pytest.mark.parametrize("form", [Full, Band, Periodic.from_matrix, sp.csr_array])
def test_counts_do_not_depend_on_units(form):
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        plain = Periodic(*random(rng, (2, N))).toarray()
        values, s = np.linalg.eigvalsh(plain), units(rng)
        A, mass = form(plain * np.outer(s, s)), form(np.diag(s * s))
        expected = ((values > -0.5) & (values <= 1)).sum()
        assert decomp.eigenvalue_count(A, mass, interval=(-0.5, 1)) == expected
        assert decomp.eigenvalue_count(A, interval=(0, np.inf)) == (values > 0).sum()


@pytest.mark.parametrize("penalty", [1e10, 1e20, 1e30])
def test_counts_beside_a_penalty(penalty):
    dense = laplacian()
    dense[0, 0] = dense[-1, -1] = penalty
    values = 2 - 2 * np.cos(np.pi * np.arange(1, N - 1) / (N - 1))
    for form in (Full, sp.csr_array):
        assert decomp.eigenvalue_count(form(dense), interval=(0, 0.9)) == (values <= 0.9).sum()
        assert_allclose(decomp.eigenvalue_bounds(form(dense), index=(0, 0)), values[0], rtol=2e-3)
    assert decomp.sturm_count(Periodic.from_matrix(dense), 0.9) == (values <= 0.9).sum()


@pytest.mark.parametrize("form", FORMS[:4])
def test_a_penalty_does_not_hide_a_lack_of_symmetry(form):
    dense = laplacian(shift=1)
    dense[0, 0], dense[5, 6] = 1e30, -0.5
    with pytest.raises(ValueError, match=r"A\[5, 6\]|Hermitian"):
        decomp.cholesky(form(dense))


def test_a_saddle_point_matrix_is_symmetric_to_the_rounding_of_its_rows():
    dense = np.array([[1e9, 0, 1, 0], [0, 2, 1, 1], [1, 1, 0, 1e-18], [0, 1, 0, 0]])
    assert decomp.ldl(dense).inertia == (2, 2, 0)


def regression(rng, size, m=200):
    """Indicators of four groups, and one raw column; then the same column, standardized."""
    groups, t = np.eye(4)[np.arange(m) % 4], rng.random(m)
    return np.c_[groups, size * (1 + t / 50)], np.c_[groups, t]


@pytest.mark.parametrize("size", [1e7, 1.7e9, 1.7e18, 1e-20])
@pytest.mark.parametrize("form", [Full, Band])
def test_a_raw_column_beside_indicators(form, size):
    rng = np.random.default_rng(0)
    A, level = regression(rng, size)
    b = level @ [1, 2, 3, 4, 5] + 0.01 * random(rng, len(A))
    fit = np.linalg.lstsq(level, b)[0]
    least = np.linalg.norm(b - level @ fit)
    x = np.r_[fit[:4] - 50 * fit[4], 50 * fit[4] / size]
    assert decomp.lstsq(form(A), b).rank == 5
    for found in (decomp.lstsq(form(A), b).x, decomp.qr(form(A)).solve(b), decomp.pinv(A) @ b):
        assert_allclose(found, x, rtol=1e-9)
    assert decomp.lstsq(A, b, method="svd").residual_norm == pytest.approx(least, rel=1e-6)

    # An intercept, and the raw column again in other units, add nothing to the rank.
    A = np.c_[A, np.ones(len(A)), 3 * A[:, 4]]
    mean = x[:4].sum() / 5
    shortest = np.r_[x[:4] - mean, x[4] / 10, mean, 3 * x[4] / 10]
    fit = decomp.lstsq(A, b)
    assert fit.rank == 5
    assert fit.residual_norm == pytest.approx(least, rel=1e-9)
    assert_allclose(fit.x, shortest, rtol=1e-8)
    assert_allclose(fit.null_space.T @ fit.null_space, np.eye(2), atol=1e-14)
    assert (np.abs(A @ fit.null_space) <= 1e-12 * np.abs(A).sum(axis=1, keepdims=True)).all()
    assert_allclose(decomp.pinv(A).H.toarray().T @ b, shortest, rtol=1e-7)


@pytest.mark.parametrize("dtype", [float, complex])
def test_rescaled_columns_of_any_rank(dtype):
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        level, b, c = random(rng, (30, 8), dtype), random(rng, 30, dtype), units(rng, 16)
        # Each column comes twice, and the shortest solution shares it out by the squared scales.
        weights = c**2 / np.tile(c[:8] ** 2 + c[8:] ** 2, 2)
        expected = np.tile(np.linalg.lstsq(level, b)[0], 2) * weights
        fit = decomp.lstsq(np.tile(level, 2) * c, b)
        assert fit.rank == 8
        assert_allclose(c * fit.x, expected, rtol=0, atol=1e-11)


def test_weighted_rows_keep_their_say():
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        level, x, weights = random(rng, (30, 8)), random(rng, 8), np.ones(30)
        weights[rng.choice(30, 3, replace=False)] = 10.0 ** (10 + 4 * seed)
        fit = decomp.lstsq(weights[:, None] * level, weights * (level @ x))
        assert fit.rank == 8
        assert_allclose(fit.x, x, rtol=0, atol=1e-12)


def test_single_precision_entries_and_an_explicit_tolerance():
    A, level = regression(np.random.default_rng(0), 1e7)
    b = level @ [1, 2, 3, 4, 5]
    assert decomp.lstsq(np.c_[A, A[:, 4] / 3].astype(np.float32), b).rank == 5
    assert decomp.lstsq(A, b, rtol=1e-5).rank == 1


@pytest.mark.parametrize("n", [1, 3, 700])
def test_the_sizes_of_every_form(n):
    rng = np.random.default_rng(n)
    forms = [random_semiseparable(rng, n, 4, 2, 1, 1), Periodic(*random(rng, (3, n)))]
    forms += [random_band(rng, (n + 2, n), 4, 2), random_band(rng, (n, n + 2), 1, 5)]
    for A in (*forms, Full(forms[2]), Full(forms[2].toarray().T), CSR(forms[3])):
        sums = [np.abs(A.toarray()).sum(axis) for axis in (1, 0)]
        assert_allclose(sizes_of(A), [end(part) for part in sums for end in (min, max)])
