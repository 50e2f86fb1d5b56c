"""eigsh against closed forms and LAPACK."""

import tracemalloc

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

import krylov
from krylov import decomp, operators
from krylov.eigen.transforms.density import Split
from tests.krylov.eigen.problems import (
    assert_solves,
    cycle,
    diagonal,
    grid,
    matrix_free,
    path,
    path_values,
    random,
    select,
    with_spectrum,
)

WHICH = ["LM", "SM", "LA", "SA", "BE"]
RESTARTS = ["krylov-schur", "implicit"]


@pytest.mark.parametrize("restart", RESTARTS)
@pytest.mark.parametrize("which", WHICH)
@pytest.mark.parametrize("dtype", [float, complex])
def test_every_which(dtype, which, restart):
    values = np.random.default_rng(1).uniform(-1, 1.1, 150)
    A = with_spectrum(values, dtype)
    pairs = krylov.eigsh(A, 5, which=which, restart=restart, method="lanczos")
    assert_solves(pairs, A, select(values, 5, which))
    assert pairs.restarts > 0


@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
def test_single_precision(dtype):
    values = np.linspace(1, 2, 120) ** 4
    A = with_spectrum(values, dtype)
    for options, expected in [({}, values[-4:]), ({"sigma": 0.5}, values[:4])]:
        pairs = krylov.eigsh(A, 4, **options)
        assert (pairs.values.dtype, pairs.vectors.dtype) == (np.float32, dtype)
        assert_solves(pairs, A, expected, rtol=1e-5)


@pytest.mark.parametrize("method", [None, "lanczos", "chebyshev"])
@pytest.mark.parametrize("which", ["SA", "LM", "BE"])
@pytest.mark.parametrize("problem", [grid(30, 30), grid(9, 9, 9), cycle(200)])
def test_no_copy_is_missed(problem, which, method):
    A, values = problem
    assert_solves(krylov.eigsh(A, 12, which=which, method=method), A, select(values, 12, which))


@pytest.mark.parametrize("restart", RESTARTS)
@pytest.mark.parametrize("rtol", [1e-3, 1e-8, 0.0])
def test_many_copies_at_any_tolerance(rtol, restart):
    values = np.r_[np.linspace(0, 0.9, 300), np.ones(8), 1.5, 1.5]
    pairs = krylov.eigsh(diagonal(values), 11, rtol=rtol, restart=restart, v0=np.ones(310))
    assert_solves(pairs, diagonal(values), values[-11:], rtol=rtol)


def test_the_filter_saves_steps_and_factors_nothing():
    A, values = grid(70, 60)
    filtered, plain = (krylov.eigsh(A, 8, which="SA", method=m) for m in (None, "lanczos"))
    assert_solves(filtered, A, values[:8])
    assert "Chebyshev" in filtered.method
    assert filtered.solves == 0
    assert filtered.iterations < plain.iterations / 3


def test_the_filter_serves_both_ends_of_an_indefinite_matrix():
    A, values = grid(40, 40)
    A, values = A - 4.001 * sp.eye_array(1600), values - 4.001
    assert_solves(krylov.eigsh(A, 9, method="chebyshev"), A, select(values, 9, "LM"))


def test_an_end_too_ill_conditioned_to_filter_is_factored():
    A = path(20_000)
    pairs = krylov.eigsh(A, 3, which="SA")
    assert "shift-invert" in pairs.method
    assert np.allclose(pairs.values, path_values(20_000)[:3], rtol=1e-7, atol=0)


@pytest.mark.parametrize("shift", [0.0, 0.03, 9.0])
def test_smallest_magnitude_without_entries(shift):
    A, values = grid(22, 21)
    A, values = A - shift * sp.eye_array(462), values - shift
    pairs = krylov.eigsh(matrix_free(A), 4, which="SM")
    assert_solves(pairs, A, select(values, 4, "SM"))


