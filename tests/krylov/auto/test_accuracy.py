"""`xtol`, and failures that come at once with their true cause."""

import numpy as np
import pytest
import scipy.sparse as sp

import krylov
from krylov import operators as op
from krylov.operators import gallery
from tests.krylov.auto.scaled_problems import D, applied, free_grid, held, recorded
from tests.operators.samples import random


def error(x, truth):
    return np.max(np.linalg.norm(x - truth, axis=0) / np.linalg.norm(truth, axis=0))


def plate(side):
    return sp.csr_array(gallery.poisson((side, side)) @ gallery.poisson((side, side)))


def beam(n):
    """A simply supported beam under a unit load, and its exact deflection."""
    line = D([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))
    i, m = np.arange(1.0, n + 1), n + 1.0
    return sp.csr_array(line @ line), np.ones(n), i * (m - i) * (m * m + i * (m - i) + 1) / 24


def barely_held(side):
    """One eigenvalue lies far below the others, so neither residual nor correction shows it."""
    return sp.csr_array(free_grid(side) + 1e-9 * sp.eye_array(side**2))


@pytest.mark.parametrize(
    ("build", "options"),
    [
        (lambda: plate(60), {"method": "iterative", "rtol": 1e-6}),
        (lambda: plate(30), {"method": "cg", "rtol": 1e-6}),
        (lambda: barely_held(20), {"method": "iterative", "rtol": 1e-6}),
        (lambda: barely_held(20), {"method": "cg"}),
    ],
)
def test_xtol_reaches_the_error_that_rtol_hides(build, options):
    A = build()
    x = 1 + random(A.shape[0])
    assert error(krylov.solve(A, A @ x, **options).x, x) > 1e-5
    result = krylov.solve(A, A @ x, xtol=1e-6, **options)
    assert result.converged and result.error_estimate <= 1e-6
    assert error(result.x, x) <= min(1e-6, 10 * result.error_estimate)
    steps = sum(attempt.iterations for attempt in result.attempts)
    assert len(result.history) - 1 == result.iterations == steps


@pytest.mark.parametrize("form", [sp.csr_array, sp.csr_array.toarray, applied])
@pytest.mark.parametrize("method", ["auto", "iterative"])
def test_xtol_on_a_solver_with_columns_complex_values_and_updates(form, method):
    A, X = held("identity rows", 1e-12).A, random((100, 3), complex)
    solver = krylov.Solver(form(A), method=method, xtol=1e-10)
    for matrix in (A, held("penalty", 1).A):
        result = solver.update(form(matrix)).solve(np.c_[matrix @ X, np.zeros(100)])
        assert result.error_estimate.shape == (4,) and result.error_estimate.max() <= 1e-10
        assert error(result.x[:, :3], X) <= 1e-9


def test_xtol_from_a_guess_that_meets_rtol_already():
    A, x = gallery.helmholtz((20, 20)), random(400)
    result = krylov.solve(A, A @ x, x0=x * (1 + 1e-9), xtol=1e-11)
    assert result.converged and error(result.x, x) <= 1e-11


def test_xtol_with_a_known_null_space():
    A, x = free_grid(20), random(400) - random(400).mean()
    for method in ("auto", "iterative"):
        assert error(krylov.solve(A, A @ x, xtol=1e-10, method=method).x, x) <= 1e-10


def test_a_small_error_is_enough_where_rounding_forbids_the_default_rtol():
    A, b, x = beam(1000)
    result = krylov.solve(A, b, xtol=1e-4)
    assert result.converged and result.relative_residual > 1e-8 and error(result.x, x) <= 1e-4
    with pytest.warns(krylov.ConvergenceWarning, match="raise rtol"):
        krylov.solve(A, b, xtol=1e-4, rtol=1e-8)


@pytest.mark.parametrize("method", ["auto", "iterative"])
@pytest.mark.parametrize(("dtype", "xtol"), [(float, 1e-15), (np.float32, 1e-7)])
def test_an_xtol_beyond_the_precision_is_named(method, dtype, xtol):
    A, x = plate(12), random(144)
    with pytest.warns(krylov.ConvergenceWarning, match="raise xtol") as caught:
        result = krylov.solve(A.astype(dtype), (A @ x).astype(dtype), xtol=xtol, method=method)
    assert len(caught) == 1
    assert error(result.x, x) / 10 < result.error_estimate < 1e4 * xtol


