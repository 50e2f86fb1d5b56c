"""What every preconditioner promises."""

import functools
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp

import krylov
from krylov import operators, precond
from tests.precond.examples import distance, dominant, neumann

HERMITIAN = {
    "jacobi": precond.jacobi,
    "block_jacobi": functools.partial(precond.block_jacobi, block_size=4),
    "ssor": functools.partial(precond.ssor, omega=1.3, sweeps=2),
    "gauss_seidel": precond.gauss_seidel,
    "chebyshev": precond.chebyshev,
    "fsai": precond.fsai,
    "ic": functools.partial(precond.ic, level=1, ordering="rcm"),
    "ict": functools.partial(precond.ict, drop_tol=0.02),
    "schwarz": functools.partial(precond.schwarz, parts=3, coarse=True),
}
GENERAL = {
    "forward": functools.partial(precond.gauss_seidel, symmetric=False, sweeps=2),
    "spai": precond.spai,
    "ilu": precond.ilu,
    "ilut": functools.partial(precond.ilut, drop_tol=0.02, matching=True),
    "restricted": functools.partial(precond.schwarz, parts=3, restricted=True, solver=precond.ilu),
}
ALL = HERMITIAN | GENERAL
each = pytest.mark.parametrize("name", ALL)


def matrix_for(name, dtype=float, seed=0):
    return dominant(seed=seed, dtype=dtype, hermitian=name in ("fsai", "ic", "ict"))


@each
@pytest.mark.parametrize("dtype", [np.float64, np.complex128])
def test_adjoint_and_blocks_agree_with_the_product(name, dtype):
    M = ALL[name](matrix_for(name, dtype))
    columns = np.column_stack([M @ unit for unit in np.eye(30)])
    assert M.dtype == dtype
    assert distance(M, columns) < 1e-14
    assert distance(M.rmatvec(np.eye(30)), columns.conj().T) < 1e-13


@pytest.mark.parametrize("name", HERMITIAN)
@pytest.mark.parametrize("dtype", [np.float64, np.complex128])
def test_definite_matrices_give_definite_preconditioners(name, dtype):
    A = dominant(dtype=dtype, hermitian=True)
    M = ALL[name](A).toarray()
    assert distance(M, M.conj().T) < 1e-14
    values = np.linalg.eigvals(M @ A.toarray()).real
    assert 0.3 < values.min() <= values.max() < 3.01


@pytest.mark.parametrize("name", ["jacobi", "block_jacobi", "ssor", "chebyshev", "ic", "ilut"])
def test_single_precision_is_kept(name):
    A = matrix_for(name, np.float32)
    M = ALL[name](A)
    assert M.dtype == (M @ np.ones(30, np.float32)).dtype == np.float32
    values = np.linalg.eigvals(M @ A.toarray())
    assert abs(values - 1).max() < 0.7


@each
@pytest.mark.parametrize("power", [-601, 1, 600])
def test_a_power_of_two_changes_no_bit(name, power):
    A, x = matrix_for(name), np.cos(np.arange(30))
    assert np.array_equal(ALL[name](A * 2.0**power) @ x * 2.0**power, ALL[name](A) @ x)


@each
def test_update_equals_a_new_start(name):
    A = matrix_for(name)
    M = ALL[name](A)
    A.data *= 1 + 0.1 * np.cos(abs(A.data))
    assert M.update(A) is M
    assert distance(M, ALL[name](A)) < 1e-13
    other = matrix_for(name, seed=1)
    assert distance(M.update(other), ALL[name](other)) < 1e-13


@each
def test_failed_updates_and_later_changes_leave_it_alone(name):
    A = matrix_for(name)
    original, M = A.copy(), ALL[name](A)
    before = M.toarray()
    assert np.array_equal(A.data, original.data)
    A.data[:] = np.nan
    with pytest.raises(ValueError, match="not finite"):
        M.update(A)
    with pytest.raises(ValueError, match="shape"):
        M.update(sp.eye_array(4))
    assert np.array_equal(M.toarray(), before)


@each
def test_tiny_and_bad_input(name):
    assert (ALL[name](sp.csr_array((0, 0))) @ np.zeros(0)).shape == (0,)
    assert ALL[name]([[4]]) @ [1] == pytest.approx(0.25, rel=0.1)
    assert np.isfinite(ALL[name](sp.csr_array((3, 3))).toarray()).all()
    with pytest.raises(ValueError, match="square"):
        ALL[name](np.ones((2, 3)))


@each
def test_a_consistent_singular_system_is_solved(name):
    A = neumann()
    b = A @ np.cos(np.arange(64))
    method = krylov.cg if name in HERMITIAN else krylov.gmres
    assert np.linalg.norm(A @ method(A, b, M=ALL[name](A)).x - b) <= 1e-8 * np.linalg.norm(b)


@each
def test_pickles_and_python_threads(name):
    M, X = ALL[name](matrix_for(name)), np.random.default_rng(0).random((16, 30))
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(M.matvec, X))
    twin = pickle.loads(pickle.dumps(M))
    assert np.array_equal(results, [twin @ x for x in X])
    assert repr(twin) == repr(M)


@pytest.mark.parametrize("name", sorted(ALL.keys() - {"chebyshev"}))
def test_matrix_free_input_is_refused_with_advice(name):
    with pytest.raises(operators.NoEntriesError, match="assembled matrix"):
        ALL[name](operators.as_operator(np.cumsum, shape=(5, 5)))
