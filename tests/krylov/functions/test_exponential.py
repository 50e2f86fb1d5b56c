"""The exponential and the φ-functions, against dense `expm` and eigendecompositions."""

import math
import warnings

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp

import krylov
from tests.krylov.functions.problems import (
    assert_honest,
    by_eigenpairs,
    error,
    flow,
    grid,
    hamiltonian,
    line,
    matrix_free,
    vector,
)


@pytest.mark.parametrize("t", [-0.01, -3.0, -400.0, 2.0, -9j, -700j, -5 + 20j])
@pytest.mark.parametrize("rtol", [1e-3, 1e-9])
@pytest.mark.parametrize("A", [grid(14), hamiltonian(150) / 4], ids=["real", "complex"])
def test_hermitian(A, t, rtol):
    b = vector(A.shape[0])
    result = krylov.expm_multiply(A, b, t, rtol=rtol)
    assert result.method == "lanczos"
    assert_honest(result, by_eigenpairs(lambda z: np.exp(t * z), A, b), rtol)


@pytest.mark.parametrize("wrap", [lambda A: A, matrix_free, lambda A: A.toarray()])
def test_skew_hermitian_matrices_keep_the_norm(wrap):
    rotation = sp.csr_array(sp.eye_array(90, k=1) - sp.eye_array(90, k=-1))
    for A in (-1j * hamiltonian(90), -1j * line(90), rotation):
        b = vector(90)
        result = krylov.expm_multiply(wrap(A), b, 30, rtol=1e-4)
        assert result.method == "lanczos" and result.x.dtype == A.dtype
        assert_honest(result, la.expm(30 * A.toarray()) @ b, 1e-4)
        assert np.linalg.norm(result.x) == pytest.approx(np.linalg.norm(b), rel=1e-14)


def _far_from_normal():
    rng, n = np.random.default_rng(3), 80
    rates = sp.random_array((n, n), density=0.08, rng=4)
    d = sp.diags_array(10.0 ** rng.uniform(-15, 15, n))
    yield "convection", flow(n, 5), 10
    yield "outflow", flow(n, 20), 5.5
    yield "hump", sp.diags_array([-1.0, 4.0], offsets=[0, 1], shape=(n, n)), 8
    yield "triangular", sp.csr_array(np.triu(rng.standard_normal((n, n))) - 3 * np.eye(n)), 4
    yield "markov", (rates - sp.diags_array(rates.sum(axis=1))).T, 40
    yield "waves", sp.block_array([[None, sp.eye_array(40)], [-1e8 * line(40), None]]), 3e-3
    yield "complex", flow(n, 1) + 3j * line(n), 6
    yield "units", (d, flow(n, 2)), 5
    yield "units", (d, rates - rates.T.multiply(2)), 3


@pytest.mark.parametrize("rtol", [1e-3, 1e-6, 1e-9])
@pytest.mark.parametrize(("name", "A", "t"), list(_far_from_normal()))
def test_the_estimate_holds_far_from_normal(name, A, t, rtol):
    b = vector(80)
    if name == "units":
        d, A = A
        truth, b = d @ la.expm(t * A.toarray()) @ b, d @ b
        A = d @ A @ sp.diags_array(1 / d.diagonal())
    else:
        truth = la.expm(t * A.toarray()) @ b
    assert_honest(krylov.expm_multiply(A, b, t, rtol=rtol), truth, rtol, 1e-12)


def test_a_slow_mode_that_is_barely_present_is_not_missed():
    A, j = line(200), np.arange(1, 201) * np.pi / 201
    b = np.sin(150 * j) + 1e-6 * np.sin(j)
    result = krylov.expm_multiply(-A, b, 50, rtol=1e-4)
    assert_honest(result, 1e-6 * np.exp(-200 * np.sin(j[0] / 2) ** 2) * np.sin(j), 1e-4, 1e-9)


