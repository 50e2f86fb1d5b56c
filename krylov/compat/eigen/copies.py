"""Tests whether an eigensolver has missed a copy of a repeated eigenvalue."""

import math

import numpy as np

from krylov.compat.products import Map
from operators.types import Array

_CHANCE = 1e-4  # that a random vector lies so nearly orthogonal to a given one
_FULL_STEPS, _SHORT_STEPS = 150, 1000


def lacks_no_copy(step: Map, basis: Array, values: Array, probe: Array, hermitian: bool) -> bool:
    """Whether the operator `step`, with the invariant `basis` deflated, has none of `values`.

    Arnoldi's vectors are ``p(step)·probe`` for polynomials p. If θ is an eigenvalue with the unit
    left eigenvector w, then ``|p(θ)|·|wᴴ·probe|`` is at most 1. So once p(θ) is huge, either θ is
    none or the random `probe` is all but orthogonal to w. False means that this was not shown.
    """
    n, known = basis.shape
    enough = math.sqrt(n) / _CHANCE
    # A Hermitian operator needs only the last two vectors, which then take turns in two rows.
    rows = known + (2 if hermitian else min(_FULL_STEPS, n - known) + 1)
    V = np.empty((rows, n), basis.dtype)
    p = np.zeros((rows, len(values)), np.result_type(values, basis, float))
    V[:known] = basis.T
    w, top, shown = probe.astype(basis.dtype), None, np.zeros(len(values))
    complex_rows = basis.dtype.kind == "c"
    for j in range(_SHORT_STEPS if hermitian else rows - known):
        used = min(known + j, rows)
        Q = V[:used]
        h = (Q @ w.conj()).conj() if complex_rows else Q @ w
        w = w - h @ Q
        length = math.sqrt(np.vdot(w, w).real)
        if not length < math.inf:
            return False
        latest = np.ones(len(values)) if top is None else values * p[top] - h @ p[:used]
        if length == 0:
            return bool((latest != 0).all())
        top = known + (j % 2 if hermitian else j)
        V[top], p[top] = w / length, latest / length
        np.maximum(shown, abs(p[top]), out=shown)
        if shown[shown.argmin()] > enough:
            return True
        w = step(V[top])
    return False
