"""Each method's iterates against its defining property, computed densely."""

import itertools

import numpy as np
import pytest
from numpy.linalg import inv, lstsq, matrix_power, norm
from numpy.polynomial import Chebyshev

from tests.krylov.linear.problems import assert_close, banded, iterates, krylov_basis, random

N, STEPS = 20, 6
pytestmark = pytest.mark.parametrize("dtype", [float, complex])


def general(dtype):
    return random((N, N), dtype) + 5 * np.eye(N), random(N, dtype, seed=1)


def hermitian(dtype, definite):
    Q = np.linalg.qr(random((N, N), dtype)).Q
    values = np.linspace(1, 30, N) * (1 if definite else (-1) ** np.arange(N))
    return (Q * values) @ Q.conj().T, random(N, dtype, seed=1)


def petrov_galerkin(A, b, search, test):
    return search @ np.linalg.solve(test.conj().T @ A @ search, test.conj().T @ b)


def galerkin(A, b, k):
    return petrov_galerkin(A, b, *[krylov_basis(A, b, k)] * 2)


def least_residual(A, b, k):
    V = krylov_basis(A, b, k)
    return V @ lstsq(A @ V, b)[0]


def least_error(A, b, k):
    V = A.conj().T @ krylov_basis(A.conj().T, b, k)
    return V @ lstsq(V, np.linalg.solve(A, b))[0]


def biorthogonal(A, b, k):
    return petrov_galerkin(A, b, krylov_basis(A, b, k), krylov_basis(A.conj().T, b, k))


def galerkin_or_least_error(A, b, k):
    points = galerkin(A, b, k), least_error(A, b, k - 1) if k > 1 else 0 * b
    return min(points, key=lambda x: norm(b - A @ x))


def check(name, A, b, expected, steps=STEPS, **options):
    for k, (x, claimed) in enumerate(iterates(name, A, b, steps, **options), 1):
        assert norm(x - expected(k)) <= 1e-8 * max(norm(x), 1e-3), k
        assert claimed == pytest.approx(norm(b - A @ x), rel=1e-7), k


@pytest.mark.parametrize(
    ("name", "definite", "definition"),
    [
        ("cg", True, galerkin),
        ("pipelined_cg", True, galerkin),
        ("deflated_cg", True, galerkin),
        ("cr", False, least_residual),
        ("minres", False, least_residual),
        ("ce", False, least_error),
        ("symmlq", False, galerkin_or_least_error),
    ],
)
def test_hermitian_methods(name, definite, definition, dtype):
    A, b = hermitian(dtype, definite)
    check(name, A, b, lambda k: definition(A, b, k))
    if name != "symmlq":  # whose choice of point goes by the residual without M
        L = np.linalg.cholesky(banded(N, dtype, hermitian=True))
        B, c = L.conj().T @ A @ L, L.conj().T @ b
        check(name, A, b, lambda k: L @ definition(B, c, k), M=L @ L.conj().T)


@pytest.mark.parametrize(
    ("name", "definition"),
    [
        *(
            (name, least_residual)
            for name in ["gmres", "fgmres", "lgmres", "gcrotmk", "gcrodr", "dqgmres"]
        ),
        *(("fom", galerkin), ("diom", galerkin), ("bicg", biorthogonal)),
        *(("gmerr", least_error), ("dqgmerr", least_error)),
    ],
)
def test_general_methods(name, definition, dtype):
    A, b = general(dtype)
    check(name, A, b, lambda k: definition(A, b, k))
    if name != "bicg":  # whose shadow depends on M
        M = inv(banded(N, dtype))
        check(name, A, b, lambda k: M @ definition(A @ M, b, k), M=M)


def test_left_preconditioning_minimizes_the_preconditioned_residual(dtype):
    (A, b), M = general(dtype), inv(banded(N, dtype))
    for k, (x, _) in enumerate(iterates("gmres", A, b, STEPS, M=M, side="left"), 1):
        assert_close(x, least_residual(M @ A, M @ b, k), 1e-9)


def test_preconditioned_bicg_is_cg_for_hermitian_input(dtype):
    (A, b), M = hermitian(dtype, True), banded(N, dtype, hermitian=True)
    expected = iterates("cg", A, b, STEPS, M=M)
    check("bicg", A, b, lambda k: expected[k - 1][0], M=M)


