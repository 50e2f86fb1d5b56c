"""What every method must do, checked against dense solves."""

import contextlib
import inspect

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import krylov
from krylov import operators
from krylov.linear import system
from krylov.linear.catalog import METHODS
from operators.core.space import VectorSpace
from tests.krylov.linear.problems import (
    DTYPES,
    assert_close,
    attempt,
    methods,
    random,
    relative_residual,
    solve,
    suited,
)


def halves(A):
    return [[A[:16, :16], A[:16, 16:]], [A[16:, :16], A[16:, 16:]]]


def wide_indices(A):
    A = sp.csr_array(A)
    A.indices, A.indptr = A.indices.astype(np.int64), A.indptr.astype(np.int64)
    return A


STORED = {
    "array": np.asarray,
    "fortran": np.asfortranarray,
    "coo": sp.coo_matrix,
    "csc": sp.csc_array,
    "int64": wide_indices,
    "band": operators.Band,
    "block": lambda A: operators.Block(halves(A)),
    "chain": lambda A: operators.Chain(*np.linalg.qr(A)),
    "sum": lambda A: operators.Full(np.tril(A)) + operators.CSR(np.triu(A, 1)),
    "shifted": lambda A: operators.Shifted(A + np.eye(len(A)), 1),
    "adjoint": lambda A: operators.CSR(A.conj().T).H,
}
MATRIX_FREE = {
    "scipy": aslinearoperator,
    "functions": lambda A: operators.MatrixFree(A.__matmul__, A.shape, A.conj().T.__matmul__),
}


@methods()
@pytest.mark.parametrize("dtype", DTYPES)
def test_every_dtype_agrees_with_a_dense_solve(name, dtype):
    A, b, options = suited(name, dtype)
    result = solve(name, sp.csr_array(A), b, **options)
    rtol = 1e-5 if np.finfo(dtype).bits == 32 else 1e-8
    assert (result.converged, result.method, result.x.dtype) == (True, name, dtype)
    assert relative_residual(A, result.x, b) <= rtol
    assert_close(result.x, np.linalg.solve(A, b), rtol * np.linalg.cond(A))
    assert result.relative_residual == pytest.approx(relative_residual(A, result.x, b), abs=1e-12)
    assert len(result.history) == result.iterations + 1 <= result.matvecs
    assert result.history[[0, -1]].tolist() == [result.rhs_norm, result.residual_norm]


@methods()
@pytest.mark.parametrize("dtype", [np.float64, np.complex128])
def test_every_form_agrees_with_a_dense_solve(name, dtype):
    A, b, options = suited(name, dtype)
    free = not (METHODS[name].needs_entries or METHODS[name].saddle_point)
    for form in (STORED | MATRIX_FREE if free else STORED).values():
        x = solve(name, form(A), b, rtol=1e-11, **options).x
        assert_close(x, np.linalg.solve(A, b), 1e-9)


@methods(lambda method: method.needs_entries)
def test_a_method_that_needs_entries_says_so(name):
    A, b, _ = suited(name)
    with pytest.raises(operators.NoEntriesError, match="entries"):
        solve(name, aslinearoperator(A), b)


@methods(lambda method: not (method.needs_entries or method.saddle_point))
def test_the_adjoint_is_needed_exactly_where_the_catalog_says(name):
    A, b, _ = suited(name)
    refusal = pytest.raises(operators.NoAdjointError, match="no adjoint")
    with refusal if METHODS[name].needs_adjoint else contextlib.nullcontext():
        assert solve(name, operators.MatrixFree(A.__matmul__, A.shape), b).converged


@methods(lambda method: method.takes_M)
@pytest.mark.parametrize("dtype", [np.float64, np.complex128])
def test_preconditioning_on_each_side(name, dtype):
    A, b, _ = suited(name, dtype)
    scales = np.logspace(0, 1.5, len(A))
    A = scales[:, None] * A * scales
    M = np.linalg.inv(A + 0.05 * np.diag(A.diagonal()))
    half = np.linalg.cholesky(M) if METHODS[name].hermitian else np.diag(1 / scales)
    choices = [{"M": M}]
    if "side" in inspect.signature(getattr(krylov, name)).parameters:
        choices += [{"M": M, "side": "left"}, {"M": (np.linalg.solve(half, M), half)}]
    for choice in choices:
        result = solve(name, A, b, **choice)
        assert relative_residual(A, result.x, b) <= 1e-8
        assert result.iterations <= (150 if "gmerr" in name else 20)


