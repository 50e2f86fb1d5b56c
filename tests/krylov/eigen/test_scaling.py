"""Every eigensolver on badly scaled problems: the right values, or else a loud failure."""

import pickle
import warnings

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from numpy.linalg import norm

import krylov
from krylov import compat, decomp, precond
from tests.krylov.eigen import scaled
from tests.krylov.eigen.problems import diagonal, grid, matrix_free, random, select

K = 3
CASES = {
    **{
        f"penalty {size:g}, mass {mass}": (scaled.held, "penalty", size, mass)
        for size in (1e10, 1e16, 1e30)
        for mass in (False, True)
    },
    **{
        f"{how} {size:g}": (scaled.held, how, size, size > 1)
        for how in ("elimination", "identity")
        for size in (1e-15, 1e15)
    },
    **{
        f"{sides} {pattern}": (scaled.rescaled, sides, pattern)
        for sides in ("congruent", "rows", "columns", "both", "similar")
        for pattern in ("each", "blocks")
    },
    **{f"multipliers {unit:g}": (scaled.constrained, unit) for unit in (1e-15, 1e15)},
    **{f"graded {pattern}": (scaled.graded, pattern) for pattern in ("each", "blocks")},
}


def make(name, sides=(11, 10)):
    build, *arguments = CASES[name]
    return build(*arguments, list(CASES).index(name), sides)


def assert_close(values, expected):
    np.testing.assert_allclose(np.sort(values.real), np.sort(expected), rtol=1e-6)


def assert_right_or_loud(run, expected):
    with warnings.catch_warnings():
        warnings.simplefilter("error", krylov.ConvergenceWarning)
        try:
            pairs = run()
        except (krylov.ConvergenceWarning, np.linalg.LinAlgError):
            return
    assert_close(pairs.values, expected)


@pytest.mark.parametrize("name", CASES)
def test_solvers_that_factor(name):
    A, M, values, hermitian = make(name)
    mass = sp.eye_array(A.shape[0]) if M is None else M
    pairs = krylov.eigs(A, K, M=M, sigma=0)
    assert_close(pairs.values, values[:K])
    assert np.allclose(norm(pairs.vectors, axis=0), 1)
    assert_close(compat.eigs(A, K, M=M, which="SM")[0], values[:K])
    assert_close(krylov.inverse_iteration(A, 0, M=M).values, values[:1])
    assert_close(krylov.subspace_iteration(A, K, M=M, sigma=0).values, values[:K])
    roots = np.sqrt(values[:2])
    assert_close(krylov.polyeig([A, 0 * A, -mass], 4, sigma=0).values, np.r_[roots, -roots])
    if not hermitian:
        return
    for sigma in (0, values[0]):
        found, V = krylov.eigsh(A, K, M=M, sigma=sigma)
        assert_close(found, values[:K])
        assert np.allclose(V.T @ (mass @ V), np.eye(K))
        assert np.allclose(V.T @ (A @ V) / found[-1], np.diag(found / found[-1]), atol=1e-7)
    assert_close(compat.eigsh(A, K, M=M, sigma=0)[0], values[:K])
    assert_close(
        krylov.eigsh_interval(A, (0, values[K - 1 : K + 1].mean()), M=M).values, values[:K]
    )
    if M is None:
        assert_close(krylov.svds(A, K, which="SM").values, values[:K])
        assert_close(compat.svds(A, K, which="SM", solver="lobpcg")[1], values[:K])


@pytest.mark.parametrize("name", [name for name in CASES if name[:4] not in ("iden", "mult")])
def test_solvers_of_an_end(name):
    A, M, values, hermitian = make(name)
    runs = [lambda: krylov.eigs(A, K, M=M, which="SR", maxiter=300)]
    if hermitian:
        assert_close(krylov.eigsh(A, K, M=M, which="SA").values, values[:K])
        assert_close(krylov.eigsh(-A, K, M=M, which="LA").values, -values[:K])
        assert_close(krylov.lobpcg(A, K, M=M).values, values[:K])
        runs.append(lambda: krylov.jacobi_davidson(A, K, M=M, preconditioner="ic", maxiter=100))
    for run in runs:
        if name.startswith("graded"):
            assert_right_or_loud(run, values[:K])
        else:
            assert_close(run().values, values[:K])


