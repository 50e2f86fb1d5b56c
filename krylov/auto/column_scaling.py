"""Least squares with the columns brought to equal size, which still gives the shortest solution.

Scaling changes which solution is the shortest, so the null space is projected out afterwards.
"""

import numpy as np

import decomp
from krylov.linear.catalog import METHODS
from krylov.linear.driver import Driver
from krylov.linear.problem import Controls
from krylov.linear.scaling import column_weights
from operators.algebra.chain import Chain
from operators.core.form import Form
from operators.forms.diagonal import Diagonal, Identity
from operators.forms.full import Full
from operators.types import Array

_MOST_NULL_VECTORS = 8  # each costs a solve
_LARGEST_BASIS = 1 << 24  # entries


def _scaling(weights: Array, null_vectors: Array, dtype: np.dtype, accuracy: float) -> Form:
    """Turns a solution for the scaled columns, whose `null_vectors` are given, into one for A."""
    C = Diagonal(weights.astype(np.finfo(dtype).dtype))
    if not null_vectors.size:
        return C
    # A speck of rounding on a tiny column would outweigh the true entries once unscaled.
    specks = abs(null_vectors) <= accuracy * abs(null_vectors).max(axis=0)
    basis = weights[:, None] * np.where(specks, 0, null_vectors)
    basis /= abs(basis).max(axis=0).clip(np.finfo(float).tiny)
    order = np.argsort(-abs(basis).max(axis=1))  # large rows first keeps the small ones accurate
    N = Full(np.linalg.qr(basis[order])[0][np.argsort(order)].astype(dtype))
    return Chain(Identity(len(weights), dtype) - N @ N.H, C)


def dense_pseudoinverse(A: Full) -> Form:
    """By a rank-revealing factorization, whose rank does not depend on the columns' units."""
    (m, n), weights = A.shape, column_weights(A)
    if weights is None or n * (n - m) > _LARGEST_BASIS:
        return decomp.qlz(A).inverse()._tuned()
    used = np.flatnonzero(weights)
    factor = decomp.qlz((A.data[:, used] * weights[used]).astype(A.dtype))
    null_vectors = np.zeros((n, len(used) - factor.rank), A.dtype)
    null_vectors[used] = factor.null_space
    inverse = factor.inverse()._tuned()
    if len(used) < n:
        inverse = Chain(Identity(n, A.dtype).tocsr()[:, used], inverse)
    return Chain(
        _scaling(weights, null_vectors, A.dtype, 100 * float(np.finfo(A.dtype).eps)), inverse
    )


def column_preconditioner(A: Form, steps: int | None) -> Form | None:
    """A right preconditioner for LSMR. Solves of up to `steps` steps find the null space.

    What a solve fails to recover of a random x lies in the null space.
    """
    if (weights := column_weights(A)) is None:
        return None
    rng, eps = np.random.default_rng(0), float(np.finfo(A.dtype).eps)
    found = np.empty((len(weights), 0), A.dtype)
    B = Chain(A, _scaling(weights, found, A.dtype, 10 * eps**0.7))
    driver = Driver(METHODS["lsmr"], B, (None, None), A.dtype, {})

    def unrecovered(z: Array) -> Array:
        controls = Controls(eps**0.7, maxiter=steps, atol=eps**0.8 * float(np.linalg.norm(z)))
        result = driver.solve(B.matvec(z), None, controls, check_rows=False)
        if not result.converged:
            raise np.linalg.LinAlgError("too slow to find the rank")
        return z - result.x

    while found.shape[1] <= _MOST_NULL_VECTORS:
        z = (rng.standard_normal(len(weights)) * (weights > 0)).astype(A.dtype)
        z = unrecovered(z - found @ (found.conj().T @ z))
        if (length := np.linalg.norm(z)) <= eps**0.2:
            return _scaling(weights, found, A.dtype, 10 * eps**0.7)
        z = unrecovered(z / length)  # again, for the digits that unscaling will need
        found = np.column_stack([found, z / np.linalg.norm(z)])
    raise np.linalg.LinAlgError("too many dependent columns to find the shortest solution so")