def test_xtol_vouches_for_no_solution_of_a_singular_system():
    A = gallery.graph_laplacian(200, components=3)
    with pytest.warns(krylov.ConvergenceWarning, match="singular"):
        assert krylov.solve(A, A @ random(200), xtol=1e-6).error_estimate == np.inf


def test_limits_and_callbacks_cover_the_steps_for_xtol():
    A, seen = plate(15), []
    options = {"method": "cg", "xtol": 1e-9}
    result = krylov.solve(A, np.ones(225), callback=lambda s: seen.append(s.iteration), **options)
    assert seen == list(range(1, result.iterations + 1))
    with pytest.warns(krylov.ConvergenceWarning, match="iteration limit"):
        limited = krylov.solve(A, np.ones(225), maxiter=len(seen) - 5, **options)
    assert limited.iterations == len(seen) - 5


def test_bad_xtol():
    with pytest.raises(ValueError, match="xtol must be finite"):
        krylov.solve(np.eye(2), [1, 1], xtol=-1)
    with pytest.raises(ValueError, match="xtol needs a square matrix"):
        krylov.solve(np.eye(3, 2), [1, 1, 1], xtol=1e-6)


@pytest.mark.parametrize("n", [1000, 8000])
def test_an_ill_conditioned_matrix_keeps_the_answer_of_its_factorization(n):
    A, b, x = beam(n)
    result, said = recorded(krylov.solve, A, b)
    assert [attempt.route for attempt in result.attempts] == ["cholesky"]
    assert result.iterations <= 3
    assert error(result.x, x) < min(0.05, 10 * result.error_estimate)
    assert len(said) == 1 and "as small as rounding allows" in str(said[0].message)
    assert "singular" not in str(said[0].message)


def test_a_matrix_that_is_singular_to_rounding_is_called_so():
    U, V = (np.linalg.qr(random((100, 100), seed=seed))[0] for seed in (0, 1))
    result, said = recorded(krylov.solve, U * np.logspace(0, -20, 100) @ V, random(100, seed=2))
    assert [attempt.route for attempt in result.attempts] == ["lu", "qr"]
    assert result.reason == "stagnation" and "A is singular" in str(said[0].message)


def test_a_huge_solution_that_is_well_determined_is_kept():
    A = sp.csr_array(sp.eye_array(80) - 2.1 * sp.eye_array(80, k=1))
    result, _ = recorded(krylov.solve, A, np.ones(80))
    np.testing.assert_allclose(result.x, (2.1 ** np.arange(80, 0, -1) - 1) / 1.1, rtol=1e-12)
    assert len(result.attempts) == 1


@pytest.mark.parametrize("side", [20, 240])
def test_the_search_ends_at_the_rounding_level(side):
    result, _ = recorded(krylov.solve, gallery.poisson((side, side)), np.ones(side**2), rtol=1e-18)
    assert [a.outcome for a in result.attempts if a.outcome != "too slow"] == [
        "reached the rounding level"
    ]


def test_no_long_iteration_follows_a_factorization_that_found_the_matrix_singular():
    rng, n = np.random.default_rng(7), 2500
    band = op.Band.from_storage(rng.random((21, n)), 10, 10)
    A = op.BandSemiseparable(band, *(rng.random((n, r)) for r in (10, 10, 60, 60)))
    result, said = recorded(krylov.solve, A, rng.random(n))
    assert result.iterations < 60 and result.relative_residual <= 1
    assert "singular to working precision" in str(said[0].message)


def test_an_inconsistent_band_goes_from_its_factors_straight_to_least_squares():
    w = 1 + random(900) ** 2
    A, b = sp.csr_array(D(w) @ free_grid(30) @ D(w)), random(900, seed=1)
    result, said = recorded(krylov.solve, A, b)
    assert not any(" + " in attempt.route for attempt in result.attempts)
    assert result.iterations < 60 and "not in its range" in str(said[0].message)
    assert result.residual_norm == pytest.approx(abs(b @ (1 / w)) / np.linalg.norm(1 / w))
