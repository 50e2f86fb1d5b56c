"""Calls that client libraries make, and others that SciPy accepts beyond its documentation."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as spla
from numpy.linalg import norm
from numpy.testing import assert_allclose
from scipy.optimize import newton_krylov

from krylov import compat

both_routes = pytest.mark.usefixtures("route")


def path(n, diagonal=2.0):
    return sp.diags_array([-1.0, diagonal, -1.0], offsets=[-1, 0, 1], shape=(n, n), format="csc")


@both_routes
@pytest.mark.parametrize("spec", [0, 1, 2, 3, "colamd", b"MMD_ATA", "MmdAtPlusA"])
def test_orderings_by_number_and_in_any_spelling(spec):
    lu = compat.splu(path(3), diag_pivot_thresh=1.0, relax=1, panel_size=10, permc_spec=spec)
    ilu, b = compat.spilu(path(3), permc_spec=spec), np.ones(3)
    for x in (lu.solve(b), ilu.solve(b), compat.spsolve(path(3), b, spec)):
        assert_allclose(x, [1.5, 2, 1.5])


@both_routes
def test_an_infinite_diagonal_entry_pins_an_unknown():
    A, b = sp.csc_array([[1.0, -1, 0], [-1, np.inf, -1], [0, -1, 1]]), np.array([1.0, 0, -1])
    tuned = compat.splu(A, "MMD_AT_PLUS_A", 0.0, options={"Equil": True, "SymmetricMode": True})
    for solve in (tuned.solve, compat.splu(A).solve, compat.factorized(A)):
        assert_allclose(solve(b), b, atol=1e-15)
    assert_allclose(compat.spsolve(A, b), b, atol=1e-15)


@both_routes
def test_spsolve_is_silent_in_inverse_iteration():
    L = sp.csr_array(np.array([[-0.05, 0.1], [0.05, -0.1]]) + 1e-15 * np.eye(2))
    for x in (compat.spsolve(L, np.ones(2)), compat.splu(L).solve(np.ones(2))):
        assert_allclose(x / x.sum(), [2 / 3, 1 / 3])


@both_routes
@pytest.mark.parametrize("n", [12, 80])
def test_rows_in_any_units(n):
    rng = np.random.default_rng(0)
    B = sp.random_array((n, n), density=0.2, rng=rng) + 0.2 * n * sp.eye_array(n)
    A, x = sp.diags_array(10.0 ** rng.uniform(-12, 12, n)) @ B, rng.random(n) + 1
    for found in (compat.spsolve(A, A @ x), compat.splu(A).solve(A @ x)):
        assert_allclose(found, x, rtol=1e-11)


@both_routes
@pytest.mark.parametrize("factor", [compat.splu, compat.spilu])
def test_factors_pass_for_superlu_and_pickle(factor):
    A, x = path(30, 3.0), np.arange(30.0)
    lu, b = factor(A), A @ x
    A.data[:] = 0
    assert isinstance(lu, spla.SuperLU)
    for same in (lu, pickle.loads(pickle.dumps(lu))):
        assert_allclose(same.solve(b, "t"), x, atol=1e-2 if factor is compat.spilu else 1e-13)


@both_routes
def test_single_precision_factors_give_a_double_precision_answer():
    A, x = path(30, 3.0), np.cos(np.arange(30))
    assert_allclose(compat.splu(A.astype("f")).solve(A @ x), x, atol=1e-13)


def test_duplicates_are_summed_in_a_copy_and_wild_indices_are_refused():
    A = sp.csc_array(([1.0, 1, 4], [0, 0, 1], [0, 2, 3]), shape=(2, 2))
    assert compat.splu(A).solve([2, 4]).tolist() == [1, 1] and A.nnz == 3
    A.indices[2] = 7
    with pytest.raises(ValueError, match="ind"):
        compat.splu(A)


@both_routes
def test_eigsh_with_an_eigenvalue_far_below_rounding():
    A = sp.diags_array([1e-30, 1, 2, 3, 4, 5.0]).tocsr()
    assert_allclose(compat.eigsh(A, 2, which="SM")[0], [0, 1], atol=1e-12)


@both_routes
def test_eigsh_takes_a_kernel_centred_in_float32():
    X = (np.random.default_rng(0).normal(size=(40, 3)) + 100).astype(np.float32)
    K = X @ X.T
    K = K - K.sum(0) / 40 - K.sum(1)[:, None] / 40 + K.sum() / 1600
    exact = np.linalg.svd(X.astype(float) - X.astype(float).mean(0))[1][1::-1] ** 2
    assert_allclose(compat.eigsh(K, 2, which="LA")[0], exact, rtol=1e-2)


@both_routes
def test_with_its_inverse_given_the_matrix_may_be_a_stand_in():
    inverse = np.diag(1 / np.arange(1.0, 41))
    assert_allclose(compat.eigsh(path(40), 2, sigma=0, OPinv=inverse)[0], [1, 2])


@pytest.mark.parametrize("name", ["eigsh", "eigs", "svds"])
@pytest.mark.parametrize("tol", [0, 1e-4])
def test_arpack_s_missed_copies_are_noticed(name, tol):
    A = sp.diags_array(np.r_[np.linspace(0.1, 0.9, 300), np.ones(5), 2.0])
    values = getattr(compat, name)(A, k=6, tol=tol)[name == "svds"]
    assert_allclose(np.sort(values.real), [1, 1, 1, 1, 1, 2], rtol=1e-3)


@both_routes
def test_gmres_meets_a_loose_tolerance_when_nearly_singular():
    up, down, w = 0.01, 0.06, -0.035 + 2j * np.pi
    L = np.array([[-up, 0, 0, down], [0, w, 0, 0], [0, 0, np.conj(w), 0], [up, 0, 0, -down]])
    L, b = sp.csr_array(L + 1e-15 * np.eye(4)), np.ones(4, complex)
    x, info = compat.gmres(L, b, rtol=0.1)
    assert info == 0 and norm(b - L @ x) <= 0.2


@both_routes
@pytest.mark.parametrize("name", ["bicgstab", "cgs"])
def test_progress_is_kept_at_maxiter(name):
    def bratu(x):
        return np.exp(x) - 100**2 * (A @ x)

    A, solver = path(100), getattr(compat, name)
    assert solver(A, np.ones(100), maxiter=20)[0].any()
    assert abs(bratu(newton_krylov(bratu, np.zeros(100), method=solver))).max() < 1e-5


@both_routes
def test_a_call_that_ours_refuses_goes_to_scipy_and_is_checked():
    x, info = compat.cg(path(20), np.ones(20), rtol=-1.0, atol=1e-8)
    assert info == 0 and norm(path(20) @ x - 1) <= 1e-8
    assert compat.minres(path(100), np.ones(100), rtol=-1.0, maxiter=500)[1] > 0


@both_routes
def test_an_error_in_the_users_product_is_raised_once():
    calls = []

    def broken(x):
        calls.append(x)
        raise ValueError("mine")

    A = spla.LinearOperator((30, 30), broken, dtype=float)
    for call in (lambda: compat.gmres(A, np.ones(30)), lambda: compat.eigsh(A, 2)):
        with pytest.raises(ValueError, match="mine"):
            call()
    assert len(calls) == 2


def test_a_small_job_loads_no_kernel():
    program = """
import numba.core.dispatcher, numpy as np, scipy.sparse as sp
from krylov import compat
numba.core.dispatcher.Dispatcher.compile = lambda self, *_: exit(f"{self} was needed")
for n in (9, 150):
    A, b = sp.diags_array([-1, 3.0, -1], offsets=[-1, 0, 1], shape=(n, n)), np.ones(n)
    for name in "spsolve spsolve_triangular cg bicgstab gmres lgmres lsqr expm_multiply".split():
        getattr(compat, name)(A, b)
    compat.splu(A).solve(b), compat.spilu(A).solve(b), compat.lobpcg(A, b[:, None])
    compat.eigsh(A, 3, sigma=0), compat.eigs(A, 3), compat.svds(A, 3)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
