"""Problems with known spectra, and checks that trust nothing the solver reports."""

import numpy as np
import scipy.optimize
import scipy.sparse as sp
from numpy.linalg import norm

from operators.forms.matrix_free import MatrixFree


def path(n):
    return sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n), format="csr")


def path_values(n):
    return 4 * np.sin(np.arange(1, n + 1) * np.pi / (2 * n + 2)) ** 2


def grid(*sides):
    """A Laplacian and its ascending eigenvalues, which repeat if sides do."""
    A, values = path(sides[0]), path_values(sides[0])
    for side in sides[1:]:
        A, values = sp.kronsum(A, path(side)), np.add.outer(values, path_values(side)).ravel()
    return sp.csr_array(A), np.sort(values)


def cycle(n):
    """The singular Laplacian of a ring, all of whose other eigenvalues but one are double."""
    shift = sp.csr_array(np.roll(np.eye(n), 1, axis=0))
    values = 4 * np.sin(np.arange(n) * np.pi / n) ** 2
    return sp.csr_array(2 * sp.eye_array(n) - shift - shift.T), np.sort(values)


def diagonal(values):
    return sp.diags_array(np.asarray(values) * 1.0, format="csr")


def random(shape, dtype=float, seed=0):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal(shape)
    return (A + 1j * rng.standard_normal(shape) if np.dtype(dtype).kind == "c" else A).astype(dtype)


def with_spectrum(values, dtype=float, seed=0):
    Q = np.linalg.qr(random((len(values),) * 2, np.promote_types(dtype, float), seed))[0]
    return ((Q * values) @ Q.conj().T).astype(dtype)


def matrix_free(A):
    return MatrixFree(lambda x: A @ x, A.shape, lambda x: A.conj().T @ x, dtype=A.dtype)


def select(values, k, which, key=None, conjugates=False):
    """The k of `values` that `which` asks for, judged by `key` if that is given."""
    key = values if key is None else key
    if which == "BE":
        order = np.argsort(key)
        return values[np.r_[order[: k // 2], order[len(order) - (k + 1) // 2 :]]]
    imaginary = abs(key.imag) if conjugates else key.imag
    measure = {"M": abs(key), "I": imaginary}.get(which[1], key.real)
    return values[np.argsort(-measure if which[0] == "L" else measure, kind="stable")[:k]]


def assert_same_values(found, expected, tolerance, conjugates=False):
    """As multisets; with `conjugates`, either half of a pair will do."""
    assert len(found) == len(expected)
    if conjugates:
        found, expected = (v.real + 1j * abs(v.imag) for v in (found, expected))
    distances = abs(np.subtract.outer(found, expected))
    matched = distances[scipy.optimize.linear_sum_assignment(distances)]
    assert matched.max(initial=0) <= tolerance, (found, expected)


def assert_solves(pairs, A, expected, M=None, rtol=1e-8, weight=None, conjugates=False):
    """The values are the expected, the residuals true and small, and the vectors independent."""
    values, V = pairs
    assert pairs.reason == "converged"
    assert pairs.converged.all()
    eps, size = np.finfo(V.dtype).eps, abs(A).sum(axis=1).max()
    MV = V if M is None else M @ V
    mass = 1 if M is None else abs(M).sum(axis=1).max()
    residuals = norm(A @ V - MV * values, axis=0)
    rounding = 100 * eps * (size + abs(values) * mass) * norm(V, axis=0)
    assert (residuals <= np.maximum(rtol * abs(values) * norm(MV, axis=0), rounding)).all()
    assert (abs(pairs.residuals - residuals) <= 0.1 * rounding).all()
    tolerance = 30 * rtol * abs(expected).max(initial=0) + 300 * eps * size / mass
    assert_same_values(values, expected, tolerance, conjugates)
    if np.iscomplexobj(values):
        assert np.allclose(norm(V, axis=0), 1, atol=100 * eps)
        assert np.linalg.cond(V) < 1e4
    else:
        assert (np.diff(values) >= 0).all()
        products = V.conj().T @ (MV if weight is None else weight @ V)
        assert np.allclose(products, np.eye(len(values)), atol=2000 * eps)
