"""Where the drop-in must agree with SciPy, and the faults of SciPy's that it must not share."""

import inspect

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as spla
from numpy.linalg import norm

from krylov import compat
from tests.krylov.linear.problems import assert_close, random, relative_residual, tridiagonal

pytestmark = pytest.mark.usefixtures("route")

SQUARE = ["bicg", "bicgstab", "cg", "cgs", "gcrotmk", "gmres", "lgmres", "minres", "qmr", "tfqmr"]
square = pytest.mark.parametrize("name", SQUARE)
rectangular = pytest.mark.parametrize("name", ["lsqr", "lsmr"])
A, B = tridiagonal(30, middle=0.0) + sp.diags_array(np.linspace(3, 30, 30)), random(30)


def run(name, *arguments, **options):
    return getattr(compat, name)(*arguments, **options)


def test_every_public_name_is_there():
    assert set(spla.__all__) <= set(compat.__all__)
    assert compat.LinearOperator is spla.LinearOperator and compat.expm is spla.expm


@pytest.mark.parametrize("name", [*SQUARE, "lsqr", "lsmr"])
def test_the_signature_is_scipys(name):
    ours, theirs = (inspect.signature(getattr(home, name)).parameters for home in (compat, spla))
    assert [(p.name, p.kind, p.default) for p in ours.values()] == [
        (p.name, p.kind, p.default) for p in theirs.values()
    ]


@square
def test_a_preconditioner_of_any_scale_leaves_the_solution(name):
    for scale in (1, 1e-12, 1e12):
        M = sp.diags_array(scale / A.diagonal())
        for key in ("M1", "M2") if name == "qmr" else ("M",):
            x, info = run(name, A, B, rtol=1e-10, **{key: M})
            assert info == 0 and relative_residual(A, x, B) <= 1e-10


@square
def test_the_ends_of_the_range(name):
    expected = run(name, A, B, rtol=1e-8)[0]
    for a, b in [(1, 1e-170), (1, 1e170), (1e-170, 1), (1e200, 1e200)]:
        x, info = run(name, a * A, b * B, rtol=1e-8)
        assert info == 0
        assert_close(x * (a / b), expected, 1e-7)


@square
def test_info_is_zero_only_for_a_true_solution(name):
    for matrix, b, options in [
        (tridiagonal(100), np.ones(100), {}),
        (tridiagonal(100, -1.9, 2.0, -0.1), np.ones(100), {}),
        (tridiagonal(100), random(100), {"rtol": 1e-17}),
        (sp.diags_array([3.0, 1, 0]), np.array([0, 0, 2.0]), {}),
        (sp.diags_array([2.0] * 4), np.ones(4), {"rtol": 0}),
        (A, B, {"maxiter": 0}),
    ]:
        x, info = run(name, matrix, b, **options)
        assert np.isfinite(x).all() and type(info) is int
        assert (info == 0) == (relative_residual(matrix, x, b) <= options.get("rtol", 1e-5))


@square
def test_shapes_and_dtypes_are_scipys(name):
    for matrix, b in [
        (A.astype("f"), B.astype("f")[:, None]),
        (A.astype("f"), np.arange(30)),
        (spla.aslinearoperator(A.astype(int)), list(B)),
        (A.astype("f"), B.astype("F")),
        (sp.csr_matrix(A).todense(), B.astype(np.longdouble)),
    ]:
        x, info = run(name, matrix, b)
        assert (info, x.shape, x.dtype) == (0, (30,), spla.cg(matrix, b)[0].dtype)
    for bad in ({"b": np.ones((30, 2))}, {"x0": np.ones(3)}, {"A": np.ones((30, 2))}):
        with pytest.raises(ValueError, match="shape"):
            run(name, **{"A": A, "b": B} | bad)


@square
def test_nan_gives_a_failure_and_a_finite_x(name):
    x, info = run(name, A * np.nan, B)
    assert info > 0 and not x.any()


@square
def test_what_a_callback_returns_is_ignored_and_what_it_raises_is_not(name):
    options = {"callback_type": "x"} if name == "gmres" else {}
    seen = []
    x, info = run(name, A, B, callback=lambda x: seen.append(x) or True, **options)
    assert info == 0 and np.array_equal(seen[-1], x)
    with pytest.raises(StopIteration):
        run(name, A, B, callback=lambda x: next(iter(())), **options)