@pytest.mark.parametrize("size", [5, 150])
@pytest.mark.parametrize("which", WHICH)
@pytest.mark.parametrize("spectrum", ["zero", "identity", "rank two", "two values"])
def test_degenerate_matrices(spectrum, which, size):
    values = {
        "zero": np.zeros(size),
        "identity": np.ones(size),
        "rank two": np.r_[np.zeros(size - 2), 1, 2],
        "two values": np.r_[np.ones(size - 3), 4, 4, 4],
    }[spectrum]
    for A in (diagonal(values), with_spectrum(values)):
        assert_solves(krylov.eigsh(A, 4, which=which), A, select(values, 4, which))


@pytest.mark.parametrize(("n", "k"), [(1, 1), (2, 1), (2, 2), (70, 68), (70, 69), (70, 70)])
def test_k_near_n(n, k):
    assert_solves(krylov.eigsh(path(n), k), path(n), path_values(n)[-k:])


@pytest.mark.parametrize("restart", RESTARTS)
def test_the_smallest_basis(restart):
    values = 0.8 ** np.arange(100)
    pairs = krylov.eigsh(diagonal(values), 3, ncv=4, restart=restart)
    assert_solves(pairs, diagonal(values), values[:3])


@pytest.mark.parametrize("k", [1, 3])
def test_a_start_inside_an_invariant_subspace(k):
    A = diagonal(np.arange(200))
    for v0 in (np.eye(200)[100], np.arange(200) < 150):
        assert_solves(krylov.eigsh(A, k, v0=v0), A, np.arange(200.0)[-k:])


@pytest.mark.parametrize("mode", ["normal", "buckling", "cayley"])
@pytest.mark.parametrize("which", ["LM", "LA", "SA", "BE"])
def test_modes(which, mode):
    A, sigma = with_spectrum(np.linspace(1, 30, 120)), 6.1
    masses = np.linspace(1, 2, 120) * (np.resize([1, 1, -1], 120) if mode == "buckling" else 1)
    M = with_spectrum(masses, seed=1)
    values = 1 / scipy.linalg.eigh(M, A, eigvals_only=True)
    key = {"normal": 1, "buckling": values, "cayley": values + sigma}[mode] / (values - sigma)
    pairs = krylov.eigsh(A, 5, M=M, sigma=sigma, which=which, mode=mode)
    weight = A if mode == "buckling" else None
    assert_solves(pairs, A, select(values, 5, which, key), M, weight=weight)
    operator = {"normal": krylov.ShiftInvert, "buckling": krylov.Buckling, "cayley": krylov.Cayley}
    S = operator[mode](A, sigma, M=M)
    theta = np.sort(np.linalg.eigvals(S.toarray()).real)
    assert np.allclose(theta, np.sort(key))
    assert np.allclose(np.sort(S.eigenvalues(theta)), np.sort(values))


@pytest.mark.parametrize("which", WHICH)
def test_generalized(which):
    A = with_spectrum(np.linspace(-3, 9, 100), complex)
    M = with_spectrum(np.logspace(-7, -5, 100), complex, 1)
    values = scipy.linalg.eigh(A, M, eigvals_only=True)
    assert_solves(krylov.eigsh(A, 4, M=M, which=which), A, select(values, 4, which), M)


@pytest.mark.parametrize("rank", [6, 60, 140])
@pytest.mark.parametrize("options", [{"sigma": 0.0}, {"sigma": 1.7}, {"which": "SA"}])
def test_singular_mass(options, rank):
    A = with_spectrum(np.linspace(1, 2, 150))
    M = with_spectrum(np.r_[np.zeros(150 - rank), np.linspace(1, 1.2, rank)], seed=1)
    values = 1 / scipy.linalg.eigh(M, A, eigvals_only=True)[-rank:]
    expected = select(values, 5, "SM", values - options.get("sigma", 0))
    assert_solves(krylov.eigsh(A, 5, M=M, **options), A, expected, M)


