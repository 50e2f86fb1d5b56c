import math

import mpmath
import numpy as np
import pytest
import scipy.linalg

from krylov import decomp
from operators import AccuracyWarning, SingularMatrixError
from tests.decomp.dense import cases
from tests.decomp.dense.cases import all_dtypes, assert_close, double_dtypes


@all_dtypes
def test_rref_recovers_a_planted_form(dtype):
    pivots = [1, 2, 5, 7]
    R = cases.random((4, 10), dtype) * (np.arange(10) > np.array(pivots)[:, None])
    R[:, pivots] = np.eye(4)
    a = cases.random((6, 4), dtype) @ R
    form = decomp.rref(a)
    assert form.pivots.tolist() == pivots and form.rank == 4
    assert (form.R.toarray()[:, pivots] == np.eye(6, 4)).all()
    assert_close(form.R, np.vstack([R, np.zeros((2, 10))]), a, 10)
    assert cases.norm(a @ form.null_space) <= 100 * cases.eps(a) * cases.norm(a)
    assert np.linalg.matrix_rank(form.null_space) == 6
    assert decomp.rref(a * cases.grades(10, dtype) ** 2).pivots.tolist() == pivots
    for shape in cases.SHAPES:
        a = cases.low_rank(shape, (min(shape) + 1) // 2, dtype)
        assert decomp.rref(a).rank == (min(shape) + 1) // 2
        cases.assert_reproduces(decomp.rref(a).chain(), a, 30)


@all_dtypes
@pytest.mark.parametrize("method", ["least_squares", "lagrange"])
def test_constrained_solutions_satisfy_the_saddle_point_system(method, dtype):
    for n, p in ((1, 0), (1, 1), (7, 0), (7, 3), (7, 7)):
        m = n if method == "lagrange" else n + 3
        a, c = cases.random((m, n), dtype), cases.random((p, n), dtype, 1)
        b, d = cases.random((m, 2), dtype, 2), cases.random((p, 2), dtype, 3)
        left = np.eye(n) if method == "lagrange" else cases.wide(a).conj().T
        K = np.block([[left @ a, c.conj().T], [c, np.zeros((p, p))]])
        exact = np.linalg.solve(K, np.vstack([left @ b, d]))
        found = decomp.solve_constrained(a, b, c, d, method=method)
        assert found.x.dtype == dtype and found.null_space.shape == (n, 0)
        assert_close(np.vstack([found.x, found.multipliers]), exact, a, np.linalg.cond(K))


def test_the_truss_of_routh():
    stiffness = [
        [0.3193, 0.1201, -0.25, 0, -0.0693, -0.1201],
        [0.1201, 0.208, 0, 0, -0.1201, -0.208],
        [-0.25, 0, 0.3193, -0.1201, -0.0693, 0.1201],
        [0, 0, -0.1201, 0.208, 0.1201, -0.208],
        [-0.0693, -0.1201, -0.0693, 0.1201, 0.1387, 0],
        [-0.1201, -0.208, 0.1201, -0.208, 0, 0.416],
    ]
    load, supports = [0, 0, 0, 0, 5, -10], np.eye(6)[[0, 1, 3]]
    found = decomp.solve_constrained(stiffness, load, supports, [0, 0, 0], method="lagrange")
    moment = 2.5 * math.sqrt(3)  # the truss is statically determinate, and equilateral
    np.testing.assert_allclose(found.multipliers, [5, moment - 5, -moment - 5], atol=0.02)


def test_redundant_and_inconsistent_constraints():
    C, d = [[2, 4, 6, 8], [1, 2, 3, 4], [4, 8, 12, 16], [0, 0, 0, 0]], [10, 100, 20, 0]
    problem = np.eye(4), np.ones(4), C, d
    with pytest.raises(SingularMatrixError, match=r"constraints \[1\]"):
        decomp.solve_constrained(*problem)
    dropped = decomp.solve_constrained(*problem, conflicts="drop")
    assert dropped.inconsistent.tolist() == [1] and dropped.redundant.tolist() == [2, 3]
    np.testing.assert_allclose(dropped.violation, [0, 95, 0, 0], atol=1e-12)
    nearest = decomp.solve_constrained(*problem, conflicts="least_squares")
    np.testing.assert_allclose(nearest.x, 1 + np.linalg.pinv(C) @ (d - np.sum(C, axis=1)))


@double_dtypes
def test_deficient_problems_get_the_shortest_solution(dtype):
    a, c = cases.low_rank((8, 9), 3, dtype), cases.low_rank((5, 9), 2, dtype, 5)
    b, d = cases.random(8, dtype), c @ cases.random(9, dtype)
    scales = 10.0 ** np.array([0, -30, 20, 3, -3])
    found = decomp.solve_constrained(a, b, scales[:, None] * c, scales * d)
    start, projector = np.linalg.pinv(c) @ d, np.eye(9) - np.linalg.pinv(c) @ c
    assert_close(found.x, start + np.linalg.pinv(a @ projector, 1e-10) @ (b - a @ start), a, 100)
    assert found.redundant.tolist() == [2, 3, 4] and found.null_space.shape == (9, 4)
    assert_close(decomp.solve_constrained(c, np.ones(5), c, d).x, start, a, 100)


def test_an_unresisted_load_has_no_solution():
    problem = np.diag([1, 1, 0]), [1, 1, 1], [[1, 0, 0]], [0]
    with pytest.raises(SingularMatrixError, match="no solution"):
        decomp.solve_constrained(*problem, method="lagrange")


@all_dtypes
@pytest.mark.parametrize("trans", ["N", "T", "H"])
def test_vandermonde(trans, dtype):
    for n in (0, 1, 2, 6):
        nodes, b = cases.random(n, dtype), cases.random((n, 2), dtype)
        V = np.vander(cases.wide(nodes), increasing=True)
        V = {"N": V, "T": V.T, "H": V.conj().T}[trans]
        x = decomp.solve_vandermonde(nodes, b, trans)
        assert x.dtype == dtype
        assert_close(x, np.linalg.solve(V, b), b, np.linalg.cond(V) if n else 1)


def test_vandermonde_is_accurate_where_elimination_is_not():
    n = 25
    order = np.random.default_rng(0).permutation(n)
    nodes, b = (order + 1) / n, (-1.0) ** order
    with mpmath.workdps(80):
        V = mpmath.matrix([[mpmath.mpf(t) ** j for j in range(n)] for t in nodes])
        exact = list(map(float, mpmath.lu_solve(V, b.tolist())))
    np.testing.assert_allclose(decomp.solve_vandermonde(nodes, b), exact, rtol=1e-14)
    roots, b = np.exp(2j * np.pi * np.arange(200) / 200), cases.random(200)
    assert_close(decomp.solve_vandermonde(roots, b), np.fft.fft(b) / 200, b, 10)
    with pytest.raises(SingularMatrixError, match="node 2"):
        decomp.solve_vandermonde([1, 2, 1], [0, 0, 0])


@all_dtypes
@pytest.mark.parametrize("kind", ["fourier", "sine", "cosine"])
def test_trigonometric_interpolants_pass_through_the_samples(kind, dtype):
    for shape in (2, 3, 8, (9, 2)):
        y = cases.random(shape, dtype)
        f = decomp.trigonometric_interpolant(y, kind=kind, interval=(-1, 4))
        assert f(f.nodes).dtype == dtype
        assert_close(f(f.nodes), y, y, 4)


@pytest.mark.parametrize(
    ("kind", "function", "nodes"),
    [
        ("fourier", lambda t: np.sin(3 * t) + np.cos(4 * t) + 1j, np.arange(8) * np.pi / 4),
        ("sine", lambda t: np.sin(t) - 2 * np.sin(5 * t), np.arange(1, 6) * np.pi / 6),
        ("cosine", lambda t: 2 + np.cos(t) - np.cos(4 * t), np.arange(5) * np.pi / 4),
    ],
)
def test_trigonometric_polynomials_are_recovered(kind, function, nodes):
    f, t = decomp.trigonometric_interpolant(function(nodes), kind=kind), cases.random((3, 4))
    assert_close(f(t), function(t), t, 4)
    assert_close(f.nodes, nodes, t)
    assert np.ndim(f(0.5)) == 0


def test_unstable_eliminations_are_not_silent():
    with pytest.warns(AccuracyWarning, match="nearly dependent"):
        decomp.rref(scipy.linalg.hilbert(60))
    with pytest.warns(AccuracyWarning, match="backward error"):
        decomp.solve_vandermonde(cases.random(100, complex), cases.random(100), "T")
