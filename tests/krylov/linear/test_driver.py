"""Failures, bad input, callbacks, progress and memory: what all methods get from the driver."""

import _thread
import threading
import time
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp

import krylov
from krylov import Reason, operators
from krylov.linear.catalog import METHODS
from krylov.linear.driver import Driver
from krylov.linear.problem import Controls
from tests.krylov.linear.problems import (
    assert_close,
    attempt,
    methods,
    random,
    relative_residual,
    solve,
    suited,
    tridiagonal,
)

A, ONES = tridiagonal(50), np.ones(50)
SIGNS = np.diag((-1.0) ** np.arange(50) + 0.5)
CYCLE = np.roll(np.eye(50), 1, axis=0)
FAILURES = [
    (Reason.ITERATION_LIMIT, "cg", A, {"maxiter": 3}),
    (Reason.STAGNATION, "gmres", CYCLE, {"restart": 5}),
    (Reason.DIVERGENCE, "richardson", A, {"omega": 2.0}),
    (Reason.DIVERGENCE, "jacobi", tridiagonal(50, middle=0.5), {}),
    (Reason.BREAKDOWN, "gmres", np.zeros((50, 50)), {}),
    (Reason.BREAKDOWN, "bicgstab", np.zeros((50, 50)), {}),
    *(
        (Reason.INDEFINITE_MATRIX, name, tridiagonal(50, middle=1.5), {})
        for name in ("cg", "pipelined_cg", "deflated_cg", "chebyshev")
    ),
    *(
        (Reason.INDEFINITE_PRECONDITIONER, name, A, {"M": SIGNS})
        for name in ("cg", "pipelined_cg", "deflated_cg", "cr", "minres", "symmlq", "ce")
    ),
    (Reason.NON_FINITE, "cg", A, {"M": lambda r: r * np.nan}),
    (Reason.CALLBACK, "cg", A, {"callback": lambda step: step.iteration == 2}),
]


@pytest.mark.parametrize(("reason", "name", "matrix", "options"), FAILURES)
def test_a_failure_has_a_reason_one_warning_and_a_usable_x(reason, name, matrix, options):
    b = np.eye(50)[0]
    with pytest.warns(krylov.ConvergenceWarning, match=f"{name} did not .*{reason}") as caught:
        result = solve(name, matrix, b, **options)
    assert (result.reason, result.converged, len(caught)) == (reason, False, 1)
    assert caught[0].filename.endswith("problems.py")
    assert relative_residual(matrix, result.x, b) <= 1


def test_every_reason_is_shown_above():
    assert {failure[0] for failure in FAILURES} == set(Reason) - {Reason.CONVERGED}


def test_the_advice_names_a_matrix_that_is_not_hermitian():
    with pytest.warns(krylov.ConvergenceWarning, match="A is not Hermitian"):
        krylov.minres(tridiagonal(50, -1.9, 2.0, -0.1), ONES, maxiter=50)


def test_a_solution_that_overflows_is_reported():
    result = attempt("cg", 1e-300 * A, 1e300 * ONES)
    assert result.reason == Reason.NON_FINITE and not result.x.any()


@pytest.mark.parametrize("name", ["bicg", "qmr", "qme", "cgs", "tfqmr", "bicgstab", "bicgstabl"])
def test_breakdowns_are_cured(name):
    lower = tridiagonal(10, above=0.0)
    for matrix, b in [
        (lower, np.eye(10)[0]),  # the residual turns orthogonal to the shadow
        (lower, np.arange(10.0)),  # the same, but hidden by rounding
        (np.array([[0.0, 1], [1, 0]]), np.array([1.0, 0])),  # the first pivot is zero
        (tridiagonal(6, middle=0.0, above=1.0), np.ones(6)),  # skew, so every rᴴ·A·r is zero
    ]:
        assert relative_residual(matrix, solve(name, matrix, b, maxiter=100).x, b) <= 1e-8


@pytest.mark.parametrize("name", ["bicg", "qmr", "cgs", "tfqmr", "bicgstab", "bicgstabl", "idrs"])
def test_drift_is_cured_from_the_true_residual(name):
    matrix, b = tridiagonal(100, -1.9, 2.0, -0.1), np.ones(100)
    assert relative_residual(matrix, solve(name, matrix, b, rtol=1e-11).x, b) <= 1e-11


@pytest.mark.parametrize("name", ["cg", "cr", "minres", "symmlq", "deflated_cg", "chebyshev"])
def test_negative_definite_matrices_and_preconditioners(name):
    for sign, M in [(-1, None), (-1, "jacobi"), (1, -np.eye(50))]:
        assert relative_residual(sign * A, solve(name, sign * A, ONES, M=M).x, ONES) <= 1e-8