@pytest.mark.parametrize("offset", [0.0, 1e-15, 1e-12, 1e-8])
@pytest.mark.parametrize(
    ("problem", "index", "k"), [(cycle(300), 0, 5), (grid(20, 20), 1, 4), (grid(15, 15), 112, 17)]
)
def test_a_shift_on_an_eigenvalue(problem, index, k, offset):
    A, values = problem
    sigma = values[index] + offset
    pairs = krylov.eigsh(A, k, sigma=sigma)
    expected = select(values, k, "SM", values - sigma)
    assert_solves(pairs, A, pairs.values)
    assert np.allclose(np.sort(abs(pairs.values - sigma)), abs(expected - sigma), atol=1e-9)


def test_inverses_given_and_iterative():
    A, values = grid(22, 21)
    shifted = A + 0.5 * sp.eye_array(462)
    for B, options in [
        (matrix_free(A), {}),
        (matrix_free(A), {"inverse": decomp.cholesky(shifted)}),
        (A, {"preconditioner": diagonal(1 / shifted.diagonal())}),
    ]:
        pairs = krylov.eigsh(B, 3, sigma=-0.5, **options)
        assert_solves(pairs, A, values[:3])
        assert pairs.solves >= pairs.iterations


def test_a_shift_on_an_eigenvalue_without_entries():
    A, values = cycle(320)
    assert_solves(krylov.eigsh(matrix_free(A), 3, sigma=0), A, values[:3])


def test_a_filter_that_damps_wanted_values_is_abandoned(monkeypatch):
    A, values = grid(20, 19)
    split = Split(np.array([values[2], 8.1]), values[:1], values[1:2], True)
    monkeypatch.setattr("krylov.eigen.solvers.hermitian_route.find_split", lambda *_: split)
    assert_solves(krylov.eigsh(A, 6, which="SA"), A, values[:6])


def test_structured_forms():
    A, values = cycle(90)
    pairs = krylov.eigsh(operators.Periodic(np.full(90, 2.0), -np.ones(90)), 5, which="SA")
    assert "periodic" in pairs.method
    assert_solves(pairs, A, values[:5])
    pairs = krylov.eigsh(operators.Band(path(400)), 3, sigma=1e-5)
    assert_solves(pairs, path(400), path_values(400)[:3])


@pytest.mark.parametrize("power", [-600, -40, 40, 600])
@pytest.mark.parametrize("options", [{"which": "SA"}, {"which": "SM"}, {"method": "lanczos"}])
def test_scaling_changes_nothing_else(options, power):
    A, _ = grid(20, 19)
    plain, scaled = (krylov.eigsh(A * scale, 4, **options) for scale in (1.0, 2.0**power))
    assert np.allclose(scaled.values * 2.0**-power, plain.values, rtol=1e-12, atol=0)
    assert scaled.iterations == plain.iterations


def test_the_same_call_gives_the_same_bits():
    A, _ = grid(150, 140)
    with operators.thread_limit(1):
        first = krylov.eigsh(A, 2, rtol=1e-4)
    assert np.array_equal(first.vectors, krylov.eigsh(A, 2, rtol=1e-4).vectors)
    assert not np.array_equal(first.vectors, krylov.eigsh(A, 2, rtol=1e-4, seed=1).vectors)