@pytest.mark.parametrize("A", [-grid(9), flow(81, 2)], ids=["hermitian", "general"])
def test_many_times_and_columns(A):
    B, times = vector((81, 2)), [3, 0, -0.2, 0.5, 1j, 0.5, 2, 1, 0.01]
    result = krylov.expm_multiply(A, B, times)
    assert result.x.shape == (9, 81, 2) and result.all_converged
    for x, t in zip(result.x, times, strict=True):
        assert error(x, la.expm(t * A.toarray()) @ B) <= result.error_estimate
    one = krylov.expm_multiply(A, B[:, 0], 3).matvecs
    assert krylov.expm_multiply(A, B[:, 0], np.linspace(0, 3, 50)).matvecs == one


def test_little_memory_costs_a_second_pass_and_changes_nothing():
    A, b = -grid(20), vector(400)
    roomy, tight = (krylov.expm_multiply(A, b, 50, ncv=ncv) for ncv in (500, 8))
    assert roomy.matvecs < tight.matvecs <= 2 * roomy.matvecs
    assert error(tight.x, roomy.x) < 1e-14


def test_an_operator_that_does_not_repeat_itself_is_caught():
    A, rng = -grid(20), np.random.default_rng(0)
    noisy = krylov.as_operator(lambda x: A @ x + 1e-5 * rng.standard_normal(400), A.shape, float)
    with pytest.warns(krylov.ConvergenceWarning, match="same product twice"):
        assert not krylov.expm_multiply(noisy, vector(400), 50, ncv=8, hermitian=True).converged


@pytest.mark.parametrize("method", ["polynomial", "shift-invert"])
@pytest.mark.parametrize("A", [-grid(8), flow(64, 1), 0.2j * hamiltonian(64), 0 * grid(8)])
def test_phi_functions(A, method):
    vectors, times = [vector(64, k) for k in range(4)], [0.3, 7.0]
    result = krylov.phi_multiply(A, vectors, times, method=method)
    bordered = la.block_diag(A.toarray(), np.eye(3, k=-1))
    bordered[:64, 64:] = np.column_stack(vectors[1:])
    assert result.converged
    for x, t in zip(result.x, times, strict=True):
        truth = (la.expm(t * bordered) @ np.append(vectors[0], [1, 0, 0]))[:64]
        assert error(x, truth) <= result.error_estimate + 1e-14


def test_phi_one_reaches_the_steady_state_of_a_stiff_problem():
    A, f = -1e7 * line(300), vector(300)
    result = krylov.phi_multiply(A, [0 * f, f], 10.0, rtol=1e-6)
    assert_honest(result, np.linalg.solve(-A.toarray(), f), 1e-6, 1e-11)


