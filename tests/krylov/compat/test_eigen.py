"""The faults of SciPy's eigensolvers that krylov.compat does not share, and its conventions."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse.linalg
from numpy.linalg import norm

from krylov import compat
from tests.krylov.eigen.problems import assert_same_values, cycle, diagonal, path, random, select

pytestmark = pytest.mark.usefixtures("route")


@pytest.mark.parametrize("solver", ["eigsh", "eigs", "svds"])
@pytest.mark.parametrize("copies", [3, 9])
def test_every_copy_is_found(solver, copies):
    A = diagonal(np.r_[np.linspace(0, 0.95, 150), np.ones(copies)])
    answer = getattr(compat, solver)(A, k=copies, v0=random(150 + copies))
    assert np.allclose(answer[solver == "svds"], 1, rtol=1e-12)


def test_smallest_magnitude_of_a_graded_matrix():
    values = np.logspace(-3, 7, 400)
    assert np.allclose(compat.eigsh(diagonal(values), k=4, which="SM")[0], values[:4], rtol=1e-12)


@pytest.mark.parametrize("solver", ["eigsh", "eigs"])
def test_a_zero_shift_on_a_graph_laplacian(solver):
    A, values = cycle(90)
    assert_same_values(getattr(compat, solver)(A, k=5, sigma=0)[0], values[:5], 1e-13)


def test_eigs_with_an_indefinite_mass():
    A, M = random((80, 80)), diagonal(np.resize([1, -1], 80))
    values, V = compat.eigs(A, k=3, M=M, which="LR")
    assert norm(A @ V - (M @ V) * values) < 1e-11


def test_a_complex_shift_of_a_real_matrix_ranks_by_one_part():
    A, sigma = random((90, 90)), 1 + 1j
    values = np.linalg.eigvals(A)
    above, below = 1 / (values - sigma), 1 / (values - np.conj(sigma))
    for part, key in [("r", above + below), ("i", above - below)]:
        found = compat.eigs(A, k=4, sigma=sigma, OPpart=part)[0]
        assert_same_values(found, select(values, 4, "LM", key), 1e-10, conjugates=True)


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_the_default_tolerance_of_lobpcg_is_relative(scale):
    A = diagonal(scale * np.r_[np.linspace(1, 2, 60), 7, 9])
    assert np.allclose(compat.lobpcg(A, random((62, 2)), maxiter=99)[0] / scale, [9, 7])


def test_calls_repeat_also_from_threads_and_from_inside_a_product():
    A = diagonal(np.r_[np.ones(60), np.full(30, 4)])
    with ThreadPoolExecutor(3) as pool:
        runs = list(pool.map(lambda _: compat.eigsh(A, k=3, v0=np.ones(90))[1], range(6)))
    assert all(np.array_equal(V, runs[0]) for V in runs)
    nested = compat.LinearOperator((5, 5), lambda x: compat.eigsh(A, k=1)[0] * x, dtype=float)
    assert compat.eigsh(nested, k=1)[0] == pytest.approx(4)


@pytest.mark.parametrize("solver", ["eigsh", "eigs"])
def test_failure_raises_scipys_exception_with_the_converged_pairs(solver):
    A = diagonal(np.r_[np.linspace(0, 1, 3000), 50])
    with pytest.raises(scipy.sparse.linalg.ArpackNoConvergence) as caught:
        getattr(compat, solver)(A, k=3, maxiter=1, ncv=12)
    assert np.allclose(caught.value.eigenvalues, [50])
    assert caught.value.eigenvectors.shape == (3001, 1)


def test_an_inexact_inverse_is_trusted_in_silence():
    rough = np.linalg.inv(path(80).toarray() + np.diag(np.linspace(0, 1e-4, 80)))
    values = compat.eigsh(path(80), k=2, sigma=0, OPinv=rough)[0]
    assert np.allclose(values, 1 / np.linalg.eigvalsh(rough)[:-3:-1], rtol=1e-10, atol=0)


@pytest.mark.parametrize("sigma", [None, 0.3])
@pytest.mark.parametrize("which", ["LM", "SM", "LA", "SA", "BE"])
@pytest.mark.parametrize("vectors", [True, False])
def test_values_come_in_scipys_order(vectors, which, sigma):
    A = diagonal([-9, -7.5, -4, -2.2, -1, 0.5, 1.6, 3, 5, 8, 10])
    ours, theirs = (
        module.eigsh(A, 4, sigma=sigma, which=which, return_eigenvectors=vectors, rng=0)
        for module in (compat, scipy.sparse.linalg)
    )
    assert np.allclose(*((ours[0], theirs[0]) if vectors else (ours, theirs)))