@pytest.mark.parametrize("method", [None, "lanczos"])
def test_the_basis_is_the_only_large_allocation(method):
    n, k, ncv = 60_000, 5, 30
    A = matrix_free(diagonal(np.linspace(0, 1, n) ** 400))
    krylov.eigsh(A, k, rtol=0.1)
    tracemalloc.start()
    krylov.eigsh(A, k, ncv=ncv, method=method, rtol=1e-5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < (ncv + k + 9) * n * 8


def test_failure_returns_the_converged_pairs_with_one_warning():
    values = np.r_[np.linspace(0, 1, 2000), 5, 9]
    with pytest.warns(krylov.ConvergenceWarning, match="2 of 4.*raise maxiter") as caught:
        pairs = krylov.eigsh(diagonal(values), 4, maxiter=40)
    assert len(caught) == 1
    assert (pairs.reason, pairs.iterations) == ("iteration limit", 40)
    assert pairs.converged.tolist() == [False, False, True, True]
    assert np.allclose(pairs.values[2:], [5, 9])


def test_a_search_for_copies_that_is_cut_short_is_no_success():
    A = diagonal(np.r_[np.linspace(0, 1, 200), 5, 9])
    steps = krylov.eigsh(A, 2, ncv=20).iterations
    with pytest.warns(krylov.ConvergenceWarning, match="cut short"):
        assert krylov.eigsh(A, 2, ncv=20, maxiter=21).converged.all()
    assert steps > 21


def test_an_inexact_inverse_is_found_out():
    A = path(100)
    wrong = np.linalg.inv(A.toarray() + np.diag(np.linspace(0, 1e-4, 100)))
    with pytest.warns(krylov.ConvergenceWarning, match="stagnation"):
        assert not krylov.eigsh(A, 2, sigma=0, inverse=wrong).converged.any()


def test_counts_callback_and_progress(capsys):
    A, calls, steps = grid(20, 19)[0], [], []
    counting = operators.MatrixFree(lambda x: calls.append(1) or A @ x, A.shape, dtype=float)
    pairs = krylov.eigsh(counting, 3, callback=steps.append, progress=True)
    assert pairs.matvecs == len(calls)
    assert steps[-1].iteration == pairs.iterations
    assert np.allclose(np.sort(steps[-1].values), pairs.values)
    assert "eigsh 100%" in capsys.readouterr().err
    stopped = krylov.eigsh(counting, 3, callback=lambda step: True)
    assert (stopped.reason, stopped.iterations) == ("stopped by callback", steps[0].iteration)


@pytest.mark.parametrize(
    ("A", "options", "error", "message"),
    [
        (np.ones((3, 4)), {}, ValueError, "square"),
        (np.empty((0, 0)), {}, ValueError, "empty"),
        (random((9, 9)), {}, ValueError, "Hermitian A"),
        (np.eye(9), {"M": random((9, 9))}, ValueError, "Hermitian M"),
        (np.eye(3), {}, ValueError, "k must be at most 3"),
        (np.eye(9), {"k": 0}, ValueError, "k must be at least 1"),
        (np.eye(9), {"which": "LR"}, ValueError, "which must be"),
        (np.eye(9), {"ncv": 6}, ValueError, "ncv must be at least 7"),
        (np.eye(9), {"sigma": 1j}, ValueError, "real"),
        (np.eye(9), {"sigma": np.nan}, ValueError, "finite"),
        (np.eye(9), {"mode": "cayley"}, ValueError, "needs a sigma"),
        (np.eye(9), {"v0": np.zeros(9)}, ValueError, "zero"),
        (np.eye(9), {"v0": np.ones(8)}, ValueError, "shape"),
        (np.eye(9), {"inverse": np.eye(9)}, ValueError, "no use"),
        (np.eye(9), {"M": np.diag(np.arange(9))}, np.linalg.LinAlgError, "give a sigma"),
        (np.eye(9), {"M": -np.eye(9), "sigma": 1}, np.linalg.LinAlgError, "positive definite"),
        (np.eye(9), {"M": np.diag(np.arange(9) < 2), "sigma": 0}, ValueError, "finite"),
        (np.diag(np.arange(9)), {"M": np.diag(np.arange(9)), "sigma": 0}, ValueError, "every"),
        (matrix_free(np.full((9, 9), np.nan)), {}, ValueError, "NaN"),
    ],
)
def test_bad_input(A, options, error, message):
    with pytest.raises(error, match=message):
        krylov.eigsh(A, **options)