def test_cg_can_carry_on_through_an_indefinite_matrix():
    matrix = tridiagonal(50, middle=1.5)
    assert relative_residual(matrix, krylov.cg(matrix, ONES, indefinite=True).x, ONES) <= 1e-8


def grid_laplacian(side):
    path = tridiagonal(side).toarray() - np.diag(np.eye(side)[0] + np.eye(side)[-1])
    return sp.kronsum(path, path)


@pytest.mark.parametrize("name", ["minres", "gmres", "lgmres", "gcrotmk"])
@pytest.mark.parametrize("side", [3, 5, 12])
def test_a_system_without_a_solution_ends_soon_at_the_least_residual(name, side):
    laplacian, b = grid_laplacian(side), random(side * side) + 1
    result = attempt(name, laplacian, b)
    assert not result.converged and result.iterations < 600
    assert result.residual_norm == pytest.approx(abs(b.sum()) / side, rel=1e-6)
    assert solve(name, laplacian, b - b.mean()).converged


@pytest.mark.parametrize("seed", range(20))
def test_a_residual_lowered_by_rounding_alone_does_not_win(seed):
    b = random(144, seed=seed) + 1
    result = attempt("minres", grid_laplacian(12), b)
    assert result.residual_norm == pytest.approx(abs(b.sum()) / 12, rel=1e-7)
    assert np.linalg.norm(result.x) < 1e8 * np.linalg.norm(b)


@pytest.mark.parametrize(
    ("error", "message", "arguments"),
    [
        (ValueError, "square", {"A": np.ones((50, 3))}),
        (ValueError, r"b has shape \(49,\)", {"b": ONES[1:]}),
        (ValueError, "b has shape", {"b": np.ones((50, 1, 1))}),
        (ValueError, "x0 has shape", {"x0": np.ones((50, 2))}),
        (ValueError, "M has shape", {"M": np.eye(3)}),
        (ValueError, "b is not finite.*index 0", {"b": ONES * np.nan}),
        (ValueError, "x0 is not finite", {"x0": ONES * np.inf}),
        (ValueError, "A is not finite", {"A": A * np.nan}),
        (ValueError, "overflows", {"b": ONES * 1e308}),
        (ValueError, "index", {"A": sp.csr_array(([1.0], [70], [0] + [1] * 50), (50, 50))}),
        (ValueError, "length 50", {"A": operators.MatrixFree(np.diff, (50, 50), dtype=float)}),
        (ValueError, "rtol", {"rtol": -1}),
        (ValueError, "atol", {"atol": np.nan}),
        (ValueError, "maxiter", {"maxiter": -1}),
        (ValueError, "restart", {"restart": 0}),
        (ValueError, "side", {"side": "both"}),
        (ValueError, "'ilu'", {"M": "lu0"}),
        (TypeError, "numbers", {"b": ["1"] * 50}),
        (TypeError, "maxiter", {"maxiter": 2.5}),
        (TypeError, "callback", {"callback": 1}),
        (TypeError, "'tol'", {"tol": 1e-3}),
    ],
)
def test_bad_input_is_named(error, message, arguments):
    with pytest.raises(error, match=message):
        krylov.gmres(**{"A": A, "b": ONES} | arguments)


@pytest.mark.parametrize(
    ("error", "message", "name", "options"),
    [
        (TypeError, "no preconditioner", "sor", {"M": "jacobi"}),
        (ValueError, "omega", "sor", {"omega": 2}),
        (ValueError, "omega", "kaczmarz", {"omega": 0}),
        (ValueError, "omega", "richardson", {"omega": np.nan}),
        (TypeError, "omega is complex", "richardson", {"omega": 1j}),
        (ValueError, "block_size", "jacobi", {"block_size": 0}),
        (ValueError, "bounds", "chebyshev", {"bounds": (-1, 4)}),
        (ValueError, "truncation", "diom", {"truncation": 0}),
        (ValueError, "truncate", "gcrotmk", {"truncate": "newest"}),
        (ValueError, "degree", "bicgstabl", {"degree": 0}),
        (ValueError, "damp", "lsmr", {"damp": -1}),
        (ValueError, "left preconditioner", "lsqr", {"M": (A, None)}),
        (ValueError, "split", "uzawa", {}),
        (ValueError, "split", "uzawa", {"split": 50}),
        (TypeError, "RecycledSpace", "gcrodr", {"recycle": []}),
    ],
)
def test_bad_options_are_named(error, message, name, options):
    with pytest.raises(error, match=message):
        solve(name, A, ONES, **options)


