"""Seeded properties: whatever the units, every automatic entry point gives the right answer."""

import numpy as np
import pytest
import scipy.sparse as sp

import krylov
from krylov import compat
from krylov.operators import gallery
from tests.krylov.auto.scaled_problems import (
    BASES,
    BOUNDARIES,
    FORMS,
    SCALINGS,
    D,
    applied,
    held,
    penalized,
    recorded,
    rescaled,
    rim,
)
from tests.operators.samples import random

WAYS = [("sparse", "auto"), ("sparse", "iterative"), ("sparse", "direct")]
WAYS += [("dense", "auto"), ("band", "auto"), ("free", "auto")]


def problems(seed, **options):
    for base in BASES:
        for how in SCALINGS:
            yield rescaled(base, how, seed, **options)
    for how in BOUNDARIES:
        for stiffness in (1e-12, 1, 1e12):
            yield held(how, stiffness, seed=seed, **options)


def assert_right(problem, x):
    assert problem.error(x) < problem.tolerance


@pytest.mark.parametrize(("form", "method"), WAYS)
@pytest.mark.parametrize("dtype", [float, complex, np.float32])
def test_solve(form, method, dtype):
    for problem in problems(0, dtype=dtype):
        result = krylov.solve(FORMS[form](problem.A), problem.b, method=method)
        assert result.converged and result.x.dtype == dtype
        assert_right(problem, result.x)


@pytest.mark.parametrize(("form", "method"), WAYS)
def test_several_columns_from_a_guess_that_satisfies_the_largest_rows(form, method):
    for problem in problems(1, columns=(3,)):
        x, sizes = problem.y / problem.units[:, None], abs(problem.A).max(axis=1).toarray().ravel()
        touched = abs(problem.A).T @ (sizes > 1e-9 * sizes.max()) > 0
        x0 = x * touched[:, None]
        result = krylov.solve(FORMS[form](problem.A), problem.b, method=method, x0=x0)
        assert result.converged
        assert result.history.shape == (result.iterations + 1, 3)
        assert_right(problem, result.x)


@pytest.mark.parametrize("method", ["auto", "iterative"])
def test_a_solver_follows_updates_from_one_scaling_to_the_next(method):
    for base in BASES:
        solver = krylov.Solver(BASES[base](10), method=method)
        for seed, how in enumerate(SCALINGS):
            problem = rescaled(base, how, seed)
            solver.update(problem.A)
            for _ in range(2):  # the second time from a warm start
                assert_right(problem, solver.solve(problem.b).x)


@pytest.mark.parametrize("method", ["auto", "iterative"])
def test_inverse_and_its_adjoint(method):
    for problem in problems(2):
        assert_right(problem, krylov.inverse(problem.A, method=method) @ problem.b)
        assert_right(problem, krylov.inverse(problem.A.T, method=method).H @ problem.b)


@pytest.mark.parametrize("method", ["lu", "qr"])
@pytest.mark.parametrize("form", ["sparse", "dense"])
def test_a_named_factorization_is_right_or_says_that_it_is_not(form, method):
    for problem in problems(3):
        result, said = recorded(krylov.solve, FORMS[form](problem.A), problem.b, method=method)
        assert len(said) == (not result.converged)
        if result.converged or method == "lu":
            assert_right(problem, result.x)


@pytest.mark.parametrize("penalty", [1e10, 1e20, 1e30])
def test_boundary_values_by_a_penalty_on_a_large_grid(penalty):
    result = krylov.solve(*penalized(200, penalty))
    assert " + " in result.method
    np.testing.assert_allclose(result.x, 1, atol=1e-4)


@pytest.mark.parametrize("stiffness", [1e-12, 4e4, 1e8])
def test_identity_rows_on_a_large_grid(stiffness):
    result = krylov.solve(held("identity rows", stiffness, side=200).A, rim(200))
    assert result.converged and len(result.attempts) <= 4
    assert np.linalg.norm(result.x - 1) < (1e-8 if stiffness == 1e8 else 1e-5) * 200


def test_a_plain_residual_at_its_rounding_level_is_no_failure():
    n = 200
    slope, inside = sp.eye_array(n + 1, n) - sp.eye_array(n + 1, n, k=-1), np.zeros((n, n))
    G = sp.vstack([sp.kron(slope, sp.eye_array(n)), sp.kron(sp.eye_array(n), slope)], format="csr")
    inside[60:140, 60:140] = 1
    A = sp.csr_array(G.T @ D(np.where(abs(G) @ inside.ravel() > 1, 1e6, 1.0)) @ G)
    result, x = krylov.solve(A, np.ones(n * n)), krylov.decomp.cholesky(A).solve(np.ones(n * n))
    assert result.converged and result.relative_residual > 1e-8 and len(result.attempts) <= 4
    assert np.linalg.norm(result.x - x) < 1e-6 * np.linalg.norm(x)


def test_atol_alone_is_enough():
    A, b = penalized(30, 1e30)
    result = krylov.solve(A, b, method="iterative", atol=1e20)
    assert (result.converged, result.iterations) == (True, 1)
    with pytest.warns(krylov.ConvergenceWarning):
        krylov.solve(A, b + 1e14 * random(900), rtol=0, atol=1e-3)