@methods()
def test_a_real_matrix_takes_a_complex_right_hand_side_and_a_guess(name):
    A, _, options = suited(name)
    b, x0 = random(len(A), complex), random(len(A), seed=5)
    result = solve(name, A, b, x0=x0, rtol=0, atol=1e-9, **options)
    assert np.linalg.norm(b - A @ result.x) <= 1e-9
    assert result.history[0] == pytest.approx(np.linalg.norm(b - A @ x0))


@methods()
def test_columns_may_be_dependent_zero_or_tiny(name):
    A, _, options = suited(name)
    u, v = random((2, len(A)))
    B = np.column_stack([u, 0 * u, v, u, u - 2 * v, 1e-100 * (v + u**2)])
    result = solve(name, A, B, **options)
    assert result.history.shape == (result.iterations + 1, 6)
    assert (np.linalg.norm(B - A @ result.x, axis=0) <= 1e-8 * np.linalg.norm(B, axis=0)).all()
    assert solve(name, A, B[:, :1], **options).x.shape == (len(A), 1)
    assert solve(name, A, B[:, :0], **options).x.shape == (len(A), 0)


@methods()
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_powers_of_two_change_no_bit(name, dtype):
    A, b, options = suited(name, dtype)
    huge = np.finfo(dtype).maxexp * 5 // 8
    if "restart" in inspect.signature(getattr(krylov, name)).parameters:
        options["restart"] = 5
    jacobi = METHODS[name].takes_M and name != "richardson"
    for M in [None, "jacobi"] if jacobi else [None]:
        base = solve(name, sp.csr_array(A), b, M=M, **options)
        for i, j in [(1, 0), (-3, 7), (huge, huge + 1), (-huge - 1, -huge), (0, -huge), (huge, 0)]:
            scaled = solve(name, sp.csr_array(np.ldexp(A, i)), np.ldexp(b, j), M=M, **options)
            assert np.array_equal(np.ldexp(scaled.x, i - j), base.x), (M, i, j)
            assert np.array_equal(np.ldexp(scaled.history, -j), base.history), (M, i, j)


@methods()
def test_nothing_to_do(name):
    A, b, options = suited(name)
    x = np.linalg.solve(A, b)
    exact = solve(name, A, b, x0=x, **options)
    zero = solve(name, A, 0 * b, x0=x, **options)
    assert exact.iterations == zero.iterations == 0
    assert np.array_equal(exact.x, x) and exact.x is not x and not zero.x.any()
    assert attempt(name, A, b, maxiter=0, **options).reason == "iteration limit"


@methods(lambda method: not method.saddle_point)
def test_orders_zero_and_one(name):
    assert solve(name, np.zeros((0, 0)), []).x.shape == (0,)
    assert solve(name, [[4]], [2]).x == pytest.approx([0.5])
    assert solve(name, [[-4]], [2j]).x == pytest.approx([-0.5j])


@methods(lambda method: not method.saddle_point)
def test_a_zero_tolerance_keeps_the_exact_answer(name):
    for diagonal in ([2.0] * 4, [3.0] * 5, [1.0, 1.0, 2.0]):
        result = attempt(name, np.diag(diagonal), np.ones(len(diagonal)), rtol=0)
        assert_close(result.x, 1 / np.array(diagonal), 1e-15)


@methods()
def test_the_arrays_of_the_user_are_never_written(name):
    A, _, options = suited(name)
    storage = random((len(A), 4))
    stored = sp.csr_array(A)
    for array in (A, storage, stored.data, stored.indices, stored.indptr):
        array.flags.writeable = False
    returned = []

    def product(matrix):
        def multiply(x):
            returned.append((y := matrix @ x, y.copy()))
            return y

        return multiply

    forms = [stored]
    if not (METHODS[name].needs_entries or METHODS[name].saddle_point):
        forms.append(operators.MatrixFree(product(A), A.shape, product(A.T)))
    for form in forms:
        b, x0 = storage[:, 0], storage[:, 1]
        assert relative_residual(A, solve(name, form, b, x0=x0, **options).x, b) <= 1e-8
        b, x0 = storage[:, 0].copy(), storage[:, 1].copy()
        solve(name, form, b, x0=x0, **options)
        assert np.array_equal(np.column_stack([b, x0]), storage[:, :2])
    assert all(np.array_equal(*pair) for pair in returned)