@pytest.mark.parametrize("name", ["congruent blocks", "both each", "similar blocks"])
def test_the_largest_values(name):
    A, M, values, _ = make(name, (7, 6))
    assert_close(krylov.power_iteration(A, M=M).values, values[-1:])
    assert_close(krylov.subspace_iteration(A, K, M=M).values, values[-K:])


@pytest.mark.parametrize(
    "name", ["penalty 1e+16, mass True", "penalty 1e+30, mass False", "congruent blocks"]
)
def test_hermitian_operators(name):
    A, M, values, _ = make(name, (21, 20))
    B, N = matrix_free(A), M if M is None else matrix_free(M)
    assert_close(krylov.eigsh(B, K, M=N, which="SA").values, values[:K])
    assert_close(krylov.eigsh(B, K, M=N, sigma=0, inverse=decomp.cholesky(A)).values, values[:K])
    assert_right_or_loud(
        lambda: krylov.eigsh(A, K, M=M, which="SA", method="lanczos", maxiter=200), values[:K]
    )


@pytest.mark.parametrize("name", ["rows each", "rows blocks", "columns each", "columns blocks"])
def test_unsymmetric_operators(name):
    A, M, values, _ = make(name, (21, 20))
    factors = scipy.linalg.lu_factor(A.toarray())
    inverse = krylov.as_operator(lambda b: scipy.linalg.lu_solve(factors, b), A.shape, float)
    pairs = krylov.eigs(matrix_free(A), K, M=matrix_free(M), sigma=0, inverse=inverse)
    assert_close(pairs.values, values[:K])


@pytest.mark.parametrize("seed", range(8))
def test_an_inverse_that_misses_the_rounding_of_some_rows_is_refined(seed):
    A, _, values, _ = scaled.graded("blocks", seed, (11, 10))
    assert_close(krylov.eigs(A, K, sigma=0).values, values[:K])
    A, M, values, _ = scaled.rescaled("rows", "blocks", seed, (21, 20))
    factors = scipy.linalg.lu_factor(A.toarray())  # its pivots follow the units of the rows
    inverse = krylov.as_operator(lambda b: scipy.linalg.lu_solve(factors, b), A.shape, float)
    pairs = krylov.eigs(matrix_free(A), K, M=matrix_free(M), sigma=0, inverse=inverse)
    np.testing.assert_allclose(np.sort(pairs.values.real), values[:K], rtol=1e-9)


def test_what_the_user_passes_and_gets_is_in_the_users_units():
    A, M, values, _ = make("congruent each")
    first = krylov.eigsh(A, K, M=M, sigma=0, v0=M.diagonal() ** -0.5, rtol=1e-4)
    residuals = norm(A @ first.vectors - (M @ first.vectors) * first.values, axis=0)
    assert np.allclose(first.residuals, residuals, rtol=0.1, atol=1e-13 * M.max() ** 0.5)
    V = krylov.eigsh(A, K, M=M, sigma=0).vectors
    rest = krylov.lobpcg(A, M=M, x0=V[:, 1:], constraints=V[:, 0], preconditioner=precond.ic(A))
    assert_close(rest.values, values[1:K])


@pytest.mark.parametrize("penalty", [1e10, 1e16, 1e30])
def test_values_on_both_sides_of_a_penalty(penalty):
    A = grid(9, 8)[0]
    inner = np.linalg.eigvalsh(A[1:, 1:].toarray())
    A = A + diagonal(penalty * (np.arange(72) == 0))
    for solver in (krylov.eigsh, krylov.eigs, krylov.svds):
        assert_close(solver(A, 3).values, np.r_[inner[-2:], penalty])
    assert_close(krylov.eigsh(A, 4, which="BE").values, np.r_[inner[[0, 1, -1]], penalty])
    assert_close(krylov.eigsh_interval(A, (-np.inf, np.inf)).values, np.r_[inner, penalty])
    assert_right_or_loud(
        lambda: krylov.subspace_iteration(A, 3, maxiter=300), np.r_[inner[-2:], penalty]
    )


