"""Relaxations, polynomials and approximate inverses, against their dense formulas."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

import krylov
from krylov import operators, precond, reorder
from operators import gallery
from precond.spectrum import hermitian_spectrum, ritz_values
from tests.precond.examples import condition, distance, dominant

inv = np.linalg.inv


def dense_ssor(A, omega):
    D = np.diag(A.diagonal())
    lower, upper = D + omega * np.tril(A, -1), D + omega * np.triu(A, 1)
    return omega * (2 - omega) * inv(upper) @ D @ inv(lower)


def test_jacobi_reports_a_zero_on_the_diagonal():
    M = precond.jacobi([[0, -4], [1, 2]])
    assert np.array_equal(M.toarray(), np.diag([0.25, 0.5]))
    assert "1 pivot replaced" in repr(M)


@pytest.mark.parametrize("sizes", [7, [1, 70, 9], [3, 5] * 10, 1000])
def test_block_jacobi_inverts_the_blocks(sizes):
    A = dominant(80, dtype=complex).toarray()
    cuts = np.cumsum(sizes)[:-1] if isinstance(sizes, list) else range(sizes, 80, sizes)
    blocks = [inv(A[np.ix_(rows, rows)]) for rows in np.split(np.arange(80), cuts)]
    assert distance(precond.block_jacobi(A, sizes), scipy.linalg.block_diag(*blocks)) < 1e-13


def test_block_jacobi_finds_the_unknowns_of_a_node():
    line = gallery.poisson((10,))
    assert "10 blocks" in repr(precond.block_jacobi(sp.kron(line, np.eye(3) + 1)))
    assert "3 blocks" in repr(precond.block_jacobi(line))


def test_block_jacobi_makes_a_singular_block_definite():
    M = precond.block_jacobi([[1, 1, 1], [1, 1, 0], [1, 0, 0]], 2)
    assert "2 pivots replaced" in repr(M)
    assert np.linalg.eigvalsh(M.toarray()).min() > 0.1


def test_ssor_and_its_repeats():
    A = dominant(dtype=complex).toarray()
    M = dense_ssor(A, 1.4)
    assert distance(precond.ssor(A, omega=1.4), M) < 1e-14
    assert distance(precond.ssor(A, omega=1.4, sweeps=2), 2 * M - M @ A @ M) < 1e-14


def test_gauss_seidel_goes_by_colours():
    A = dominant()
    order = np.ix_(*[reorder.color(A).order] * 2)
    B = A.toarray()[order]
    assert distance(precond.gauss_seidel(A).toarray()[order], dense_ssor(B, 1)) < 1e-14
    forward = precond.gauss_seidel(A, symmetric=False)
    assert distance(forward.toarray()[order], inv(np.tril(B))) < 1e-14


@pytest.mark.parametrize("degree", [0, 1, 2, 7])
def test_chebyshev_has_the_chebyshev_residual(degree):
    values = np.linspace(1, 9, 20)
    A = operators.as_operator(lambda x: values * x, shape=(20, 20))
    M = precond.chebyshev(A, degree=degree, bounds=(1, 9))
    T = np.polynomial.Chebyshev.basis(degree + 1, domain=(1, 9))
    assert distance(1 - M @ values, T(values) / T(0)) < 1e-12


def test_chebyshev_finds_its_own_bounds():
    A = gallery.poisson((15, 15), contrast=1e4)
    plain = condition(precond.jacobi(A), A)
    assert condition(precond.chebyshev(A, degree=5), A) < plain / 10
    assert condition(precond.chebyshev(-A, degree=5), -A) < plain / 10
    assert condition(precond.chebyshev(A, degree=5, M=precond.ssor), A) < plain / 30
    with pytest.raises(operators.NotPositiveDefiniteError, match="one side of zero"):
        precond.chebyshev(gallery.helmholtz((15, 15), wavenumber=1.5))


def test_chebyshev_follows_a_spectrum_off_the_axis():
    A = sp.diags_array([-1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(100, 100))
    M = precond.chebyshev(A, degree=7)
    assert abs(np.linalg.eigvals(M @ A.toarray()) - 1).max() < 0.2


def test_spectrum_estimates():
    A = dominant(dtype=complex, hermitian=True)
    M = precond.jacobi(A)
    exact = np.sort(np.linalg.eigvals(M @ A.toarray()).real)
    low, high, error = hermitian_spectrum(operators.as_operator(A), M, 8)
    assert exact[0] <= low < high <= exact[-1] <= high + error < 1.1 * exact[-1]
    assert distance(np.sort(ritz_values(operators.as_operator(A), M, 30).real), exact) < 1e-10


def test_spai_solves_its_least_squares_problems():
    rng = np.random.default_rng(0)
    A = gallery.poisson((5, 5)).astype(complex)
    A.data = rng.uniform(0.8, 1, A.nnz) * np.exp(2j * np.pi * rng.random(A.nnz))  # equilibrated
    A = A.toarray()
    M = precond.spai(A).toarray()
    for j, unit in enumerate(np.eye(25)):
        expected, pattern = np.zeros(25, complex), A[:, j] != 0
        expected[pattern] = np.linalg.lstsq(A[:, pattern], unit)[0]
        assert distance(M[:, j], expected) < 1e-12


def test_fsai_matches_the_definition():
    A = dominant(dtype=complex, hermitian=True).toarray()
    G = np.zeros_like(A)
    for i in range(30):
        pattern = np.flatnonzero(A[i, : i + 1])
        row = inv(A[np.ix_(pattern, pattern)])[-1]
        G[i, pattern] = row / np.sqrt(row[-1])
    assert distance(precond.fsai(A), G.conj().T @ G) < 1e-13


@pytest.mark.parametrize("make", [precond.spai, precond.fsai])
def test_a_full_pattern_gives_the_inverse_and_dropping_a_diagonal(make):
    A = gallery.poisson((4, 4), contrast=10.0)
    assert distance(make(A, power=6), inv(A.toarray())) < 1e-11
    assert np.count_nonzero(make(A, power=6, drop_tol=4).toarray()) == 16


@pytest.mark.parametrize("make", [precond.spai, precond.fsai])
def test_a_dense_row_and_column_stay_cheap(make):
    n = 5000
    A = sp.lil_array(4 * sp.eye_array(n))
    A[-1, :], A[:, -1], A[-1, -1] = 0.01, 0.01, 4
    M = make(A)
    assert M.tocsr().nnz < 20 * n
    assert krylov.gmres(A, np.ones(n), M=M).iterations < 10


@pytest.mark.parametrize(
    ("make", "settings", "message"),
    [
        (precond.ssor, {"omega": 2}, "between 0 and 2"),
        (precond.gauss_seidel, {"sweeps": 0}, "sweeps must be at least 1"),
        (precond.block_jacobi, {"block_size": [1, 1]}, "add up to 3"),
        (precond.chebyshev, {"bounds": (-1, 1)}, "of one sign"),
        (precond.chebyshev, {"M": np.eye(2)}, "M has shape"),
        (precond.spai, {"power": -1}, "power must be at least 0"),
    ],
)
def test_bad_settings_are_named(make, settings, message):
    with pytest.raises(ValueError, match=message):
        make(np.eye(3), **settings)