@pytest.mark.parametrize("name", ["cg", "bicg", "bicgstab", "cgs", "minres", "qmr", "gmres"])
def test_the_iterates_at_the_limit_are_scipys(name):
    options = {"maxiter": 3, "rtol": 1e-14} | ({"restart": 2} if name == "gmres" else {})
    (x, info), (expected, count) = (getattr(m, name)(A, B, **options) for m in (compat, spla))
    assert info == count == 3
    assert_close(x, expected, 1e-10)


def test_cg_returns_its_last_iterate_although_the_residual_has_grown():
    matrix, b = tridiagonal(100), np.ones(100)
    x = compat.cg(matrix, b, maxiter=3)[0]
    assert relative_residual(matrix, x, b) > 1
    assert_close(x, spla.cg(matrix, b, maxiter=3)[0], 1e-12)


def test_cg_carries_on_through_an_indefinite_matrix():
    matrix = tridiagonal(30, middle=1.5)
    x, info = compat.cg(matrix, B)
    assert info == 0 and relative_residual(matrix, x, B) <= 1e-5


def test_minres_refuses_an_indefinite_preconditioner():
    with pytest.raises(ValueError, match="indefinite preconditioner"):
        compat.minres(A, B, M=np.diag((-1.0) ** np.arange(30)))


@pytest.mark.parametrize("scale", [1, 1e100])
def test_carried_vectors_come_with_their_products_and_may_be_stale(scale):
    matrix, b, outer_v, CU = scale * tridiagonal(200), random(200), [], []
    for factor in (1, 1.5):
        for name, options in (("lgmres", {"outer_v": outer_v}), ("gcrotmk", {"CU": CU})):
            x, info = run(name, factor * matrix, b + factor, **options)
            assert info == 0 and relative_residual(factor * matrix, x, b + factor) <= 1e-5
        assert len(outer_v) == 3 and len(CU) > 3
        for u, c in [*outer_v, *((u, c) for c, u in CU[:-1])] if factor == 1 else ():
            assert_close(matrix @ u, c, 1e-9)


@rectangular
@pytest.mark.parametrize("damp", [0, 0.7])
@pytest.mark.parametrize("dtype", [float, complex])
def test_least_squares_return_what_scipy_does(name, damp, dtype):
    matrix, b = random((80, 30), dtype), random(80, dtype, seed=1)
    options = {"damp": damp, "atol": 1e-3, "btol": 1e-3, "x0": random(30, dtype, seed=2) / 9}
    options |= {"calc_var": True} if name == "lsqr" and dtype is float else {}
    ours, theirs = (getattr(home, name)(matrix, b, **options) for home in (compat, spla))
    assert ours[1:3] == theirs[1:3] and len(ours) == len(theirs)
    # SciPy's lsqr takes x - x0 for x in two norms. Its lsmr leaves the damping out of the norm of
    # A, and mixes the number 1 into the condition estimate.
    for i in set(range(len(ours))) - ({3, 8} if name == "lsqr" else {5, 6}):
        assert_close(ours[i], theirs[i], 1e-6)
    if name == "lsqr":
        assert ours[3] == pytest.approx(norm(b - matrix @ ours[0]), rel=1e-12)
    assert ours[7 if name == "lsmr" else 8] == pytest.approx(norm(ours[0]))


@rectangular
def test_least_squares_stop_codes(name, capsys):
    matrix, b = random((40, 10)), random(40, seed=1)
    limit = "iter_lim" if name == "lsqr" else "maxiter"
    exact = {"atol": 0, "btol": 0, limit: 500}
    for code, problem, options in [
        (0, (matrix, 0 * b), {}),
        (0, (0 * matrix, b), {}),
        (1, (matrix, matrix @ b[:10]), {}),
        (1, (1e-170 * matrix, 1e-170 * matrix @ b[:10]), {}),
        (2, (matrix, b), {}),
        (3, (matrix * np.logspace(0, 4, 10), b), {"conlim": 30}),
        (4, (matrix, matrix @ b[:10] / 3), exact),
        (5, (matrix, b), exact),
        (7, (matrix, b), {limit: 2}),
        (7, (matrix, b), {limit: 0}),
    ]:
        assert run(name, *problem, show=True, **options)[1] == code
        assert f"istop = {code}" in capsys.readouterr().out