@pytest.mark.parametrize("size", [1e9, 1e20])
def test_singular_values_beside_a_huge_column(size):
    B = random((120, 80))
    rest = scipy.linalg.svdvals(scipy.linalg.null_space(B[:, :1].T).T @ B[:, 1:])
    A = sp.csr_array(B * np.r_[size, np.ones(79)])
    for S in (A, A.T):
        assert_close(krylov.svds(S, 3).values, np.r_[size * norm(B[:, 0]), rest[:2]])
        assert_close(krylov.svds(S, 3, which="SM").values, rest[-3:])


def test_an_interval_agrees_with_the_count():
    A, _, values, _ = make("penalty 1e+16, mass False")
    for count in (0, 4, 20):
        interval = (0, np.r_[0, values][count : count + 2].mean())
        assert decomp.eigenvalue_count(A, interval=interval) == count
        assert_close(krylov.eigsh_interval(A, interval).values, values[:count])


@pytest.mark.parametrize("n", [6, 400])
@pytest.mark.parametrize("tiny", [1e-17, 1e-30, 1e-100])
def test_an_eigenvalue_far_below_rounding(tiny, n):
    A = diagonal(np.r_[tiny, 1:n])
    for solver in (compat.eigsh, compat.eigs):
        assert_close(solver(A, 2, which="SM")[0], [tiny, 1])
    assert_close(krylov.eigsh(A, 2, which="SA").values, [tiny, 1])


def test_a_hard_wall_is_factored():
    x = np.linspace(-1, 1, 40)
    outside = (np.add.outer(x * x, x * x) > 0.8).ravel()
    A = grid(40, 40)[0]
    pairs = krylov.eigsh(A + diagonal(1e7 * outside), 4, which="SA")
    assert np.allclose(pairs.values, scaled.lowest(A[np.ix_(~outside, ~outside)])[:4], rtol=1e-5)
    assert pairs.matvecs < 100


def test_many_components_and_lone_vertices():
    rng = np.random.default_rng(0)
    parts = [10.0 ** (i % 6) * scaled.membrane((3 + i % 3, 3), rng)[0] for i in range(12)]
    L = sp.block_diag([*parts, sp.csr_array((4, 4))], format="csr")
    expected = np.linalg.eigvalsh(L.toarray())[:19]
    for values in (krylov.eigsh(L, 19, which="SA").values, compat.eigsh(L, 19, which="SM")[0]):
        assert np.allclose(values, expected, atol=1e-9)
    assert len(krylov.eigsh_interval(L, (0, 0.01)).values) == 16


def test_a_complex_shift_of_a_damped_membrane():
    A = grid(8, 8)[0]
    A = sp.block_array([[None, sp.eye_array(64)], [-A, -0.05 * A]], format="csr")
    dense = np.linalg.eigvals(A.toarray())
    expected = dense[np.argsort(abs(dense - 1.2j))[:5]]
    assert_close(krylov.eigs(A, 5, sigma=1.2j).values.imag, expected.imag)


def test_stationary_laws():
    for n in (3, 12, 200):
        P = sp.csr_array(np.roll(np.eye(n), 1, axis=0))
        assert np.isclose(krylov.eigs(P, 1, which="LR").values[0], 1)
    Q = sp.diags_array([1.0, 0.7], offsets=[-1, 1], shape=(300, 300))
    Q = sp.csr_array((Q - diagonal(Q.sum(axis=1))).T)
    for _, V in (
        krylov.eigs(Q, 1, sigma=0),
        krylov.eigs(Q, 1, which="LR"),
        compat.eigs(Q, 1, sigma=0),
    ):
        assert norm(V[:, 0] / V.sum() - 0.3 * 0.7 ** np.arange(300)) < 4e-9