def test_a_restart_begins_anew_from_the_residual(dtype):
    A, b = general(dtype)
    x = least_residual(A, b, 3)
    for name in ("gmres", "dqgmres"):
        assert_close(
            iterates(name, A, b, 5, restart=3)[-1][0], x + least_residual(A, b - A @ x, 2), 1e-9
        )


def test_lgmres_and_gcrot_also_search_along_the_last_correction(dtype):
    A, b = general(dtype)
    x = least_residual(A, b, 3)
    r = b - A @ x
    S = np.column_stack([x, krylov_basis(A, r, 3)])
    assert_close(iterates("lgmres", A, b, 7, restart=3)[-1][0], S @ lstsq(A @ S, b)[0], 1e-9)
    c = A @ x / norm(A @ x)
    S = np.column_stack([x, krylov_basis(A - np.outer(c, c.conj() @ A), r, 2)])
    assert_close(iterates("gcrotmk", A, b, 5, restart=2, k=1)[-1][0], S @ lstsq(A @ S, b)[0], 1e-9)


def test_fgmres_minimizes_over_the_directions_that_it_was_given(dtype):
    (A, b), directions = general(dtype), []

    def varying(v):
        if v.any():
            directions.append(v + 0.1 * random(N, dtype, seed=len(directions)))
        return directions[-1] if v.any() else v.astype(dtype)

    x, Z = iterates("fgmres", A, b, STEPS, M=varying)[-1][0], np.column_stack(directions)
    assert_close(x, Z @ lstsq(A @ Z, b)[0], 1e-9)


def unit(k, b):
    return norm(b) * np.eye(k)[0]


@pytest.mark.parametrize("window", [1, 3])
def test_truncated_methods(window, dtype):
    A, b = general(dtype)
    V, H = [b / norm(b)], np.zeros((10, 9), dtype)
    for j in range(9):
        w = A @ V[j]
        for i in range(max(0, j + 1 - window), j + 1):
            H[i, j] = np.vdot(V[i], w)
            w = w - H[i, j] * V[i]
        H[j + 1, j] = norm(w)
        V.append(w / norm(w))
    V, options = np.column_stack(V), {"steps": 9, "truncation": window}
    check("diom", A, b, lambda k: V[:, :k] @ np.linalg.solve(H[:k, :k], unit(k, b)), **options)
    check("dqgmres", A, b, lambda k: V[:, :k] @ lstsq(H[: k + 1, :k], unit(k + 1, b))[0], **options)
    errors = [np.linalg.solve(A, b) - x for x, _ in iterates("dqgmerr", A, b, **options)]
    for old, new in itertools.pairwise(errors):
        assert abs(np.vdot(new, old - new)) <= 1e-10 * norm(new) * norm(old - new)


def test_quasi_minimal_methods(dtype):
    A, b = general(dtype)
    residuals = [b, *(b - A @ biorthogonal(A, b, k) for k in range(1, STEPS + 1))]
    V = np.column_stack([r / norm(r) for r in residuals])
    T, W = lstsq(V, A @ V[:, :-1])[0], krylov_basis(A.conj().T, b, STEPS)
    check("qmr", A, b, lambda k: V[:, :k] @ lstsq(T[: k + 1, :k], unit(k + 1, b))[0])

    def least_coordinates(k):
        test = W[:, :k].conj().T
        return V[:, : k + 1] @ lstsq(test @ A @ V[:, : k + 1], test @ b)[0]

    check("qme", A, b, least_coordinates)


def bicg_polynomial(A, b, k):
    powers = [matrix_power(A, j) for j in range(1, k + 1)]
    test = krylov_basis(A.conj().T, b, k).conj().T
    c = np.linalg.solve(test @ np.column_stack([P @ b for P in powers]), test @ b)
    return np.eye(N) - np.tensordot(c, powers, 1)


