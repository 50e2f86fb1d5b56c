import tracemalloc

import numpy as np
import pytest
from scipy.special import mathieu_a, mathieu_b

from decomp.structured.periodic_eigen import periodic_extremes, periodic_pairs
from krylov import decomp
from operators import BlockPeriodic, Periodic
from tests.decomp.structured.common import DOUBLE, random, random_hermitian

METHODS = ["secular", "band", "bisection"]
rng = np.random.default_rng(0)
wilkinson = np.abs(np.arange(-10.0, 11))
HARD = {
    **{f"real {n}": random_hermitian(rng, n) for n in (1, 2, 3, 4, 5, 300)},
    **{f"complex {n}": random_hermitian(rng, n, complex) for n in (1, 2, 3, 4, 5, 150)},
    "circulant": Periodic(np.zeros(132), np.ones(132)),
    "antiperiodic": Periodic(np.zeros(40), np.r_[np.ones(39), -1]),
    "zero": Periodic(np.zeros(7), np.zeros(7)),
    "identity": Periodic(np.ones(30), np.zeros(30)),
    "no corner": Periodic(random(rng, 20), np.r_[random(rng, 19), 0]),
    "equal pieces": Periodic(np.ones(60), np.tile([1, 2, 0], 20)),
    "long cluster": Periodic(np.ones(90), 3e-15 * random(rng, 90)),
    "graded": Periodic(10.0 ** -np.arange(25.0), 10.0 ** -np.arange(25.0)),
    "wild": Periodic(*random(rng, (2, 80)) * 10.0 ** rng.integers(-18, 1, (2, 80))),
    **{
        f"glued by {glue}": Periodic(np.tile(wilkinson, 7), np.tile(np.r_[[1] * 20, glue], 7))
        for glue in (1, 1e-4, 1e-13)
    },
}


def check_pairs(A, values, V, expected):
    size = np.linalg.norm(A.toarray(), np.inf)
    assert np.abs(values - expected).max() <= 2e-14 * size
    assert np.abs(A @ V - V * values).max() <= 2e-14 * size
    assert np.abs(V.conj().T @ V - np.eye(len(values))).max() <= 1e-13


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", HARD)
def test_all_pairs_match_lapack(name, method):
    A = HARD[name]
    expected = np.linalg.eigvalsh(A.toarray())
    check_pairs(A, *periodic_pairs(A, method=method), expected)
    values, nothing = periodic_pairs(A, vectors=False, method=method)
    assert nothing is None
    assert np.abs(values - expected).max() <= 2e-14 * np.abs(expected).max()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n", [1, 2, 3, 601, 1024])
def test_constant_coefficients_give_cosines(n, method):
    A = Periodic(np.full(n, 3.0), np.full(n, -0.7))
    expected = np.sort(3 - 1.4 * np.cos(2 * np.pi * np.arange(n) / n))
    values = periodic_pairs(A, vectors=False, method=method)[0]
    np.testing.assert_allclose(values, expected, rtol=0, atol=5e-14)


@pytest.mark.parametrize("name", HARD)
def test_count_at_eigenvalues_and_at_zero_pivots(name):
    A = HARD[name]
    dense = A.toarray()
    values, gap = np.linalg.eigvalsh(dense), 2e-14 * np.linalg.norm(dense, np.inf)
    leading = [np.linalg.eigvalsh(dense[:k, :k]) for k in range(1, min(len(dense), 45))]
    x = np.concatenate([values - 2 * gap, values + 2 * gap, values, *leading])
    counts = decomp.sturm_count(A, x)
    assert (np.searchsorted(values, x - gap, "left") <= counts).all()
    assert (counts <= np.searchsorted(values, x + gap, "right")).all()


def test_count_with_small_integers_and_exact_zeros():
    for seed in range(200):
        A = Periodic(*np.random.default_rng(seed).integers(-1, 2, (2, 3 + seed % 12)))
        values, x = np.linalg.eigvalsh(A.toarray()), np.arange(-3.0, 4)
        for nudge in (-1e-14, 1e-14):
            expected = np.searchsorted(values, x + nudge)
            assert np.array_equal(decomp.sturm_count(A, x + nudge), expected)
    assert decomp.sturm_count(A, np.inf) == A.shape[0]


@pytest.mark.parametrize("method", METHODS)
def test_selection_by_index_and_interval(method):
    A = HARD["circulant"]
    values = np.linalg.eigvalsh(A.toarray())
    check_pairs(A, *periodic_pairs(A, index=(2, 8), method=method), values[2:9])
    inside = values[(values > -0.3) & (values <= 0.4)]
    check_pairs(A, *periodic_pairs(A, interval=(-0.3, 0.4), method=method), inside)
    assert periodic_pairs(A, interval=(3, np.inf), method=method)[1].shape == (132, 0)