def test_the_steady_state_of_a_damped_oscillator():
    a, eye = sp.diags_array(np.sqrt(np.arange(1, 14)), offsets=1), sp.eye_array(14)
    count, x = a.T @ a, a + a.T
    H = 0.5 * count + 0.5 * x + 0.05 * x @ x @ x @ x
    L = -1j * (sp.kron(H, eye) - sp.kron(eye, H.T)) + sp.kron(a, a) - 0.5 * sp.kronsum(count, count)
    state = scipy.linalg.null_space(L.toarray())[:, 0]
    assert abs(np.vdot(state, krylov.eigs(L, 1, sigma=0).vectors[:, 0])) > 1 - 1e-10


def test_singular_values_beyond_the_rank():
    A = sp.random_array((300, 5), density=0.3, rng=1) @ sp.random_array(
        (5, 200), density=0.3, rng=2
    )
    U, s, Vh = compat.svds(A, 9)
    assert np.allclose(s, scipy.linalg.svdvals(A.toarray())[8::-1], atol=1e-10)
    assert np.allclose(U.T @ U, np.eye(9))
    assert np.allclose(Vh @ Vh.T, np.eye(9))


def test_lobpcg_refuses_a_preconditioner_as_mass():
    A = grid(6, 6)[0]
    for T in (precond.ic(A), precond.ic, "ic", decomp.cholesky(A), decomp.cholesky(A).inverse()):
        with pytest.raises(TypeError, match="preconditioner="):
            krylov.lobpcg(A, 3, M=T)


def test_one_answer_to_whether_all_converged():
    A = diagonal(np.r_[np.linspace(0, 1, 2000), 5, 9])
    with pytest.warns(krylov.ConvergenceWarning):
        partly = krylov.eigsh(A, 4, maxiter=40)
    for pairs, count in ((krylov.eigsh(A, 2), 2), (partly, 2), (krylov.svds(A, 2), 2)):
        for copy in (pairs, pickle.loads(pickle.dumps(pairs))):
            assert copy.all_converged is bool(copy.converged) is (pairs is not partly)
            assert copy.vectors[:, copy.converged].shape == (2002, count)
            assert type(copy.converged.sum()) is np.int_
            assert type(~copy.converged) is np.ndarray


def ring_with_a_penalty(n, penalty):
    diag = 2 + np.random.default_rng(n).random(n)
    diag[n // 2] = penalty
    A, free = krylov.operators.Periodic(diag, -np.ones(n)), np.arange(n) != n // 2
    return A, np.append(np.linalg.eigvalsh(A.toarray()[np.ix_(free, free)]), penalty)


@pytest.mark.parametrize("penalty", [1e10, 1e16, 1e30])
@pytest.mark.parametrize("n", [4, 60])
def test_a_periodic_matrix_with_a_penalty(n, penalty):
    A, values = ring_with_a_penalty(n, penalty)
    for which in ("SA", "SM", "LA", "BE"):
        assert_close(krylov.eigsh(A, K, which=which).values, select(values, K, which))
    assert_close(krylov.eigsh(A, 2, sigma=1.3).values, select(values, 2, "SM", values - 1.3))


@pytest.mark.parametrize("form", [np.array, sp.csr_array, matrix_free])
@pytest.mark.parametrize(("n", "k"), [(4, 2), (4, 3), (7, 2), (7, 6), (7, 7), (20, 19)])
def test_a_basis_of_the_whole_space_beside_a_penalty(n, k, form):
    ring, values = ring_with_a_penalty(n, 1e30)
    A = form(ring.toarray())
    assert_close(krylov.eigsh(A, k, which="SA").values, values[:k])
    assert_close(krylov.svds(A, k, which="SM").values, values[:k])
    assert_right_or_loud(lambda: krylov.eigs(A, k, which="SR", maxiter=100), values[:k])
    assert_right_or_loud(lambda: krylov.lobpcg(A, k, maxiter=20), values[:k])
