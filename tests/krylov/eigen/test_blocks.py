"""The routes for large sparse problems, with their thresholds lowered to fit small ones."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from numpy.linalg import norm

import krylov
from krylov.eigen.core import counted, rows, sparse_blocks
from krylov.eigen.core.geometry import Geometry
from krylov.eigen.processes.block_lanczos import BlockLanczos, append_block
from krylov.eigen.search import multigrid
from krylov.eigen.solvers import hermitian_route
from operators.core.space import VectorSpace
from operators.errors import ConvergenceWarning, TooLargeError
from operators.forms.convert import as_operator
from tests.krylov.eigen.problems import assert_solves, diagonal, grid, path, random, select
from tests.krylov.eigen.scaled import held, membrane


@pytest.fixture(autouse=True)
def widths(monkeypatch):
    """Makes every problem count as large, and lists the width of each block process."""
    monkeypatch.setattr(sparse_blocks, "_LEAST_ENTRIES", 0)
    monkeypatch.setattr(counted, "_LEAST_FILL", 0)
    monkeypatch.setattr(counted, "_LEAST_FACTOR", 0)
    monkeypatch.setattr(rows, "_THREADED", 0)
    seen, begin = [], BlockLanczos._begin_at

    def noting(process, start):
        seen.append(process._width)
        begin(process, start)

    monkeypatch.setattr(BlockLanczos, "_begin_at", noting)
    return seen


def shuffled(A):
    order = np.random.default_rng(0).permutation(A.shape[0])
    return sp.csr_array(sp.csr_array(A)[order][:, order])


def copies(count, *sides):
    A, values = grid(*sides)
    return shuffled(sp.block_diag([A] * count)), np.repeat(values, count)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("kind", ["random", "graded", "dependent", "zero", "huge", "tiny"])
def test_a_block_is_orthonormalized_whatever_its_condition(kind, weighted):
    M = sp.eye_array(300) - path(300) / 6 if weighted else sp.eye_array(300)
    geometry = Geometry(VectorSpace(300, float), as_operator(M) if weighted else None)
    V = random((20, 300))
    append_block(geometry, V[:12], 0)
    V[12:] = {
        "random": V[12:],
        "graded": random((8, 20)) * np.logspace(0, -12, 20) @ V,
        "dependent": random((8, 14)) @ V[:14],
        "zero": 0,
        "huge": 1e200 * V[12:],
        "tiny": 1e-200 * V[12:],
    }[kind]
    W = V[12:].copy()
    C = append_block(geometry, V, 12, 8)
    assert abs(V @ M @ V.T - np.eye(20)).max() < 1e-14
    assert abs(C @ V - W).max() <= 1e-14 * abs(W).max()


@pytest.mark.parametrize("which", ["SA", "LA", "LM", "BE"])
@pytest.mark.parametrize("k", [5, 14])
def test_filters_run_in_blocks(k, which, widths):
    A, values = copies(1, 45, 45)
    assert_solves(krylov.eigsh(A, k, which=which), A, select(values, k, which))
    assert widths[0] == (4 if k == 5 else 8)


@pytest.mark.parametrize("rtol", [1e-8, 1e-3])
@pytest.mark.parametrize("sigma", [None, 0.0, 1.0])
@pytest.mark.parametrize("count", [2, 4, 7, 8, 11])
def test_no_copy_is_missed_though_there_are_more_than_a_block_holds(count, sigma, rtol, widths):
    A, values = copies(count, 31, 60 // count + 1)
    which, k = "SA" if sigma is None else "LM", count + 3
    expected = values[np.argsort(abs(values - (sigma or 0)))[:k]]
    pairs = krylov.eigsh(A, k, which=which, sigma=sigma, rtol=rtol)
    assert pairs.reason == "converged"
    assert np.allclose(pairs.values, np.sort(expected), rtol=rtol, atol=0)
    assert np.allclose(pairs.vectors.T @ pairs.vectors, np.eye(k))
    assert widths[0] > 1


def test_a_block_that_is_far_from_full_needs_no_search_for_copies(widths):
    A, values = copies(3, 30, 21)
    assert_solves(krylov.eigsh(A, 9, sigma=0), A, values[:9])
    assert widths == [8]


@pytest.mark.parametrize("dtype", [np.float32, complex])
def test_shift_invert_blocks_in_other_dtypes(dtype, widths):
    A, values = grid(40, 39)
    if dtype is complex:
        D = sp.diags_array(np.exp(1j * np.arange(1560)))
        A = D @ A @ D.conj()
    A = sp.csr_array(A, dtype=dtype)
    rtol = 1e-8 if dtype is complex else 1e-5
    expected = select(values, 6, "SM", values - 2.1)
    assert_solves(krylov.eigsh(A, 6, sigma=2.1), A, expected, rtol=rtol)
    assert widths[0] == 8


@pytest.mark.parametrize("offset", [0, 1e-13, 1e-7])
def test_a_shift_on_an_eigenvalue(offset, widths):
    A, values = grid(40, 40)
    pairs = krylov.eigsh(A, 8, sigma=values[1] + offset)
    assert_solves(pairs, A, values[:8])
    assert widths[0] == 8


@pytest.mark.parametrize(
    ("how", "size"), [("elimination", 1e12), ("penalty", 1e10), ("penalty", 1e30)]
)
def test_blocks_with_a_mass_matrix(how, size, widths):
    K, M, values, _ = held(how, size, True, 0, (38, 36))
    pairs = krylov.eigsh(K, 7, M=M, which="SA")
    assert pairs.reason == "converged"
    assert np.allclose(pairs.values, values[:7], rtol=1e-8, atol=0)
    assert np.allclose(pairs.vectors.T @ M @ pairs.vectors, np.eye(7))
    assert widths[0] == 8


@pytest.mark.parametrize("every", [2, 50])
def test_blocks_with_a_singular_mass_matrix(every, widths):
    A, masses = grid(40, 35)[0], np.arange(1400) % every == 0
    flexibility = sp.linalg.spsolve(A.tocsc(), np.eye(1400)[:, masses])[masses]
    expected = 1 / np.linalg.eigvalsh(flexibility)[::-1][:6]
    assert_solves(krylov.eigsh(A, 6, M=diagonal(masses), sigma=0), A, expected, diagonal(masses))
    assert widths[0] == 8


def test_the_limits_of_a_user_hold(widths):
    A = copies(1, 45, 44)[0]
    assert krylov.eigsh(A, 6, sigma=0, ncv=20).reason == "converged"
    assert not widths
    with pytest.warns(ConvergenceWarning):
        pairs = krylov.eigsh(A, 6, sigma=0, maxiter=2)
    assert (pairs.iterations, len(pairs.values), pairs.reason) == (2, 6, "iteration limit")
    assert krylov.eigsh(A, 6, sigma=0, callback=lambda _: True).reason == "stopped by callback"


def with_singular_values(values):
    """A tall matrix with 20 entries in each column."""

    def rotation(n, size, seed):
        Q = sp.block_diag([np.linalg.qr(random((size, size), seed=seed))[0]] * (n // size))
        return sp.csr_array(Q)[np.random.default_rng(seed).permutation(n)]

    n = len(values)
    return sp.csr_array(rotation(2 * n, 8, 1)[:, ::2] @ diagonal(values) @ rotation(n, 4, 2).T)


_TAIL = np.linspace(1, 0, 1588)
_SPECTRA = {
    "plain": np.r_[np.linspace(3, 1.1, 12), _TAIL],
    "repeated": np.r_[[2.0] * 11, 1.5, _TAIL],
    "steep": np.r_[np.logspace(11, 0.1, 12), _TAIL],
    "low rank": np.r_[3.0, 2, 2, np.zeros(1597)],
    "huge": 1e200 * np.r_[np.linspace(3, 1.1, 12), _TAIL],
}


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize("name", _SPECTRA)
def test_singular_values_in_blocks(name, wide, monkeypatch):
    monkeypatch.setattr("krylov.eigen.solvers.singular_problem._LONG_COLUMNS", 0)
    expected, A = _SPECTRA[name][:12], with_singular_values(_SPECTRA[name])
    A = sp.csr_array(A.T) if wide else A
    U, s, Vh = triplets = krylov.svds(A, 12)
    assert triplets.reason == "converged"
    assert triplets.method.startswith("block") == (name in ("plain", "repeated"))
    allowed = 1e-8 * expected / s[0] + 1e-13
    assert (abs(s - expected) / s[0] <= allowed).all()
    assert (norm((A.T @ U - Vh.T * s) / s[0], axis=0) <= allowed).all()
    assert np.allclose(U.T @ U, np.eye(12))
    assert np.allclose(Vh @ Vh.T, np.eye(12))


@pytest.fixture
def little_memory(monkeypatch):
    monkeypatch.setattr(multigrid, "memory_limit", lambda: 1e5)


@pytest.fixture
def no_factor(monkeypatch):
    def refuse(*_):
        raise TooLargeError("the factor would not fit")

    monkeypatch.setattr(hermitian_route.HermitianRoute, "_usual", refuse)


@pytest.mark.usefixtures("little_memory")
@pytest.mark.parametrize("options", [{"which": "SA"}, {"which": "SM"}, {"sigma": 0}, {"sigma": -1}])
@pytest.mark.parametrize(("how", "size"), [("elimination", 1e11), ("penalty", 1e20)])
def test_multigrid_takes_a_pencil_too_large_to_factor(how, size, options):
    K, M, values, _ = held(how, size, True, 0, (26, 25))
    pairs = krylov.eigsh(K, 5, M=M, **options)
    assert (pairs.method, pairs.reason) == ("lobpcg with multigrid", "converged")
    assert pairs.iterations < 60
    assert np.allclose(pairs.values, values[:5], rtol=1e-8, atol=0)


@pytest.mark.usefixtures("no_factor")
def test_multigrid_takes_over_from_a_refused_factor_and_finds_a_rigid_mode():
    K = membrane((26, 25), np.random.default_rng(0))[0]
    pairs = krylov.eigsh(K, 4, sigma=-0.01)
    assert pairs.method == "lobpcg with multigrid"
    assert_solves(pairs, K, scipy.linalg.eigvalsh(K.toarray())[:4])


@pytest.mark.usefixtures("little_memory")
def test_an_indefinite_matrix_is_factored_after_all():
    A, values = grid(26, 25)
    A = sp.csr_array(A - 0.3 * sp.eye_array(650))
    pairs = krylov.eigsh(A, 4, sigma=0)
    assert "shift-invert" in pairs.method
    assert_solves(pairs, A, select(values - 0.3, 4, "SM"))


@pytest.mark.usefixtures("no_factor")
def test_an_indefinite_matrix_too_large_to_factor_is_refused():
    with pytest.raises(TooLargeError):
        krylov.eigsh(sp.csr_array(grid(26, 25)[0] - 0.3 * sp.eye_array(650)), 4, sigma=0)


@pytest.mark.usefixtures("little_memory")
def test_slow_multigrid_gives_way_to_the_factor_or_warns(monkeypatch, request):
    monkeypatch.setattr(multigrid, "_MOST_STEPS", 2)
    A, values = grid(26, 25)
    assert_solves(krylov.eigsh(A, 4, sigma=0), A, values[:4])
    request.getfixturevalue("no_factor")
    with pytest.warns(ConvergenceWarning, match="multigrid"):
        assert not krylov.eigsh(A, 4, sigma=0).converged