def test_steps_and_iterates_run_on_through_the_corrections():
    (A, b), seen = penalized(30, 1e30), []
    options = {"method": "iterative"}
    result = krylov.solve(A, b, callback=lambda s: seen.append((s.iteration, s.x)), **options)
    assert [number for number, _ in seen] == list(range(1, result.iterations + 1))
    np.testing.assert_allclose(seen[-1][1], 1, atol=1e-5)
    for stop in (1, 3):
        with pytest.warns(krylov.ConvergenceWarning, match="callback"):
            stopped = krylov.solve(A, b, callback=lambda s, k=stop: s.iteration == k, **options)
        with pytest.warns(krylov.ConvergenceWarning, match="iteration limit"):
            limited = krylov.solve(A, b, maxiter=stop, **options)
        assert stopped.iterations == limited.iterations == stop


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", ["cg", "minres", "gmres", "bicgstab"])
@pytest.mark.parametrize("columns", [False, True])
def test_a_named_solver_keeps_its_test_and_warns_once(form, name, columns):
    A, b = penalized(12, 1e30)
    A, b = FORMS[form](A), np.column_stack([b, 2 * b]) if columns else b
    for call in (getattr(krylov, name), lambda A, b: krylov.solve(A, b, method=name)):
        result, said = recorded(call, A, b)
        assert result.converged and result.all_converged is True and abs(result.x).min() < 0.5
        assert [w.category for w in said] == [krylov.AccuracyWarning]


def test_no_warning_where_uneven_rows_did_no_harm_nor_from_compat():
    A, b = penalized(12, 1e30)
    assert krylov.cg(A, 1 - rim(12), M="jacobi").converged
    assert compat.cg(A, b)[1] == compat.gmres(A, b)[1] == 0


def test_compare_does_not_crown_an_answer_that_fits_only_the_large_rows():
    study = krylov.compare(*penalized(12, 1e30), methods=["cg", "auto"], preconditioners="jacobi")
    outcomes = {run.label: run.outcome for run in study.runs}
    assert outcomes["cg + jacobi"] == "inaccurate"
    assert study.winner.method == "auto"


def test_compare_accepts_a_plain_residual_at_its_rounding_level():
    study = krylov.compare(held("identity rows", 1e12).A, rim(10), methods="auto")
    assert study.winner.residual > 1e-8


def regression(rows, groups, center, intercept):
    """Indicators and one large column; an intercept depends on the indicators."""
    rng = np.random.default_rng(0)
    group, z = np.arange(rows) % groups, rng.standard_normal(rows)
    columns = [
        sp.csr_array((np.ones(rows), (np.arange(rows), group))),
        center * (1 + z[:, None] / 30),
    ]
    X = sp.hstack(columns + [np.full((rows, 1), 3.0)] * intercept, format="csr")
    y = rng.standard_normal(groups)[group] + z + 0.01 * rng.standard_normal(rows)

    def means(v):
        return np.bincount(group, v) / np.bincount(group)

    z = columns[1].ravel()
    within = z - means(z)[group]
    slope = within @ (y - means(y)[group]) / (within @ within)
    x = np.r_[means(y - slope * z), slope]
    if intercept:
        x, null = np.r_[x, 0], np.r_[np.full(groups, 3.0), 0, -1]
        x -= null * (null @ x) / (null @ null)
    return X, y, x


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("center", [1e-15, 1e7, 1.7e9, 1e15])
@pytest.mark.parametrize(
    ("form", "method", "groups"),
    [
        ("sparse", "auto", 2500),
        ("sparse", "auto", 30),
        ("sparse", "iterative", 30),
        ("dense", "auto", 30),
        ("free", "auto", 30),
    ],
)
def test_least_squares_is_the_shortest_in_any_units(form, method, groups, center, intercept):
    X, y, x = regression(8 * groups, groups, center, intercept)
    result = krylov.solve(FORMS[form](X), y, method=method)
    assert result.converged
    assert result.residual_norm == pytest.approx(np.linalg.norm(y - X @ x), rel=1e-6)
    np.testing.assert_allclose(result.x, x, rtol=1e-3)


@pytest.mark.parametrize("form", [sp.csr_array, np.asarray, applied])
@pytest.mark.parametrize("dtype", [float, complex])
def test_least_squares_with_columns_over_30_orders_and_an_empty_one(form, dtype):
    B, b = random((60, 12), dtype), random((60, 2), dtype, seed=1)
    units = 10 ** np.random.default_rng(0).uniform(-15, 15, 12)
    x = krylov.solve(form(np.c_[B * units, np.zeros(60)]), b).x
    np.testing.assert_allclose(units[:, None] * x[:12], np.linalg.lstsq(B, b)[0], atol=1e-6)
    assert not x[12].any()


def test_many_dependent_columns_still_give_the_shortest_solution():
    B = random((60, 5)) @ random((5, 20), seed=1) * np.logspace(0, 3, 20)
    result = krylov.solve(applied(B), random(60, seed=2))
    np.testing.assert_allclose(result.x, np.linalg.pinv(B, 1e-10) @ random(60, seed=2), atol=1e-9)


def test_even_rows_take_the_steps_of_the_named_method():
    A = gallery.poisson((30, 30, 30))
    b = A @ random(27000)
    np.testing.assert_array_equal(krylov.solve(A, b).x, krylov.cg(A, b, M="jacobi").x)
