"""The rules of the choice, by counts of steps and of set-ups."""

import numpy as np
import pytest
import scipy.sparse as sp

import krylov
from krylov import decomp
from krylov import operators as op
from krylov.auto.running.stall import steps_needed
from krylov.auto.sparse.factoring import Factoring
from krylov.auto.sparse.structure import Structure
from krylov.auto.traits import Traits
from krylov.operators import gallery
from tests.krylov.auto.scaled_problems import D, free_grid, recorded
from tests.operators.samples import banded, random
from tests.precond.edges import curl_curl


def routes(result):
    return [attempt.route for attempt in result.attempts]


def solved(A, tolerance=1e-5, **options):
    x = random(A.shape[0])
    result = krylov.solve(A, A @ x, **options)
    assert result.converged and np.linalg.norm(result.x - x) <= tolerance * np.linalg.norm(x)
    return result


def test_the_forecast_is_exact_at_a_steady_rate_and_longer_at_a_slowing_one():
    steps = np.arange(1.0, 41)
    assert steps_needed(list(0.5**steps), 0.5**100) == pytest.approx(60)
    assert steps_needed(list(0.5**steps), 0.5**30) == 0
    assert steps_needed(list(np.exp(-(steps**0.7))), np.exp(-(400**0.7))) == pytest.approx(360)
    assert steps_needed([1.0] * 40, 0.5) == np.inf


def test_the_extent_of_a_grid_is_the_same_beside_a_dense_row():
    grid = gallery.poisson((40, 40))
    assert Structure(op.CSR(grid)).extent == (79, 40)
    border = np.ones((1, 1600))
    bordered = sp.block_array([[np.ones((1, 1)), border], [border.T, grid]])
    assert Structure(op.CSR(bordered)).extent == (79, 41)


@pytest.mark.parametrize("grid", [(30, 30, 30), (300, 300)])
def test_an_easy_problem_pays_for_no_ordering_and_no_estimate(grid, monkeypatch):
    for name in ("_analyze", "_estimate"):
        monkeypatch.setattr(Factoring, name, lambda _: pytest.fail("looked at the factorization"))
    assert " + " in solved(gallery.poisson(grid)).method


@pytest.mark.parametrize("load", [random, np.ones])
def test_a_plate_is_factored_at_once(load):
    A = sp.csr_array(gallery.poisson((150, 150)) @ gallery.poisson((150, 150)))
    result, _ = recorded(krylov.solve, A, load(22_500))
    assert routes(result) == ["cholesky"]


def test_a_good_guess_is_finished_without_a_set_up():
    A, x = gallery.poisson((300, 300)), random(90_000)
    assert routes(krylov.solve(A, A @ x)) == ["cg + amg"]
    near = krylov.solve(A, A @ x, x0=x + 2e-8 * np.roll(x, 1), rtol=1e-8)
    assert routes(near) == ["cg + jacobi"] and np.allclose(near.x, x, rtol=0, atol=1e-6)


def test_standing_waves_are_known_as_indefinite_before_cholesky_is_tried():
    A = gallery.poisson((30, 30)) - 0.5 * sp.eye_array(900)
    assert routes(solved(A)) == ["lu"]  # of the band


def test_a_free_body_stored_with_few_digits_still_counts_as_definite():
    A = gallery.poisson((30, 30), boundary="neumann") - 1e-10 * sp.eye_array(900)
    assert Traits(op.CSR(A)).may_be_definite


def test_failing_multigrid_is_left_early_and_the_choice_repeats_to_the_bit():
    A = gallery.elasticity((17, 17, 17), poisson_ratio=0.49999)
    first, second = (solved(A.A, near_null_space=A.near_null_space) for _ in range(2))
    assert first.method == "cholesky" and first.iterations < 100
    np.testing.assert_array_equal(first.history, second.history)
    np.testing.assert_array_equal(first.x, second.x)


def test_many_columns_share_a_factorization():
    A = gallery.poisson((20, 20, 20))
    assert krylov.solve(A, random(8000)).method == "cg + jacobi"
    assert krylov.solve(A, random((8000, 40))).method == "cholesky"


def test_a_large_saddle_point_gets_its_block_preconditioner():
    result = solved(gallery.saddle_point((22, 22, 22)).A, 1e-4)
    assert result.method == "gmres + saddle_point" and result.iterations < 100


def test_fields_reach_the_preconditioner(monkeypatch):
    A, seen, build = gallery.saddle_point((30, 30)).A, [], krylov.precond.saddle_point
    monkeypatch.setattr(
        krylov.precond, "saddle_point", lambda A, fields: seen.append(fields) or build(A)
    )
    labels = 1 * (A.diagonal() == 0)
    assert solved(A, 1e-4, method="iterative", fields=labels).method == "gmres + saddle_point"
    assert solved(A, 1e-4, M="saddle_point", fields=labels).method.endswith("saddle_point")
    np.testing.assert_array_equal(seen, [labels, labels])