def test_a_callback_sees_every_step_and_may_raise():
    steps = []
    result = krylov.cg(A, ONES, callback=steps.append)
    assert [step.iteration for step in steps] == list(range(1, result.iterations + 1))
    with pytest.raises(RuntimeError, match="during the callback"):
        _ = steps[0].x
    with pytest.raises(ZeroDivisionError):
        krylov.cg(A, ONES, callback=lambda step: 1 / 0)
    assert attempt("cg", A, ONES, callback=lambda step: next(iter(()))).reason == Reason.CALLBACK


@methods()
def test_watching_changes_no_bit(name):
    matrix, b, options = suited(name)
    watched = solve(name, matrix, b, callback=lambda step: step.x.fill(0), **options)
    assert np.array_equal(watched.x, solve(name, matrix, b, **options).x)


def test_the_progress_bar_fills_only_on_convergence(capsys):
    krylov.cg(A, ONES)
    assert capsys.readouterr() == ("", "")
    krylov.cg(A, ONES, progress=True)
    assert "cg 100%" in capsys.readouterr().err
    result = attempt("gmres", tridiagonal(50, middle=4.0), ONES, progress=True, maxiter=5)
    share = int(100 * np.log10(result.relative_residual) / -8)
    assert capsys.readouterr().err.split("\r")[-1].startswith(f"gmres {share:3}%")


def test_ctrl_c_stops_a_long_solve():
    matrix, b, sent = tridiagonal(200_000), np.ones(200_000), []
    attempt("cg", matrix, b, maxiter=2)
    timer = threading.Timer(
        0.2, lambda: (sent.append(time.process_time()), _thread.interrupt_main())
    )
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        krylov.cg(matrix, b)
    assert time.process_time() - sent[0] < 1
    assert krylov.cg(A, ONES).converged


def test_a_driver_can_be_used_again():
    for name in set(METHODS) - {name for name, method in METHODS.items() if method.recycles}:
        matrix, b, options = suited(name)
        form = operators.as_operator(matrix)
        driver = Driver(METHODS[name], form, (None, None), form.dtype, options)
        driver.solve(b[::-1], None, Controls(maxiter=2))
        expected = solve(name, matrix, b, **options).x
        assert np.array_equal(driver.solve(b, None, Controls()).x, expected), name


@pytest.fixture
def traced():
    tracemalloc.start()
    yield
    tracemalloc.stop()


@methods(lambda method: not (method.needs_entries or method.saddle_point))
def test_a_step_allocates_no_vector(name, traced):
    n, swings = 8000, []
    matrix, M = operators.Diagonal(np.linspace(1, 1e3, n)), operators.Diagonal(np.ones(n))

    def watch(step):
        now, peak = tracemalloc.get_traced_memory()
        swings.append((now, peak))
        tracemalloc.reset_peak()

    for _ in range(2):  # the first round compiles
        swings.clear()
        attempt(name, matrix, np.ones(n), M=M, maxiter=12, callback=watch)
    assert len(swings) > 5
    assert max(peak for _, peak in swings[1:]) - swings[0][0] < 8 * n / 2


def test_cg_holds_five_vectors(traced):
    n = 16_000
    matrix, b = operators.Diagonal(np.linspace(1, 1e3, n)), np.ones(n)
    for M in (None, operators.Diagonal(np.linspace(1, 2, n))) * 2:
        tracemalloc.reset_peak()
        before = tracemalloc.get_traced_memory()[0]
        result = krylov.cg(matrix, b, M=M)
        peak = tracemalloc.get_traced_memory()[1] - before
    assert result.converged and 4 < peak / b.nbytes < 5.5


@pytest.mark.parametrize("name", ["cg", "gmres", "bicgstab"])
def test_the_thread_count_changes_no_bit(name):
    matrix, b = tridiagonal(40_000, middle=3.0), random(40_000)
    with operators.thread_limit(1):
        alone = solve(name, matrix, b).x
    with operators.thread_limit(2):
        assert np.array_equal(solve(name, matrix, b).x, alone)
    assert_close(matrix @ alone, b, 1e-8)


def test_a_double_preconditioner_serves_a_single_solve():
    matrix, b, _ = suited("gmres", np.float32)
    result = krylov.gmres(matrix, b, M=np.linalg.inv(matrix.astype(float)))
    assert (result.x.dtype, result.iterations) == (np.float32, 1)
