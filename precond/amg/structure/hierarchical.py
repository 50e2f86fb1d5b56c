"""The vertex unknowns of a hierarchical basis, told by the entries where the pattern is unclear."""

import numpy as np
import scipy.sparse as sp

from operators.types import Array
from precond.amg.blocks import BlockRows

_ROUNDS = 3
_NEGLIGIBLE = 0.01  # a force, as a share of the diagonal entry


def constant_function(A: BlockRows, guess: Array, groups: Array) -> Array:
    """The coefficients of a constant function: 1 at vertices, and 0 elsewhere.

    The guess is corrected by solving the rows that do not annihilate it. Next to a fixed boundary
    that gives fractions, so there each of the `groups` takes the unknowns that come nearest to 1.
    """
    chosen, last = guess.copy(), np.zeros(len(guess))
    scale = _NEGLIGIBLE * abs(np.einsum("ijj->ij", A.diagonal_blocks()).ravel())
    for attempt in range(_ROUNDS):
        forces = A @ chosen.astype(A.dtype)
        rows = np.flatnonzero((abs(forces) > scale) & (abs(forces - last) > scale))
        if not rows.size:
            break
        values = chosen[rows] - _solved(scalar_rows(A, rows)[:, rows], forces[rows])
        distance, last = abs(values - 1), forces
        order = np.lexsort((distance, groups[rows]))
        ordered = groups[rows[order]]
        nearest = np.arange(len(order)) - np.searchsorted(ordered, ordered) < A.height
        if attempt == 0:
            chosen[rows[order[nearest & (ordered >= 0) & (distance[order] < 0.75)]]] = True
        chosen[rows[distance < 0.15]], chosen[rows[abs(values) < 0.1]] = True, False
    return chosen


def scalar_rows(A: BlockRows, unknowns: Array) -> sp.csr_array:
    """The rows of some unknowns, entry by entry."""
    nodes, places = np.unique(unknowns // A.height, return_inverse=True)
    return A.rows(nodes).view().tocsr()[places * A.height + unknowns % A.height]


def _solved(A: sp.csr_array, b: Array) -> Array:
    """A rough solution, by conjugate gradients; A couples only a layer along the boundary."""
    scale = 1 / np.maximum(abs(A.diagonal()), np.finfo(float).tiny ** 0.5)
    x, r, p, last = np.zeros_like(b), b, np.zeros_like(b), 1.0
    for _ in range(40):
        size = (abs(r) ** 2 * scale).sum()
        p = scale * r + size / last * p
        q, last = A @ p, size
        if not (energy := (p.conj() * q).sum().real) > 0:
            break
        x, r = x + size / energy * p, r - size / energy * q
    return x
