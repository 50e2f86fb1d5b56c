"""Vandermonde systems in O(n²), by the algorithms of Björck and Pereyra (1970)."""

import numpy as np
from numpy.typing import ArrayLike

from operators.core.checks import all_finite, as_numbers, as_vectors, require_choice, require_finite
from operators.errors import AccuracyWarning, SingularMatrixError, warn
from operators.types import VectorLike

_REFINEMENTS = 3


def _stable_order(nodes: np.ndarray) -> np.ndarray:
    """By modulus for real nodes of one sign, and otherwise Leja's order (Higham, 1990)."""
    if not nodes.imag.any() and (nodes.real.min() >= 0 or nodes.real.max() <= 0):
        return np.argsort(np.abs(nodes))
    order, distances = [int(np.abs(nodes).argmax())], np.zeros(len(nodes))
    while len(order) < len(nodes):
        distances += np.log(np.abs(nodes - nodes[order[-1]]))
        order.append(int(distances.argmax()))
    return np.array(order)


def _interpolate(t: np.ndarray, c: np.ndarray) -> np.ndarray:
    """Divided differences, and then Newton's form multiplied out."""
    for k in range(1, len(t)):
        c[k:] = (c[k:] - c[k - 1 : -1]) / (t[k:] - t[:-k])
    for k in reversed(range(len(t) - 1)):
        c[k:-1] -= t[k] * c[k + 1 :]
    return c


def _match_moments(t: np.ndarray, w: np.ndarray) -> np.ndarray:
    """The transposes of the same steps, in the opposite order."""
    for k in range(len(t) - 1):
        w[k + 1 :] -= t[k] * w[k:-1]
    for k in reversed(range(1, len(t))):
        w[k:] /= t[k:] - t[:-k]
        w[k - 1 : -1] -= w[k:].copy()
    return w


def _product(t: np.ndarray, x: np.ndarray, transposed: bool) -> np.ndarray:
    result = np.zeros_like(x)
    for k in range(len(t)):
        if transposed:
            result[k], x = x.sum(axis=0), x * t
        else:
            result = result * t + x[-1 - k]
    return result


def _refined_solution(t: np.ndarray, b: np.ndarray, transposed: bool) -> np.ndarray:
    """Refine only if the backward error is large, since that costs the forward accuracy."""
    solve, x, residual = _match_moments if transposed else _interpolate, np.zeros_like(b), b.copy()
    for _ in range(1 + _REFINEMENTS):
        x += solve(t, residual)
        if not all_finite(x):
            raise SingularMatrixError(
                f"the solution overflows {x.dtype}; use fewer nodes, or a basis other than powers"
            )
        residual = b - _product(t, x, transposed)
        size = (_product(np.abs(t), np.abs(x), transposed) + np.abs(b)).max(axis=0)
        error = (np.abs(residual) / np.where(size == 0, 1, size)).max()
        if error <= 8 * len(t) * np.finfo(x.dtype).eps:
            return x
    warn(
        f"the solution has a backward error of {error:.0e}; use decomp.lstsq on numpy.vander, or "
        "a basis other than powers",
        AccuracyWarning,
    )
    return x


def solve_vandermonde(nodes: ArrayLike, b: VectorLike, trans: str = "N") -> np.ndarray:
    """Solve ``V x = b``, where ``V[i, j] = nodes[i] ** j``, in O(n²) time and O(n) memory.

    Use it for the coefficients of an interpolating polynomial, lowest first, or with the
    transpose for quadrature weights. For nodes of one sign it often keeps all digits even when V
    is too ill conditioned for `lu` to keep any.

    Parameters
    ----------
    nodes : array_like
        Distinct numbers, real or complex, in any order.
    b : array_like
        A vector or a block of columns.
    trans : {"N", "T", "H"}, optional
        Solve with V, its transpose or its conjugate transpose.

    Examples
    --------
    >>> from krylov import decomp
    >>> decomp.solve_vandermonde([0, 1, 2], [1, 2, 5])
    array([1., 0., 1.])
    """
    require_choice(trans, ("N", "T", "H"), "trans")
    nodes = as_numbers(nodes, "nodes")
    if nodes.ndim != 1:
        raise ValueError(f"nodes must be a vector, got shape {nodes.shape}")
    require_finite(nodes, "nodes")
    b = as_vectors(b, len(nodes), "b")
    repeats = np.setdiff1d(np.arange(len(nodes)), np.unique(nodes, return_index=True)[1])
    if repeats.size:
        i = int(repeats[0])
        raise SingularMatrixError(f"the matrix is singular: node {i}, {nodes[i]}, is a repeat", i)
    dtype = np.result_type(nodes, b)
    if not b.size:
        return b.astype(dtype)
    t = (nodes.conj() if trans == "H" else nodes).astype(dtype)[:, None]
    B = b.reshape(len(b), -1).astype(dtype)
    with np.errstate(all="ignore"):
        order = _stable_order(t[:, 0])
        if trans == "N":
            X = _refined_solution(t[order], B[order], False)
        else:
            X = _refined_solution(t[order], B, True)[np.argsort(order)]
    return X.reshape(b.shape)