def test_shift_invert_steps_do_not_grow_with_the_mesh():
    counts = []
    for n in (200, 2000, 20000):
        j = np.arange(1, n + 1) * np.pi / (n + 1)
        modes, weights = np.array([1, 2, 5, 40, n // 2]), np.array([1, -2, 1, 3, 5])
        rates = 4 * (n + 1) ** 2 * np.sin(modes * np.pi / (2 * n + 2)) ** 2
        shapes = np.sin(np.outer(j, modes))
        A = -((n + 1) ** 2) * line(n)
        result = krylov.expm_multiply(A, shapes @ weights, 0.01, method="shift-invert", rtol=1e-6)
        assert_honest(result, shapes @ (weights * np.exp(-0.01 * rates)), 1e-6)
        counts.append(krylov.expm_multiply(A, vector(n), 0.01, method="shift-invert", rtol=1e-5))
    assert max(result.matvecs for result in counts) <= 1.4 * counts[0].matvecs < 60


@pytest.mark.parametrize("inner", [-line(400), flow(400, 1)], ids=["hermitian", "general"])
@pytest.mark.parametrize("penalty", [1e12, 1e30])
def test_a_penalty_is_solved_if_stored_and_is_loud_if_not(inner, penalty):
    b = vector(400)
    A = inner - sp.diags_array(penalty * (np.arange(400) % 399 == 0))
    truth = np.pad(la.expm(4 * inner.toarray()[1:-1, 1:-1]) @ b[1:-1], 1)
    assert_honest(krylov.expm_multiply(A, b, 4), truth, truth_error=10 / penalty + 1e-14)
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            result = krylov.expm_multiply(matrix_free(A), b, 4)
        except OverflowError:
            return
    assert not result.converged and len(caught) == 1 and result.matvecs < 10_000


def test_a_matrix_free_operator_can_be_shifted_and_inverted():
    A, b = -50 * grid(19), vector(361)
    result = krylov.expm_multiply(matrix_free(A), b, method="shift-invert", rtol=1e-6)
    assert_honest(result, by_eigenpairs(np.exp, A, b), 1e-6)


def test_a_loop_factors_once(monkeypatch):
    A, u = -1e6 * grid(20), vector(400)
    truth = by_eigenpairs(lambda z: np.exp(5e-5 * z), A, u)
    heat = krylov.Exponential(A, method="shift-invert")
    u = heat.multiply(u, 1e-5).x
    monkeypatch.setattr("krylov.functions.generator.invert", None)
    for _ in range(4):
        u = heat.multiply(u, 1e-5).x
    assert error(u, truth) < 5e-8


@pytest.mark.parametrize("A", [-grid(7), flow(49, 2)], ids=["hermitian", "general"])
def test_units_and_precisions(A):
    b = vector(49)
    x = krylov.expm_multiply(A, b, 2).x
    assert np.array_equal(krylov.expm_multiply(A, b * 2.0**900, 2).x, x * 2.0**900)
    assert error(krylov.expm_multiply(A * 1e-150, b, 2e150).x, x) < 2e-8
    single = krylov.expm_multiply(A.astype("f"), b.astype("f"), 2)
    assert single.x.dtype == "f" and error(single.x, x) < 1e-5
    assert not krylov.expm_multiply(A, 0 * b).x.any()
    decayed = krylov.expm_multiply(A - 100 * sp.eye_array(49), b, 2)
    assert_honest(decayed, math.exp(-200) * la.expm(2 * A.toarray()) @ b)
    assert not krylov.expm_multiply(A - 1000 * sp.eye_array(49), b, 2).x.any()


@pytest.mark.parametrize("A", [grid(7), -flow(49, 2)], ids=["hermitian", "general"])
def test_overflow_is_an_error(A):
    with pytest.raises(OverflowError, match="overflows"):
        krylov.expm_multiply(A, vector(49), 500)
    with pytest.raises(OverflowError, match="too large for float32"):
        krylov.expm_multiply(A.astype("f"), vector(49).astype("f"), 20)


def test_failures_warn_once_and_stay_finite(capsys):
    A, B = flow(80, 1) + 50j * line(80), vector((80, 2))
    with pytest.warns(krylov.ConvergenceWarning, match="raise maxiter") as caught:
        result = krylov.expm_multiply(A, B, 30, maxiter=200, progress=True)
    assert len(caught) == 1 and result.reason == "iteration limit"
    assert np.isfinite(result.x).all() and "expm_multiply" in capsys.readouterr().err
    with pytest.warns(krylov.ConvergenceWarning, match="rounding"):
        result = krylov.expm_multiply(-line(80), B, 30, rtol=1e-17)
    assert error(result.x, la.expm(-30 * line(80).toarray()) @ B) < result.error_estimate < 1e-11


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: krylov.expm_multiply(np.ones((2, 3)), [1, 1]), "square"),
        (lambda: krylov.expm_multiply(np.eye(2), [1, 1, 1]), "b has shape"),
        (lambda: krylov.expm_multiply(np.eye(2), [1, 1], np.nan), "t is not finite"),
        (lambda: krylov.expm_multiply(np.eye(2), [1, 1], np.eye(2)), "list of numbers"),
        (lambda: krylov.expm_multiply(np.eye(2), [1, 1], method="pade"), "shift-invert"),
        (lambda: krylov.expm_multiply(np.eye(2), [1, 1], tol=1e-3), "rtol"),
        (lambda: krylov.phi_multiply(np.eye(2), np.eye(2)), "must be a list"),
        (lambda: krylov.phi_multiply(np.eye(2), [[1, 1], np.eye(2)]), "one shape"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises((ValueError, TypeError), match=words):
        call()