def test_cgs_squares_the_polynomial_of_bicg_and_tfqmr_smooths_it(dtype):
    A, b = general(dtype)
    P = [np.eye(N), *(bicg_polynomial(A, b, k) for k in range(1, 5))]
    check("cgs", A, b, lambda k: np.linalg.solve(A, b - P[k] @ P[k] @ b), steps=4)
    R = np.array([P[j // 2] @ P[(j + 1) // 2] @ b for j in range(9)])
    weights = norm(R, axis=1) ** -2.0

    def mean(k):
        return np.linalg.solve(A, b - np.average(R[: k + 1], 0, weights[: k + 1]))

    check("tfqmr", A, b, mean, steps=8)


@pytest.mark.parametrize(("name", "l"), [("bicgstab", 1), ("bicgstabl", 1), ("bicgstabl", 2)])
def test_stabilized_methods_multiply_bicg_by_least_polynomials(name, l, dtype):
    (A, b), Q = general(dtype), np.eye(N)
    seen = iterates(name, A, b, 4, **({"degree": l} if name == "bicgstabl" else {}))
    for k in range(l, 5, l):
        s, powers = Q @ bicg_polynomial(A, b, k) @ b, [matrix_power(A, j + 1) for j in range(l)]
        c = lstsq(np.column_stack([P @ s for P in powers]), s)[0]
        Q = (np.eye(N) - np.tensordot(c, powers, 1)) @ Q
        assert_close(b - A @ seen[k - 1][0], Q @ bicg_polynomial(A, b, k) @ b, 1e-8)


@pytest.mark.parametrize("s", [1, 2, 4])
def test_idrs_ends_within_n_plus_n_over_s_products(s, dtype):
    A, b = random((8, 8), dtype) + 4 * np.eye(8), random(8, dtype, seed=1)
    claimed = [claim for _, claim in iterates("idrs", A, b, 8 + 8 // s - 1, s=s)]
    assert claimed[-1] < 1e-6 * claimed[-2]


def test_least_squares_methods(dtype):
    A, b = random((30, N), dtype), random(30, dtype, seed=1)
    normal, gradient = A.conj().T @ A, A.conj().T @ b
    for name in ("lsqr", "cgls"):
        check(name, A, b, lambda k: galerkin(normal, gradient, k))
    check("lsmr", A, b, lambda k: least_residual(normal, gradient, k))
    B, c = A.conj().T, b[:N]
    check("cgne", B, c, lambda k: A @ galerkin(normal, c, k))


def repeated(A, b, M):
    return lambda k: sum(matrix_power(np.eye(len(M)) - M @ A, j) for j in range(k)) @ M @ b


@pytest.mark.parametrize("size", [1, 3])
def test_splittings(size, dtype):
    A, b, omega = banded(N, dtype), random(N, dtype), 1.3
    side = np.subtract.outer(*[np.arange(N) // size] * 2)
    L, D, U = A * (side > 0), A * (side == 0), A * (side < 0)
    for name, M in {
        "jacobi": omega * inv(D),
        "gauss_seidel": omega * inv(D + L),
        "sor": inv(D / omega + L),
        "ssor": omega * (2 - omega) * inv(D + omega * U) @ D @ inv(D + omega * L),
    }.items():
        check(name, A, b, repeated(A, b, M), steps=4, omega=omega, block_size=size)
    check("richardson", A, b, repeated(A, b, 0.1 * np.eye(N)), omega=0.1)
    check("richardson", A, b, repeated(A, b, inv(D)), M=inv(D))


def test_row_and_column_sweeps_are_sor_on_the_normal_equations(dtype):
    A, b, omega = random((12, 8), dtype), random(12, dtype, seed=1), 1.2
    normal = A.conj().T @ A
    sweep = inv(np.tril(normal, -1) + np.diag(normal.diagonal()) / omega)
    check("column_kaczmarz", A, b, repeated(A, b, sweep @ A.conj().T), omega=omega)
    check("kaczmarz", A.conj().T, b[:8], repeated(A.conj().T, b[:8], A @ sweep), omega=omega)


def test_chebyshev_applies_the_polynomial_of_its_bounds(dtype):
    A, b = hermitian(dtype, True)
    values, Q = np.linalg.eigh(A)

    def expected(k):
        T = Chebyshev.basis(k, (0.5, 31))
        return Q @ ((1 - T(values) / T(0)) / values * (Q.conj().T @ b))

    check("chebyshev", A, b, expected, bounds=(0.5, 31))


def test_uzawa_solves_and_then_moves_the_multipliers(dtype):
    K, B, f = banded(N, dtype, hermitian=True), random((4, N), dtype), random(N + 4, dtype, seed=3)
    A, y = np.block([[K, B.conj().T], [B, np.zeros((4, 4))]]), np.zeros(4)
    for z, _ in iterates("uzawa", A, f, STEPS, omega=0.1):
        x = np.linalg.solve(K, f[:N] - B.conj().T @ y)
        y = y + 0.1 * (B @ x - f[N:])
        assert_close(z, np.concatenate([x, y]), 1e-10)
