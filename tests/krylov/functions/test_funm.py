"""General functions, shifted systems and traces, against dense computations."""

import math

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

NAMED = {"sqrt": np.sqrt, "invsqrt": lambda z: z**-0.5, "log": np.log, "sign": np.sign}
DENSE = {
    "sqrt": la.sqrtm,
    "invsqrt": lambda X: la.inv(la.sqrtm(X)),
    "log": la.logm,
    "sign": lambda X: X @ la.inv(la.sqrtm(X @ X)),
}
GRADED = sp.diags_array(np.logspace(-1, 1, 150))


@pytest.mark.parametrize("rtol", [1e-2, 1e-7])
@pytest.mark.parametrize("name", NAMED)
@pytest.mark.parametrize(
    "A", [grid(15), GRADED @ line(150) @ GRADED, hamiltonian(150) + 4 * sp.eye_array(150)]
)
def test_named_functions_of_hermitian_matrices(A, name, rtol):
    if name == "sign":
        A = sp.block_diag([A, -0.5 * grid(5)]) + 0.1 * sp.diags_array([1.0] * A.shape[0] + [0] * 25)
        A = sp.csr_array(A)
    b = vector(A.shape[0])
    result = krylov.funm_multiply(name, matrix_free(A), b, rtol=rtol, ncv=20)
    assert_honest(result, by_eigenpairs(NAMED[name], A, b), rtol, 1e-11)


@pytest.mark.parametrize("rtol", [1e-3, 1e-8])
@pytest.mark.parametrize("name", NAMED)
@pytest.mark.parametrize("twist", [0, 0.3j])
def test_named_functions_of_other_matrices(name, twist, rtol):
    A = sp.csr_array(sp.kronsum(-flow(9, 2), -flow(9, 0.5)) + twist * sp.eye_array(81))
    if name == "sign":
        A = sp.block_diag([A + 3 * sp.eye_array(81), flow(20, 1) - 2 * sp.eye_array(20)])
    b = vector(A.shape[0])
    result = krylov.funm_multiply(name, A, b, rtol=rtol, ncv=10)
    assert result.x.dtype == A.dtype
    assert_honest(result, DENSE[name](A.toarray()) @ b, rtol)


@pytest.mark.parametrize("f", [np.cos, la.cosm, lambda z: np.cos(z), math.cos])
def test_a_callable_may_take_numbers_or_matrices(f):
    A, B = 3 * grid(9), vector((81, 2))
    assert_honest(krylov.funm_multiply(f, A, B), la.cosm(A.toarray()) @ B)
    if f is not math.cos:
        A = sp.random_array((81, 81), density=0.1, rng=0)
        result = krylov.funm_multiply(f, A, B)
        assert result.x.dtype == float
        assert_honest(result, la.cosm(A.toarray()) @ B)


def test_a_product_of_matrices_is_not_taken_for_one_of_entries():
    A, b = flow(50, 3), vector(50)
    for f in (lambda X: X @ X, lambda z: z * z):
        assert error(krylov.funm_multiply(f, A, b, rtol=1e-4).x, A @ (A @ b)) < 1e-4


def test_a_function_of_numbers_is_loud_on_a_defective_matrix():
    A, b = np.eye(12) + np.eye(12, k=1), vector(12)
    assert_honest(krylov.funm_multiply(la.expm, A, b), la.expm(A) @ b)
    with pytest.warns(krylov.ConvergenceWarning):
        result = krylov.funm_multiply(np.exp, A, np.eye(12)[-1], rtol=1e-12)
    assert not result.converged


def test_the_root_of_a_singular_covariance():
    G = np.random.default_rng(0).standard_normal((60, 8))
    U, s, _ = la.svd(G, full_matrices=False)
    result = krylov.funm_multiply("sqrt", G @ G.T, vector(60), rtol=1e-5)
    assert_honest(result, U @ (s * (U.T @ vector(60))), 1e-5)


@pytest.mark.parametrize(
    ("f", "A", "kind", "words"),
    [
        ("sqrt", grid(8) - sp.eye_array(64), ValueError, "negative eigenvalue"),
        ("log", np.diag([0.0, 1, 2]), ValueError, "singular"),
        ("invsqrt", [[-1.0, 5], [0, 2]], ValueError, "negative eigenvalue"),
        ("sign", [[0.0, 1], [-1, 0]], ValueError, "no real part"),
        (np.arcsin, grid(8), ValueError, "nan at"),
        (np.exp, 200 * grid(8), OverflowError, "inf at"),
        (la.expm, -300 * flow(20, 1), OverflowError, "inf"),
        ("cbrt", grid(8), ValueError, "'invsqrt'"),
    ],
)
def test_a_function_that_is_undefined_on_the_spectrum(f, A, kind, words):
    with pytest.raises(kind, match=words):
        krylov.funm_multiply(f, A, vector(np.shape(A)[0]))