@pytest.mark.parametrize("k", [1, 5, 150])
def test_extremes(k):
    A = HARD["complex 150"]
    values = np.linalg.eigvalsh(A.toarray())
    ranks = np.arange(150)
    for which, sigma, badness in [
        ("SA", None, values),
        ("LA", None, -values),
        ("SM", None, abs(values)),
        ("LM", None, -abs(values)),
        ("BE", None, np.minimum(ranks + 0.5, 149 - ranks)),
        ("LM", 1.3, abs(values - 1.3)),
        ("LM", -1e9, values),
    ]:
        expected = np.sort(values[np.argsort(badness)[:k]])
        check_pairs(A, *periodic_extremes(A, k, which, sigma), expected)


def test_double_eigenvalues_of_a_large_ring():
    n = 50_000
    A = Periodic(np.full(n, 2.0), -np.ones(n))
    values, V = periodic_pairs(A, index=(0, 4))
    expected = 4 * np.sin(np.pi * np.array([0, 1, 1, 2, 2]) / n) ** 2
    np.testing.assert_allclose(values, expected, rtol=0, atol=2e-15)
    assert np.linalg.norm(A @ V - V * values, axis=0).max() < 1e-14
    np.testing.assert_allclose(V.T @ V, np.eye(5), atol=1e-14)


@pytest.mark.parametrize("method", ["secular", "band"])
def test_all_values_take_linear_memory(method):
    periodic_pairs(HARD["real 300"], vectors=False, method=method)  # loads the kernels
    n = 3000
    A = Periodic(np.cos(2 * np.pi * np.arange(n) / n) / 100, np.ones(n))
    tracemalloc.start()
    values = periodic_pairs(A, vectors=False, method=method)[0]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 400 * 8 * n
    assert (values**2).sum() == pytest.approx((A.diag**2).sum() + 2 * n, rel=1e-13)


def test_mathieu_characteristic_values():
    def edges(n, q):  # of -y'' + 2q·cos(2x)·y = a·y, for period π and for period 2π
        h = np.pi / n
        A = Periodic(2 / h**2 + 2 * q * np.cos(2 * h * np.arange(n)), np.full(n, -1 / h**2))
        return np.sort(decomp.floquet_bands(A, [0, np.pi]).values, axis=None)[:9]

    for q in (1, 10):
        expected = np.sort(np.r_[mathieu_a(range(5), q), mathieu_b(range(1, 5), q)])
        np.testing.assert_allclose((4 * edges(800, q) - edges(400, q)) / 3, expected, atol=1e-6)


@pytest.mark.parametrize("dtype", DOUBLE)
@pytest.mark.parametrize("n", [1, 2, 3, 140])
def test_floquet_sweep(n, dtype):
    rng, phases = np.random.default_rng(n), [0, 0.4, np.pi, -2]
    diag, lower = random(rng, (2, min(n, 6), 2, 2), dtype)
    blocks = BlockPeriodic(diag + diag.conj().swapaxes(1, 2), lower)
    for A in (random_hermitian(rng, n, dtype), blocks):
        bands = decomp.floquet_bands(A, phases, vectors=True)
        for phase, values, V in zip(phases, bands.values, bands.vectors, strict=True):
            twisted = A.with_phase(phase)
            check_pairs(twisted, values, V, np.linalg.eigvalsh(twisted.toarray()))
        np.testing.assert_allclose(decomp.floquet_bands(A, phases).values, bands.values, atol=1e-13)


@pytest.mark.parametrize("method", METHODS)
def test_precision_and_scale_are_kept(method):
    A = HARD["complex 5"]
    values = periodic_pairs(A, method=method)[0]
    for scale in (2.0**-900, 2.0**900):
        scaled = periodic_pairs(Periodic(A.diag * scale, A.lower * scale), method=method)[0]
        np.testing.assert_allclose(scaled / scale, values, atol=1e-14)
    single, V = periodic_pairs(Periodic(*np.complex64([A.diag, A.lower])), method=method)
    assert (single.dtype, V.dtype) == (np.float32, np.complex64)
    np.testing.assert_allclose(single, values, atol=1e-5)


def test_bad_input():
    A, skew = HARD["real 5"], Periodic([1, 1, 1], [1, 1, 1], [2, 2, 2])
    for call, message in [
        (lambda: periodic_pairs(skew), "symmetrized"),
        (lambda: periodic_pairs(skew, method="band"), "Hermitian"),
        (lambda: decomp.sturm_count(skew, 0), "Hermitian"),
        (lambda: decomp.floquet_bands(skew, [0]), "Hermitian"),
        (lambda: decomp.floquet_bands(Periodic([1], [1], [2]), [0]), "Hermitian"),
        (lambda: decomp.floquet_bands(A, [np.nan]), "not finite"),
        (lambda: decomp.sturm_count(A, np.nan), "NaN"),
        (lambda: decomp.eigh(A, index=(0, 5)), "index"),
        (lambda: decomp.eigh(A, interval=(1, 0)), "interval"),
        (lambda: decomp.eigh(A, method="fast"), "secular"),
        (lambda: periodic_extremes(A, 6, "SA"), "at most"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