@methods(lambda method: not (method.needs_entries or method.saddle_point))
def test_an_operator_may_return_its_argument(name):
    same = operators.MatrixFree(lambda x: x, (5, 5), lambda x: x)
    assert_close(solve(name, same, np.arange(5), M=same).x, np.arange(5), 1e-8)


@methods()
def test_an_unattainable_tolerance_fails_with_the_best_answer(name):
    A, b, options = suited(name)
    result = attempt(name, A, b, rtol=1e-25, maxiter=5000, **options)
    assert result.reason == "stagnation"
    assert relative_residual(A, result.x, b) <= 1e-14


@methods(lambda method: not method.saddle_point)
def test_tiny_integer_systems_never_crash_or_lie(name):
    """They are often singular, and full of exact breakdowns."""
    method, rng = METHODS[name], np.random.default_rng(0)
    for trial in range(120):
        n = rng.integers(1, 6)
        A, M = rng.integers(-1, 2, (2, n, n)) * 1.0
        A = A + A.T if trial % 2 else A
        b = rng.integers(-1, 2, (n, 2) if trial % 5 == 0 else n) * 1.0
        M = M + M.T if method.takes_M and trial % 3 == 0 else None
        try:
            result = attempt(name, A, b, M=M, rtol=(0.0, 1e-8)[trial % 4 < 2], maxiter=40)
        except operators.SingularMatrixError:
            assert method.needs_entries and not A.diagonal().all()
            continue
        assert np.isfinite(result.x).all()
        assert np.all(result.residual_norm <= result.rhs_norm * (1 + 1e-15))
        if result.converged:
            r = b - A @ result.x
            assert np.linalg.norm(A.T @ r if method.least_squares else r) <= 1e-6, trial


@methods(lambda method: not (method.needs_entries or method.saddle_point))
def test_an_operator_that_turns_to_nan_leaves_a_finite_answer(name):
    A, b, _ = suited(name)
    estimated = {"chebyshev": {"bounds": (1, 20)}, "richardson": {"omega": 0.1}}.get(name, {})
    for bad in (np.nan, np.inf):
        calls = iter(range(10**6))

        def product(x, bad=bad, calls=calls):
            return A @ x if next(calls) < 6 else np.full(len(x), bad)

        form = operators.MatrixFree(product, A.shape, A.T.__matmul__, dtype=float)
        result = attempt(name, form, b, **estimated)
        assert result.reason == "non-finite value"
        assert result.iterations < 10 and relative_residual(A, result.x, b) <= 1


class FourCopies(VectorSpace):
    """As if four ranks held the same slices: a sum that bypassed `reduce` would be too small."""

    def reduce(self, partial):
        return tuple(4 * part for part in partial) if isinstance(partial, tuple) else 4 * partial

    def start_reduce(self, partial):
        return lambda: self.reduce(partial)


@methods(lambda method: not (method.needs_entries or method.saddle_point))
def test_every_inner_product_goes_through_the_space(name, monkeypatch):
    A, _, _ = suited(name)
    B = random((len(A), 3))
    options = {"restart": 4} if METHODS[name].recycles and name != "deflated_cg" else {}
    alone = solve(name, A, B, rtol=1e-5, **options)
    monkeypatch.setattr(
        system, "space_for", lambda A, dtype, axis=0: FourCopies(A.shape[axis], dtype)
    )
    spread = solve(name, A, B, rtol=1e-5, **options)
    assert spread.history == pytest.approx(2 * alone.history, rel=1e-5)


@methods()
def test_the_docstring_covers_every_argument(name):
    solver = getattr(krylov, name)
    described = {
        word
        for line in solver.__doc__.splitlines()
        if " : " in line
        for word in line.split(" : ")[0].split(", ")
    }
    assert described == set(inspect.signature(solver).parameters)
    assert "Memory:" in solver.__doc__
