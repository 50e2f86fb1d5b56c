"""eigs and polyeig against closed forms and LAPACK."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from numpy.linalg import norm

import krylov
from krylov.eigen.core.schur import schur_eigenvectors
from tests.krylov.eigen.problems import (
    assert_same_values,
    assert_solves,
    diagonal,
    grid,
    matrix_free,
    path,
    path_values,
    random,
    select,
)

RESTARTS = ["krylov-schur", "implicit"]


@pytest.mark.parametrize("restart", RESTARTS)
@pytest.mark.parametrize("which", ["LM", "SM", "LR", "SR", "LI", "SI"])
@pytest.mark.parametrize("dtype", [float, complex])
def test_every_which(dtype, which, restart):
    A, real = random((120, 120), dtype), dtype is float
    values = np.linalg.eigvals(A)
    pairs = krylov.eigs(A, 5, which=which, restart=restart)
    expected = select(values, 5, which, conjugates=real)
    if real and which == "SI":  # any real eigenvalues will do
        expected = values[abs(values[:, None] - pairs.values.real).argmin(axis=0)].real
    assert_solves(pairs, A, expected, conjugates=real)


def test_a_real_problem_stays_real():
    A, seen = random((100, 100)), set()
    operator = krylov.as_operator(lambda x: seen.add(x.dtype) or A @ x, A.shape, float)
    pairs = krylov.eigs(operator, 4, which="LI", restart="implicit")
    assert seen == {np.dtype(float)}
    assert np.allclose(pairs.values[::2], pairs.values[1::2].conj(), rtol=1e-14)
    assert np.array_equal(pairs.vectors[:, ::2], pairs.vectors[:, 1::2].conj())


@pytest.mark.parametrize("restart", RESTARTS)
def test_copies_of_real_and_complex_values_get_independent_vectors(restart):
    block = random((60, 60), seed=3)
    A = sp.csr_array(sp.kron(sp.eye_array(3), block))
    values = np.repeat(np.linalg.eigvals(block), 3)
    pairs = krylov.eigs(A, 12, restart=restart)
    assert_solves(pairs, A, select(values, 12, "LM"), conjugates=True)


def test_convection_on_a_square_grid_has_double_values():
    T = sp.diags_array([-1.1, 2.0, -0.9], offsets=[-1, 0, 1], shape=(25, 25))
    line = 2 - np.sqrt(0.99) * (2 - path_values(25))
    A, values = sp.csr_array(sp.kronsum(T, T)), np.add.outer(line, line).ravel()
    for which in ("LM", "SR", "SM"):
        assert_solves(krylov.eigs(A, 8, which=which), A, select(values, 8, which))


@pytest.mark.parametrize("sigma", [0.4, 1 + 2j, "eigenvalue"])
@pytest.mark.parametrize("mass", [None, "indefinite", "singular"])
def test_nearest_to_a_target(mass, sigma):
    A = random((130, 130))
    signs = {"indefinite": [1.0, -2.0], "singular": [1.0, 1.0, 0.0]}
    M = None if mass is None else np.diag(np.resize(signs[mass], 130))
    values = scipy.linalg.eigvals(A, M)
    values = values[abs(values) < 1e8]
    if sigma == "eigenvalue":
        sigma = select(values[values.imag == 0], 1, "SM")[0].real
    expected = select(values, 5, "SM", values - sigma)
    assert_solves(krylov.eigs(A, 5, M=M, sigma=sigma), A, expected, M, conjugates=True)


def test_an_indefinite_mass_without_a_shift():
    A, M = random((90, 90)), diagonal(np.resize([1, -2], 90))
    expected = select(scipy.linalg.eigvals(A, M.toarray()), 4, "LR")
    assert_solves(krylov.eigs(A, 4, M=M, which="LR"), A, expected, M, conjugates=True)
    with pytest.raises(np.linalg.LinAlgError, match="M is singular; give a sigma"):
        krylov.eigs(A, M=diagonal(np.arange(90)))


def test_the_stationary_distribution_of_a_chain_at_an_exact_shift():
    P = np.random.default_rng(0).integers(0, 4, (128, 128)) / 512
    P += np.diag(1 - P.sum(axis=0))
    values = np.linalg.eigvals(P)
    pairs = krylov.eigs(P, 3, sigma=1)
    assert_solves(pairs, P, select(values, 3, "SM", values - 1), conjugates=True)


def test_cayley_finds_the_unstable_pair():
    A = sp.block_diag([-100 * grid(12, 12)[0], np.array([[0.1, 3], [-3, 0.1]])], format="csr")
    pairs = krylov.eigs(A, 2, sigma=3.0, mode="cayley")
    assert_solves(pairs, A, np.array([0.1 + 3j, 0.1 - 3j]))


@pytest.mark.parametrize("n", [1, 2, 5, 100])
def test_degenerate_matrices_and_k_near_n(n):
    k = min(n, 3)
    for values in (np.zeros(n), np.ones(n), np.r_[np.zeros(n - 1), 2]):
        for which in ("LM", "SM"):
            pairs = krylov.eigs(diagonal(values), k, which=which)
            assert_solves(pairs, diagonal(values), select(values, k, which))
    A = random((n, n))
    assert_solves(krylov.eigs(A, n), A, np.linalg.eigvals(A))


@pytest.mark.parametrize("which", ["LM", "LR", "SR"])
@pytest.mark.parametrize("intruder", [None, 3.0, 9.0])
def test_the_filter_serves_a_real_spectrum_and_hides_no_complex_value(intruder, which):
    T = sp.diags_array([-1.02, 2.0, -0.98], offsets=[-1, 0, 1], shape=(50, 50))
    line = 2 - np.sqrt(1.02 * 0.98) * (2 - path_values(50))
    A, values = sp.kronsum(T, T), np.add.outer(line, line).ravel()
    if intruder:
        A = sp.block_diag([A, np.array([[0.5, intruder], [-intruder, 0.5]])])
        values = np.r_[values, 0.5 + intruder * 1j, 0.5 - intruder * 1j]
    pairs = krylov.eigs(sp.csr_array(A), 6, which=which)
    assert_solves(pairs, sp.csr_array(A), select(values, 6, which))
    assert intruder or "Chebyshev" in pairs.method


def test_a_double_value_that_errors_made_a_complex_pair_gets_independent_vectors():
    Y = schur_eigenvectors(np.array([[1, 1e-10], [-1e-22, 1]]), np.full(2, 1e-9))
    assert np.linalg.cond(Y) < 2


def test_a_defective_matrix_gets_true_residuals():
    A = sp.block_diag([np.array([[2.0, 1], [0, 2]]), diagonal(np.linspace(0, 1, 98))]).tocsr()
    values, V = krylov.eigs(A, 2)
    assert np.allclose(values, 2, atol=1e-4)
    assert norm(A @ V - V * values) < 1e-7


@pytest.mark.parametrize("scale", [2.0**-600, 2.0**600])
def test_scaling(scale):
    A = random((90, 90))
    expected = krylov.eigs(A, 4).values
    assert_same_values(krylov.eigs(scale * A, 4).values / scale, expected, 1e-7, conjugates=True)


def test_single_precision():
    A = random((100, 100), np.float32)
    pairs = krylov.eigs(A, 3)
    assert pairs.values.dtype == pairs.vectors.dtype == np.complex64
    expected = select(np.linalg.eigvals(A.astype(float)), 3, "LM")
    assert_solves(pairs, A, expected, rtol=1e-5, conjugates=True)


def assert_solves_polynomial(pairs, coefficients, expected):
    values, V = pairs
    terms = [(A @ V) * values**j for j, A in enumerate(coefficients)]
    assert pairs.reason == "converged"
    assert np.allclose(norm(V, axis=0), 1)
    assert (norm(sum(terms), axis=0) <= 1e-8 * sum(norm(t, axis=0) for t in terms) + 1e-13).all()
    assert_same_values(values, expected, 1e-6 * abs(expected).max(), conjugates=True)


@pytest.mark.parametrize("sigma", [None, 0.0, 500j])
def test_damped_vibration(sigma):
    K, M = 1e6 * path(80), sp.eye_array(80, format="csr")
    coefficients = [K, 1e-5 * K + 2 * M, M]
    values = np.concatenate([np.roots([1, 1e-5 * w + 2, w]) for w in 1e6 * path_values(80)])
    expected = select(values, 6, "LM") if sigma is None else select(values, 6, "SM", values - sigma)
    assert_solves_polynomial(krylov.polyeig(coefficients, 6, sigma=sigma), coefficients, expected)


@pytest.mark.parametrize("degree", [1, 3])
def test_any_degree(degree):
    n, A = 40, [random((40, 40), complex, j) for j in range(degree + 1)]
    companion = np.eye(degree * n, k=n, dtype=complex)
    companion[-n:] = -np.linalg.solve(A[-1], np.hstack(A[:-1]))
    values = np.linalg.eigvals(companion)
    operators = [matrix_free(coefficient) for coefficient in A]
    assert_solves_polynomial(krylov.polyeig(operators, 4), A, select(values, 4, "LM"))
    pairs = krylov.polyeig(A, 4, sigma=values[7])
    assert_solves_polynomial(pairs, A, select(values, 4, "SM", values - values[7]))


def test_bad_polynomials():
    with pytest.raises(ValueError, match="at least two"):
        krylov.polyeig([np.eye(9)])
    with pytest.raises(ValueError, match="one shape"):
        krylov.polyeig([np.eye(9), np.eye(8)])
    with pytest.raises(np.linalg.LinAlgError, match="last coefficient is singular"):
        krylov.polyeig([np.eye(9), np.eye(9), np.diag(np.arange(9))])
