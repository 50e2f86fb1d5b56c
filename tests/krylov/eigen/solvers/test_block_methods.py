"""LOBPCG, Jacobi-Davidson, and power, inverse and subspace iteration."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

import krylov
from tests.krylov.eigen.problems import (
    assert_solves,
    cycle,
    diagonal,
    grid,
    matrix_free,
    random,
    select,
    with_spectrum,
)

PRECONDITIONED = [krylov.lobpcg, krylov.jacobi_davidson]


@pytest.mark.parametrize("solver", PRECONDITIONED)
@pytest.mark.parametrize("which", ["SA", "LA"])
def test_copies_at_either_end(which, solver):
    A, values = grid(7, 7, 7)
    assert_solves(solver(matrix_free(A), 8, which=which), A, select(values, 8, which))


@pytest.mark.parametrize("solver", PRECONDITIONED)
def test_a_preconditioner_saves_products(solver):
    A, values = grid(30, 29)
    inverse = np.linalg.inv(A.toarray() + 0.02 * np.eye(870))
    plain, helped = (solver(A, 4, which="SA", preconditioner=T) for T in (None, inverse))
    assert_solves(helped, A, values[:4])
    assert helped.matvecs < plain.matvecs / 3
    assert helped.solves > 0 == plain.solves


@pytest.mark.parametrize("solver", PRECONDITIONED)
@pytest.mark.parametrize("dtype", [float, complex, np.float32])
def test_generalized(dtype, solver):
    A = with_spectrum(np.linspace(1, 40, 90), dtype)
    M = with_spectrum(1e-4 * np.linspace(1, 9, 90), dtype, 1)
    values = scipy.linalg.eigh(A, M, eigvals_only=True)
    rtol = 1e-5 if dtype is np.float32 else 1e-8
    assert_solves(solver(A, 4, M=M, which="SA"), A, values[:4], M, rtol)


@pytest.mark.parametrize("solver", PRECONDITIONED)
@pytest.mark.parametrize(("n", "k"), [(1, 1), (6, 6), (9, 4), (80, 3)])
def test_degenerate_matrices_and_k_near_n(n, k, solver):
    for values in (np.zeros(n), np.ones(n), np.r_[np.zeros(n - 1), 2], np.arange(n) + 1.0):
        A = with_spectrum(values)
        assert_solves(solver(A, k, which="LA"), A, values[-k:])


@pytest.mark.parametrize("solver", PRECONDITIONED)
@pytest.mark.parametrize("scale", [2.0**-600, 1e-8, 2.0**600])
def test_scaling(scale, solver):
    A, values = grid(9, 8)
    assert np.allclose(solver(scale * A, 3, which="SA").values / scale, values[:3], rtol=1e-10)


@pytest.mark.parametrize("solver", PRECONDITIONED)
def test_a_singular_matrix_to_full_accuracy(solver):
    A, values = cycle(100)
    assert_solves(solver(A, 3, which="SA", rtol=0), A, values[:3], rtol=0)


@pytest.mark.parametrize("solver", PRECONDITIONED)
def test_failure(solver):
    with pytest.warns(krylov.ConvergenceWarning, match="preconditioner"):
        pairs = solver(grid(30, 30)[0], 3, which="SA", maxiter=2)
    assert (pairs.iterations, pairs.vectors.shape) == (2, (900, 3))
    with pytest.raises(np.linalg.LinAlgError, match="positive definite"):
        solver(grid(9, 9)[0], 3, which="SA", M=diagonal(np.resize([1, -1], 81)))


def test_lobpcg_with_good_dependent_and_wrong_guesses():
    A = diagonal(np.arange(1, 101))
    cold = krylov.lobpcg(A, 3)
    assert krylov.lobpcg(A, x0=cold.vectors).matvecs < cold.matvecs / 2
    for x0 in (np.ones((100, 3)), np.zeros((100, 3)), np.eye(100)[:, [0, 1, 3]]):
        assert_solves(krylov.lobpcg(A, x0=x0), A, np.array([1.0, 2, 3]))


def test_lobpcg_with_constraints():
    A, values = cycle(60)
    assert_solves(krylov.lobpcg(A, 4, constraints=np.ones(60)), A, values[1:5])
    Y = random((60, 3))
    Z = scipy.linalg.null_space(Y.T)
    pairs = krylov.lobpcg(A, 2, constraints=np.column_stack([Y, Y[:, 0]]))
    assert np.allclose(pairs.values, np.linalg.eigvalsh(Z.T @ A @ Z)[:2])
    assert abs(Y.T @ pairs.vectors).max() < 1e-12


@pytest.mark.parametrize("seed", range(3))
def test_jacobi_davidson_with_many_copies(seed):
    values = np.repeat(np.sort(random(12, seed=seed)), 6)
    A = with_spectrum(values, complex)
    assert_solves(krylov.jacobi_davidson(A, 4, which="SA", seed=seed), A, values[:4])
    A = diagonal(np.r_[np.zeros(20), np.linspace(0.01, 1, 80)])
    assert_solves(krylov.jacobi_davidson(A, 8, which="SA", rtol=1e-4, seed=seed), A, np.zeros(8))


def test_jacobi_davidson_inside_the_spectrum():
    A, values = grid(16, 16)
    inverse = np.linalg.inv(A.toarray() - 1.45 * np.eye(256))
    pairs = krylov.jacobi_davidson(A, 6, sigma=1.5, preconditioner=inverse)
    assert_solves(pairs, A, select(values, 6, "SM", values - 1.5))


@pytest.mark.parametrize("options", [{"sigma": 20.3 + 1j}, {"which": "LR"}, {"which": "LM"}, {}])
def test_jacobi_davidson_without_symmetry(options):
    A, M = np.diag(np.arange(80.0)) + 0.3 * random((80, 80)), diagonal(np.linspace(1, 1.2, 80))
    sigma = options.get("sigma", 0)
    T = None if "which" in options else sp.diags_array(1 / (A.diagonal() - sigma * M.diagonal()))
    values = scipy.linalg.eigvals(A, M.toarray())
    expected = select(values, 4, options.get("which", "SM"), values - sigma)
    pairs = krylov.jacobi_davidson(A, 4, M=M, preconditioner=T, **options)
    assert_solves(pairs, A, expected, M, conjugates=True)


def test_power_iteration_converges_at_the_ratio_of_the_values():
    A = with_spectrum(np.r_[np.linspace(0, 1, 49), -2])
    pairs = krylov.power_iteration(A)
    assert_solves(pairs, A, np.array([-2.0]))
    assert 20 < pairs.iterations < 40
    with pytest.warns(krylov.ConvergenceWarning, match="dominates"):
        krylov.power_iteration([[0, 1], [-1, 0]], maxiter=50)


def test_inverse_iteration_at_and_near_an_eigenvalue():
    A = random((60, 60))
    value = np.linalg.eigvals(A)[5]
    for offset, most in [(0, 3), (1e-3, 8)]:
        pairs = krylov.inverse_iteration(A, value + offset)
        assert_solves(pairs, A, np.array([value]))
        assert pairs.iterations <= most
    assert_solves(krylov.inverse_iteration(cycle(50)[0]), cycle(50)[0], np.zeros(1))


def test_subspace_iteration():
    A, values = grid(12, 12)
    M = diagonal(np.full(144, 2))
    assert_solves(krylov.subspace_iteration(A, 6, sigma=0), A, values[:6])
    assert_solves(krylov.subspace_iteration(A, 3, sigma=0, M=M), A, values[:3] / 2, M)
    B = random((60, 60)) * 0.8 ** np.arange(60)
    expected = select(np.linalg.eigvals(B), 5, "LM")
    assert_solves(krylov.subspace_iteration(B, 5), B, expected, conjugates=True)