@pytest.mark.parametrize("A", [line(500), -flow(500, 0.01)], ids=["hermitian", "general"])
def test_too_few_steps_give_a_warning_and_an_honest_estimate(A):
    b = vector(500)
    with pytest.warns(krylov.ConvergenceWarning, match="raise maxiter"):
        result = krylov.funm_multiply("sqrt", A, b, maxiter=90)
    assert result.reason == "iteration limit"
    assert error(result.x, la.sqrtm(A.toarray()) @ b) < result.error_estimate


@pytest.mark.parametrize("shifts", [[0, 0.1, 1, 30], [0.1j, -1 + 0.5j, 2]])
@pytest.mark.parametrize("A", [grid(12), hamiltonian(144) + 4 * sp.eye_array(144), -flow(144, 1)])
def test_shifted_systems_cost_the_products_of_one(A, shifts):
    if A[0, 1] != np.conj(A[1, 0]):
        shifts = [complex(abs(s.real), s.imag) if s.imag else s for s in shifts]
    b = vector(144)
    result = krylov.solve_shifted(A, b, shifts)
    assert result.converged
    for x, shift in zip(result.x, shifts, strict=True):
        S = A.toarray() + shift * np.eye(144)
        assert np.linalg.norm(b - S @ x) <= 1e-8 * np.linalg.norm(b)
        assert error(x, la.solve(S, b)) <= result.error_estimate
    hardest = max(krylov.solve_shifted(A, b, shift).matvecs for shift in shifts)
    assert result.matvecs <= 1.2 * hardest + len(shifts)


def test_shifts_inside_the_spectrum_and_on_it():
    A, B = grid(10), vector((100, 2))
    result = krylov.solve_shifted(A, B, [-1.0, -4.1])
    for x, shift in zip(result.x, [-1.0, -4.1], strict=True):
        assert error(x, la.solve(A.toarray() + shift * np.eye(100), B)) < 1e-6
    with pytest.warns(krylov.ConvergenceWarning, match="the shift -4 "):
        result = krylov.solve_shifted(A, B, [1.0, -4.0])
    assert not result.converged and np.isfinite(result.x).all()
    assert error(result.x[0], la.solve(A.toarray() + np.eye(100), B)) < 1e-7


def test_a_penalty_does_not_hide_the_other_rows_of_a_shifted_system():
    rim = 1e20 * (np.arange(100) % 99 == 0)
    with pytest.warns(krylov.ConvergenceWarning, match="largest rows"):
        assert not krylov.solve_shifted(line(100) + sp.diags_array(rim), rim, [0, 1]).converged


@pytest.mark.parametrize(
    ("f", "A"),
    [
        ("log", grid(12)),
        ("invsqrt", hamiltonian(144) + 4 * sp.eye_array(144)),
        ("sign", grid(6) - 2.5 * sp.eye_array(36)),
        ("sqrt", sp.eye_array(25) - flow(25, 1)),
    ],
)
def test_the_standard_error_of_a_trace_is_true(f, A):
    truth = NAMED[f](la.eigvals(A.toarray()).real).sum()
    estimates = [krylov.funm_trace(f, A, samples=8, seed=seed) for seed in range(12)]
    scores = [(e.value - truth) / e.standard_error for e in estimates]
    assert all(e.converged for e in estimates) and 0.5 < np.sqrt(np.mean(np.square(scores))) < 2
    assert krylov.funm_trace(f, A, samples=8, seed=3).value == estimates[3].value


def test_the_quadrature_error_is_not_optimistic():
    d = np.logspace(-5, 1, 400)  # signs sample a diagonal matrix with no error
    estimate = krylov.logdet(sp.diags_array(d), samples=2, rtol=1e-2)
    assert abs(estimate.value - np.log(d).sum()) <= estimate.error_estimate * abs(np.log(d)).sum()
    with pytest.raises(ValueError, match="negative eigenvalue"):
        krylov.logdet(sp.diags_array(d - 1))


def test_the_spectral_density():
    A = hamiltonian(300)
    density = krylov.spectral_density(A, width=0.2, samples=20)
    distances = np.subtract.outer(density.points, la.eigvalsh(A.toarray())) / 0.2
    truth = np.exp(-0.5 * distances**2).mean(axis=1) / (0.2 * np.sqrt(2 * np.pi))
    assert density.converged and np.trapezoid(truth, density.points) > 0.9999
    assert (abs(density.value - truth) <= 5 * density.standard_error + 1e-3 * truth.max()).all()
    assert density.standard_error.max() < 0.05 * truth.max()
    with pytest.raises(ValueError, match="Hermitian"):
        krylov.spectral_density(flow(9, 1))