def test_a_gradient_brings_the_auxiliary_space():
    A, hints = curl_curl(3, 8, beta=(1e-3, 1e-3))
    b = random(A.shape[0])
    exact = decomp.cholesky(A).solve(b)
    result = krylov.Solver(A, method="iterative", **hints).solve(b)
    assert result.method == "cg + ams" and result.attempts[-1].iterations < 40
    for x in (result.x, krylov.inverse(A, method="iterative", **hints).H @ b):
        assert np.linalg.norm(x - exact) < 1e-6 * np.linalg.norm(exact)


def test_coordinates_reach_multigrid():
    A = gallery.elasticity((60, 12)).A
    points, b = np.indices((60, 12)).reshape(2, -1).T, random(A.shape[0])
    own = krylov.cg(A, b, M=krylov.precond.amg(A, coordinates=points))
    result = krylov.solve(A, b, method="cg", M="amg", coordinates=points)
    np.testing.assert_array_equal(result.x, own.x)


@pytest.mark.parametrize(
    ("hints", "error", "cause"),
    [
        ({"coordinates": np.ones((9, 2))}, ValueError, "coordinates has shape"),
        ({"fields": [1, 2]}, ValueError, "add up to 4"),
        ({"gradient": np.ones((4, 2))}, TypeError, "needs the coordinates"),
        ({"gradient": np.ones((3, 2)), "coordinates": np.eye(2)}, ValueError, "a row for each"),
    ],
)
def test_a_bad_hint_is_refused_though_a_factorization_would_not_need_it(hints, error, cause):
    with pytest.raises(error, match=cause):
        krylov.solve(gallery.poisson(4), np.ones(4), **hints)


@pytest.mark.parametrize("form", [sp.csr_array, sp.csc_matrix, np.asarray, op.Band])
@pytest.mark.parametrize("part", [np.tril, np.triu])
def test_a_triangle_in_any_form_gets_substitution(form, part):
    full = random((30, 30)) + 10 * np.eye(30)
    assert routes(solved(form(part(full)), 1e-13)) == ["substitution"]
    solver, b = krylov.Solver(form(part(full))), random(30)
    for matrix in (part(full), part(full).T, full):
        x = solver.update(form(matrix)).solve(b).x
        np.testing.assert_allclose(x, np.linalg.solve(matrix, b), atol=1e-13)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("width", [1, 3, 12])
@pytest.mark.parametrize("hermitian", [False, True])
def test_a_band_is_solved_at_once(dtype, width, hermitian, monkeypatch):
    dense = banded((60, 60), width, width).astype(dtype) + 50 * np.eye(60)
    dense, b = dense + dense.conj().T * hermitian, random(60, dtype)
    monkeypatch.setattr("krylov.auto.solve._OneShot", None)
    result = krylov.solve(op.Band(dense), b)
    assert result.converged and result.method == ("cholesky" if hermitian and width > 8 else "lu")
    np.testing.assert_allclose(result.x, np.linalg.solve(dense, b), atol=1e-14)
    assert result.rhs_norm == pytest.approx(np.linalg.norm(b)) and result.residual_norm < 1e-13


def test_a_band_that_is_singular_or_given_bad_input_gets_the_usual_care():
    A, b = op.Band(free_grid(6)), random(36) - random(36).mean()
    np.testing.assert_allclose(krylov.solve(A, b).x, np.linalg.pinv(A.toarray()) @ b, atol=1e-9)
    A = op.Band(gallery.poisson(5))
    with pytest.raises(ValueError, match="b "):
        krylov.solve(A, np.full(5, np.nan))
    with pytest.raises(ValueError, match="rtol"):
        krylov.solve(A, np.ones(5), rtol=-1.0)


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_least_squares_follows_only_if_the_rank_is_clear(form):
    U, V = (np.linalg.qr(random((240, 240), seed=seed))[0] for seed in (0, 1))
    b = random(240, seed=2)
    result, said = recorded(krylov.solve, form(U * np.logspace(0, -20, 240) @ V), b)
    assert "qr" not in routes(result) and "singular to working precision" in str(said[0].message)
    result, said = recorded(krylov.solve, form(U[:, 3:] @ D(np.logspace(0, -4, 237)) @ V[3:]), b)
    assert "not in its range" in str(said[0].message)
    assert result.residual_norm == pytest.approx(np.linalg.norm(b @ U[:, :3]))


def test_a_load_that_lies_in_the_null_space_takes_no_steps():
    A = gallery.graph_laplacian(5000, kind="scale_free")
    result, said = recorded(krylov.solve, A, np.ones(5000))
    assert result.iterations == 0 and not result.x.any()
    assert "not in its range" in str(said[0].message)
